"""The estimators of `fit` and `impute`, on the designs of a simulated trial."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rdancova_py.analyses.imputation import strategies
from rdancova_py.analyses.imputation.analysis import imputation_options, impute_and_pool
from rdancova_py.analyses.joint.bootstrap import bootstrap
from rdancova_py.analyses.longitudinal.analysis import bootstrap_longitudinal
from rdancova_py.analyses.longitudinal.estimands import estimands
from rdancova_py.analyses.longitudinal.model import fit_models
from rdancova_py.inference.estimates import HYPOTHETICAL, TREATMENT_POLICY, Estimates
from rdancova_py.messages import InputError
from rdancova_py.random.draws import Draws
from rdancova_py.regression.links import PROBIT
from rdancova_py.regression.separation import separated_rows
from rdancova_py.simulation.designs import ANCOVA, Designs
from rdancova_py.simulation.scenario import Scenario

_COMMON, _BY_ARM = f"{ANCOVA} + DISC", f"{ANCOVA} * DISC"
_FIXED, _FREE = "DISC ~ TRT + offset(Z)", "DISC ~ BASE + TRT"
JOINT = {
    "joint": (_COMMON, _FIXED),
    "joint_free_slope": (_COMMON, _FREE),
    "joint_shift_by_arm": (_BY_ARM, _FIXED),
    "joint_flexible": (_BY_ARM, _FREE),
}
IMPUTATION: dict[str, tuple[str, str]] = {
    **{method: (method, "proper") for method in strategies.METHODS},
    **{f"{method}_paper": (method, "paper") for method in strategies.METHODS},
}
METHODS = (*JOINT, "longitudinal", "longitudinal_pooled", *IMPUTATION)


class Failure(InputError):
    """A method has no result on this trial. The message is a few words, to be counted."""


def usual_methods(scenarios: Sequence[Scenario]) -> tuple[str, ...]:
    if any(scenario.visits > 1 for scenario in scenarios):
        return ("longitudinal", "joint_free_slope")
    return ("joint", *strategies.METHODS)


def estimands_of(method: str) -> tuple[str, ...]:
    return (TREATMENT_POLICY,) if method in IMPUTATION else (HYPOTHETICAL, TREATMENT_POLICY)


def run_method(
    method: str,
    designs: Designs,
    n_resamples: int,
    n_imputations: int,
    draws: Draws,
    events: Counter,
) -> list[Estimates]:
    """In the order of `estimands_of(method)`."""
    subjects = designs.subjects
    if method in IMPUTATION:
        options = imputation_options(*IMPUTATION[method], n_imputations, None)
        strategy = strategies.make_strategy(subjects, options.method, options.variant)
        if strategies.problem(strategy):
            raise Failure("too few subjects to impute from")
        return [impute_and_pool(subjects, designs.ancova, options, strategy, draws).estimates]
    if method not in JOINT:
        return _longitudinal(method, designs, n_resamples, draws, events)
    design = designs.joint(*JOINT[method])
    if subjects.observed.sum() < design.shift[0].shape[1]:
        raise Failure("too few endpoints")
    model = design.fit(subjects.arm, subjects.discontinued, subjects.endpoint, PROBIT)
    estimates = model.estimates()
    return bootstrap(model, n_resamples, draws).applied_to(estimates) if n_resamples else estimates


def _longitudinal(
    method: str, designs: Designs, n_resamples: int, draws: Draws, events: Counter
) -> list[Estimates]:
    """Its means at the final visit."""
    count = designs.trial.change.shape[1]
    design = designs.longitudinal(pooled=method != "longitudinal")
    try:
        model = fit_models(design)
        estimates = estimands(model, range(count)).means
        if n_resamples:
            resampling = bootstrap_longitudinal(model, estimates, n_resamples, draws)
            estimates = resampling.applied_to(estimates)
    except (ValueError, np.linalg.LinAlgError):
        raise Failure("too few subjects at some visit") from None
    if model.outcome.repeated.boundary:
        events[f"{method}: the covariance was all but singular (kept)"] += 1
    if any(fit.events.any() and separated_rows(fit).any() for fit in model.hazards):
        events[f"{method}: a visit's probit showed separation (kept, with wide intervals)"] += 1
    return estimates[count - 1 :: count]
