"""The designs of a simulated trial, from the same formulas and code as in `fit`.

Evaluating formulas would take longer than fitting them. But these are linear in the baseline and
its standardised form Z, so they are evaluated once, for three subjects who span all the others.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from rdancova_py.analyses.imputation.pooling import Ancova
from rdancova_py.analyses.imputation.strategies import Subjects
from rdancova_py.analyses.joint.designs import JointDesign, joint_design, own_rows
from rdancova_py.analyses.longitudinal.designs import longitudinal_design
from rdancova_py.analyses.longitudinal.model import LongitudinalDesign
from rdancova_py.analyses.longitudinal.options import OutcomeOptions
from rdancova_py.analyses.longitudinal.risks import LinearRisk
from rdancova_py.analyses.reference_based.formulas import Formulas
from rdancova_py.analyses.reference_based.trial import EventTrial, check_event_trial
from rdancova_py.arrays import Floats
from rdancova_py.formula.design import design
from rdancova_py.regression.binomial import BinomialFit
from rdancova_py.regression.least_squares import project
from rdancova_py.regression.links import PROBIT
from rdancova_py.simulation.generation import Simulated
from rdancova_py.trial.subjects import check_trial
from rdancova_py.trial.visits.long_trial import check_long_trial

ANCOVA = "CHG ~ BASE + TRT"
OVER_VISITS = "CHG ~ factor(VISIT) * (BASE + TRT + DISC)", "DISC ~ BASE + TRT + previous(CHG)"
_ROLES: dict[str, Any] = {"treatment": "TRT", "reference": None, "on_missing": "error"}


def _spanning_table(arms: int, visits: int) -> pd.DataFrame:
    """Three subjects in each arm, with (BASE, Z) of (0, 0), (1, 0) and (0, 1)."""
    subject, visit = np.divmod(np.arange(3 * arms * visits), visits)
    base, z = (1.0 * (subject % 3 == at) for at in (1, 2))
    columns = {"ID": subject, "VISIT": visit + 1, "TRT": pd.Categorical(subject // 3)}
    stopped = (subject == 0) & (visit == visits - 1)
    return pd.DataFrame(columns).assign(BASE=base, Z=z, DISC=1 * stopped, CHG=2.0 + subject + visit)


@cache
def _final_visit(arms: int, outcome: str, discontinuation: str) -> JointDesign:
    trial = check_trial(outcome, discontinuation, _spanning_table(arms, 1), subject=None, **_ROLES)
    frames = trial.outcome, trial.discontinuation
    return joint_design(trial, *(design(frame.drop_unused_levels()) for frame in frames))


@cache
def _all_visits(arms: int, visits: int, pooled: bool, by_arm: bool) -> LongitudinalDesign:
    table = _spanning_table(arms, visits)
    formulas = OVER_VISITS if visits > 1 else (f"{ANCOVA} + DISC", OVER_VISITS[1])
    if by_arm:
        formulas = formulas[0].replace("TRT + DISC", "TRT * DISC"), formulas[1]
    trial = check_long_trial(*formulas, table, subject="ID", visit="VISIT", **_ROLES)
    return longitudinal_design(trial, OutcomeOptions(), pooled, PROBIT)[0]


@dataclass(frozen=True)
class Designs:
    trial: Simulated
    # The probit takes half of a fit's time, so methods with the same formula share it.
    probits: dict[str, BinomialFit] = field(default_factory=dict)
    event_trials: dict[Formulas, EventTrial] = field(default_factory=dict)

    @cached_property
    def _covariates(self) -> Floats:
        trial = self.trial
        return np.column_stack([np.ones(len(trial.arm)), trial.baseline, trial.standardised])

    def _expanded(self, rows: Floats) -> Floats:
        """From the rows of the three spanning subjects to those of the trial's."""
        slopes = rows[:3].reshape(3, -1).copy()
        slopes[1:] -= slopes[0]
        return (self._covariates @ slopes).reshape(-1, *rows.shape[1:])

    @cached_property
    def subjects(self) -> Subjects:
        trial, covariates = self.trial, self._covariates[:, :2]
        groups = trial.arms, trial.arm, trial.discontinued[:, -1]
        return Subjects(*groups, trial.baseline, trial.change[:, -1], "change", covariates)

    @cached_property
    def ancova_rows(self) -> tuple[Floats, ...]:
        spanning = _final_visit(len(self.trial.arms), ANCOVA, "DISC ~ TRT")
        return tuple(map(self._expanded, spanning.on_treatment))

    @cached_property
    def ancova(self) -> Ancova:
        own, means = own_rows(self.ancova_rows, self.trial.arm), np.mean(self.ancova_rows, axis=1)
        return Ancova(project(own[:, :-1]), own[:, -1], means)

    def joint(self, outcome: str, discontinuation: str) -> JointDesign:
        rows = _final_visit(len(self.trial.arms), outcome, discontinuation).map(self._expanded)
        # Column order gives the last digits that stored checkpoints have.
        return replace(rows, risk=tuple(map(np.asfortranarray, rows.risk)))

    def longitudinal(self, *, pooled: bool, by_arm: bool = False) -> LongitudinalDesign:
        trial, expanded = self.trial, self._expanded
        spanning = _all_visits(len(trial.arms), trial.change.shape[1], pooled, by_arm)
        risks = cast(tuple[tuple[LinearRisk, ...], ...], spanning.risks)
        return replace(
            spanning,
            arm=trial.arm,
            outcome=trial.change,
            discontinued=trial.discontinued,
            on_treatment=tuple(map(expanded, spanning.on_treatment)),
            shift=tuple(map(expanded, spanning.shift)),
            risks=tuple(
                tuple(LinearRisk(expanded(r.base), expanded(r.slope)) for r in own) for own in risks
            ),
        )

    def event_trial(self, formulas: Formulas) -> EventTrial:
        """Under MAR. Its rows depend on each subject's flags, so it is read from the table."""
        if formulas not in self.event_trials:
            table = self.trial.table()
            self.event_trials[formulas] = check_event_trial(
                formulas,
                table if "VISIT" in table else table.assign(VISIT=1),
                treatment="TRT",
                reference=self.trial.arms[0],
                flag="DISC",
                strategy="MAR",
                baseline="BASE",
            )
        return self.event_trials[formulas]
