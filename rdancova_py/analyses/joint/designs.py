"""The design rows of every subject in every arm, with and without discontinuing.

A row ends with its offset, as one more column whose coefficient is 1.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rdancova_py.analyses.joint.estimands import CounterfactualDesign, JointModel, joint_model
from rdancova_py.analyses.joint.options import PAPER, JointOptions
from rdancova_py.analyses.joint.prior import fit_widened, prior_rows
from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.design import Design
from rdancova_py.messages import InputError
from rdancova_py.models.prediction import counterfactual_rows
from rdancova_py.regression.binomial import BinomialFit, fit_binomial
from rdancova_py.regression.least_squares import fit_least_squares
from rdancova_py.regression.links import Link
from rdancova_py.trial.subjects import Trial
from rdancova_py.trial.visits.long_trial import LongTrial


@dataclass(frozen=True)
class JointDesign:
    """For each arm: the outcome rows on treatment (n, p + 1), what discontinuing adds to them, and
    the rows of the discontinuation model (n, q + 1).
    """

    on_treatment: tuple[Floats, ...]
    shift: tuple[Floats, ...]
    risk: tuple[Floats, ...]

    def map(self, change: Callable[[Floats], Floats]) -> "JointDesign":
        return JointDesign(*(tuple(map(change, part)) for part in vars(self).values()))

    def counterfactuals(self) -> list[CounterfactualDesign]:
        return [
            CounterfactualDesign(rows.mean(axis=0), rows, shift, *_without_offset(risk))
            for rows, shift, risk in zip(self.on_treatment, self.shift, self.risk, strict=True)
        ]

    def fit(
        self,
        arm: Integers,
        discontinued: Booleans,
        endpoint: Floats,
        link: Link,
        options: JointOptions = PAPER,
        added: Floats | None = None,
        stopping: BinomialFit | None = None,
    ) -> JointModel:
        """To subjects who were in these arms. A missing endpoint is NaN.

        A bootstrap gives the prior's `added` responses. Models of the same subjects can share the
        `stopping` fit.
        """
        seen, rows = ~np.isnan(endpoint), own_rows(self.on_treatment, arm)
        rows = (rows + discontinued[:, None] * own_rows(self.shift, arm))[seen]
        if tau := options.shift_prior:
            outcome = fit_widened(rows, endpoint[seen], self.prior_rows(tau), added)
        else:
            outcome = fit_least_squares(rows[:, :-1], endpoint[seen], rows[:, -1])
        if outcome.df_residual < 1:
            raise InputError("Too few endpoints.")
        if stopping is None:
            risk, offset = _without_offset(own_rows(self.risk, arm))
            stopping = fit_binomial(risk, discontinued, offset, link)
        return joint_model(outcome, stopping, self.counterfactuals(), arm, options)

    def mean_shifts(self) -> Floats:
        return np.array([rows.mean(axis=0) for rows in self.shift])

    def prior_rows(self, tau: float) -> Floats:
        means = np.array([rows.mean(axis=0) for rows in self.on_treatment])
        return prior_rows(means, self.mean_shifts(), tau)


def _without_offset(rows: Floats) -> tuple[Floats, Floats]:
    """The terms, and the offset. The order in memory is kept, since the last digits follow it."""
    return rows[:, :-1].copy(order="K"), rows[:, -1].copy()


def own_rows(by_arm: tuple[Floats, ...], arm: Integers) -> Floats:
    """The rows of each subject in their own arm."""
    rows = by_arm[0].copy(order="K")
    for at in range(1, len(by_arm)):
        np.copyto(rows.T, by_arm[at].T, where=arm == at)
    return rows


def on_treatment_by_arm(trial: Trial) -> list[Columns]:
    """The data, had all subjects been in each arm and stayed on treatment."""
    return [trial.counterfactual(arm, discontinued=False) for arm in range(len(trial.arms.names))]


def outcome_rows(
    trial: Trial | LongTrial, outcome: Design
) -> tuple[tuple[Floats, ...], tuple[Floats, ...]]:
    """For each arm, the rows on treatment and the shifts, in the shape of the trial's endpoints."""

    def rows(arm: int, discontinued: bool) -> Floats:
        columns = trial.counterfactual(arm, discontinued=discontinued)
        return counterfactual_rows(outcome, columns).reshape(*trial.endpoint.shape, -1)

    on_treatment = tuple(rows(arm, False) for arm in range(len(trial.arms.names)))
    anyone = bool(trial.discontinued.any())
    return on_treatment, tuple(rows(arm, anyone) - own for arm, own in enumerate(on_treatment))


def joint_design(trial: Trial, outcome: Design, risk: Design) -> JointDesign:
    risks = tuple(counterfactual_rows(risk, columns) for columns in on_treatment_by_arm(trial))
    return JointDesign(*outcome_rows(trial, outcome), risks)
