"""The estimators of `fit` and `impute`, on the designs of a simulated trial."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.imputation import plans
from rdancova_py.imputation.analysis import Recipe, carry_out
from rdancova_py.imputation.pooling import Ancova
from rdancova_py.inference.means import HYPOTHETICAL, TREATMENT_POLICY, ArmMeans
from rdancova_py.joint.bootstrap import bootstrap
from rdancova_py.joint.estimands import JointModel, Supposed, joint_model
from rdancova_py.longitudinal.analysis import bootstrap_course
from rdancova_py.longitudinal.estimands import estimands
from rdancova_py.longitudinal.model import fit_course
from rdancova_py.messages import InputError
from rdancova_py.random.draws import Draws
from rdancova_py.regression.binomial import fit_binomial
from rdancova_py.regression.least_squares import fit_least_squares, project
from rdancova_py.regression.links import PROBIT
from rdancova_py.regression.separation import separated_rows
from rdancova_py.simulation.generation import Simulated
from rdancova_py.simulation.over_visits import simulated_course
from rdancova_py.simulation.scenario import Scenario

# Whether each has a shift for every arm, and whether it estimates the baseline slope.
JOINT = {
    "joint": (False, False),
    "joint_free_slope": (False, True),
    "joint_shift_by_arm": (True, False),
    "joint_flexible": (True, True),
}
IMPUTATION = {
    **{method: (method, "proper") for method in plans.METHODS},
    **{f"{method}_paper": (method, "paper") for method in plans.METHODS},
}
METHODS = (*JOINT, "longitudinal", "longitudinal_pooled", *IMPUTATION)


class Failure(InputError):
    """A method has no result on this trial. The message is a few words, to be counted."""


def usual_methods(scenarios: Sequence[Scenario]) -> tuple[str, ...]:
    if any(scenario.visits > 1 for scenario in scenarios):
        return ("longitudinal", "joint_free_slope")
    return ("joint", *plans.METHODS)


def estimands_of(method: str) -> tuple[str, ...]:
    return (TREATMENT_POLICY,) if method in IMPUTATION else (HYPOTHETICAL, TREATMENT_POLICY)


@dataclass(frozen=True)
class FinalVisit:
    """The designs of CHG ~ BASE + TRT, with or without DISC, and of DISC ~ TRT."""

    trial: Simulated

    def _rows(self, arm: np.ndarray | int) -> Floats:
        """The intercept, the baseline, and a column for each arm after the reference."""
        trial = self.trial
        rows = np.empty((len(trial.arm), len(trial.arms) + 1))
        rows[:, 0], rows[:, 1] = 1, trial.baseline
        rows[:, 2:] = np.asarray(arm)[..., None] == np.arange(1, len(trial.arms))
        return rows

    @cached_property
    def design(self) -> Floats:
        return self._rows(self.trial.arm)

    @cached_property
    def supposed(self) -> list[Floats]:
        return [self._rows(arm) for arm in range(len(self.trial.arms))]

    @cached_property
    def subjects(self) -> plans.Subjects:
        trial = self.trial
        stopped, change = trial.discontinued[:, -1], trial.change[:, -1]
        covariates = self.design[:, :2]
        return plans.Subjects(
            trial.arms, trial.arm, stopped, trial.baseline, change, "change", covariates
        )

    @cached_property
    def ancova(self) -> Ancova:
        rows = np.array([[*own.mean(axis=0), 0] for own in self.supposed])
        return Ancova(project(self.design), np.zeros(len(self.design)), rows)

    def joint(self, *, by_arm: bool, free_slope: bool) -> JointModel:
        subjects, width = self.subjects, self.design.shape[1]
        without_baseline = [0, *range(2, width)]
        shifted = without_baseline if by_arm else [0]
        risky = list(range(width)) if free_slope else without_baseline
        offset = self.trial.standardised * (not free_slope)
        if (seen := subjects.observed).sum() <= width + len(shifted):
            raise Failure("too few endpoints")
        design = np.hstack([self.design, self.design[:, shifted] * subjects.discontinued[:, None]])
        outcome = fit_least_squares(design[seen], subjects.endpoint[seen])
        risk = fit_binomial(self.design[:, risky], subjects.discontinued, offset, PROBIT)
        arms = []
        for rows, means in zip(self.supposed, self.ancova.rows, strict=True):
            shift = np.zeros((len(rows), design.shape[1] + 1))
            shift[:, width:-1] = rows[:, shifted]
            on_treatment = np.concatenate([means, np.zeros(len(shifted))])
            arms.append(Supposed(on_treatment, shift, rows[:, risky], offset))
        return joint_model(outcome, risk, arms, subjects.arm)


def run_method(
    method: str,
    final: FinalVisit,
    n_resamples: int,
    n_imputations: int,
    draws: Draws,
    events: Counter,
) -> list[ArmMeans]:
    """In the order of `estimands_of(method)`."""
    if method in IMPUTATION:
        recipe = Recipe(*IMPUTATION[method], n_imputations)
        plan = plans.make_plan(final.subjects, recipe.method, recipe.variant)
        if plans.problem(plan):
            raise Failure("too few subjects to impute from")
        return [carry_out(final.subjects, final.ancova, recipe, plan, draws).estimates]
    if method not in JOINT:
        return _longitudinal(method, final, n_resamples, draws, events)
    by_arm, free_slope = JOINT[method]
    model = final.joint(by_arm=by_arm, free_slope=free_slope)
    estimates = model.estimates()
    if not n_resamples:
        return estimates
    replicates = bootstrap(model, n_resamples, draws).replicates
    return [
        own.resampled("bootstrap", again) for own, again in zip(estimates, replicates, strict=True)
    ]


def _longitudinal(
    method: str, final: FinalVisit, n_resamples: int, draws: Draws, events: Counter
) -> list[ArmMeans]:
    """Its means at the final visit."""
    count = final.trial.change.shape[1]
    try:
        model = fit_course(
            simulated_course(final.trial, final.supposed, pooled=method != "longitudinal")
        )
        estimates = estimands(model, range(count)).means
        if n_resamples:
            replicates = bootstrap_course(model, estimates, n_resamples, draws).replicates
            estimates = list(map(ArmMeans.resampled, estimates, repeat("bootstrap"), replicates))
    except (ValueError, np.linalg.LinAlgError):
        raise Failure("too few subjects at some visit") from None
    if any(fit.events.any() and separated_rows(fit).any() for fit in model.hazards):
        events[f"{method}: a visit's probit showed separation (kept, with wide intervals)"] += 1
    return estimates[count - 1 :: count]
