"""Fit the joint model to a checked trial."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rdancova_py.formula.columns import Columns
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.design import Design, design
from rdancova_py.inference.means import ArmMeans, Row
from rdancova_py.joint.estimands import JointModel, Supposed, joint_model
from rdancova_py.joint.reasons import estimability_notes, omission_notes
from rdancova_py.messages import Note
from rdancova_py.models.binomial import BinomialModel, fit_events
from rdancova_py.models.linear import LinearModel, fit_linear
from rdancova_py.models.prediction import supposed_rows
from rdancova_py.regression.least_squares import fit_least_squares
from rdancova_py.regression.links import Link
from rdancova_py.trial.counts import retrieval_log_likelihood
from rdancova_py.trial.recoding import refuse_recodings
from rdancova_py.trial.subjects import Trial


@dataclass(frozen=True)
class JointAnalysis:
    """`outcome` is the model as R reports it. `model` also has columns for the levels that only
    subjects without an endpoint have, since the estimands average over them too; `everyone` is
    its design.
    """

    trial: Trial
    outcome: LinearModel
    discontinuation: BinomialModel
    everyone: Design
    model: JointModel
    notes: tuple[Note, ...] = ()

    @property
    def arms(self) -> tuple[str, ...]:
        return self.trial.arms.names

    @property
    def given(self) -> Columns:
        return self.trial.given

    @cached_property
    def estimates(self) -> list[ArmMeans]:
        return self.model.estimates()

    @property
    def log_likelihood(self) -> float:
        parts = self.outcome.fit.log_likelihood + self.discontinuation.fit.log_likelihood
        return parts + retrieval_log_likelihood(self.trial.counts)

    def record(self) -> Row:
        return {
            "analysis": "joint",
            **self.trial.record(),
            "log_likelihood": self.log_likelihood,
            "outcome": self.outcome.record(),
            "discontinuation": self.discontinuation.record(),
        }


def analyse(trial: Trial, link: Link) -> JointAnalysis:
    observed = trial.observed
    frame = trial.outcome.settled(spare=[name_text(trial.flag)])
    everyone = design(frame)
    seen = design(frame.take(observed).settled(spare=frame.values))
    outcome = fit_linear(seen, int((~observed).sum()), noun="subjects with an endpoint")
    least_squares = outcome.fit
    if seen.names != everyone.names:
        matrix, offset = everyone.rows()
        least_squares = fit_least_squares(
            matrix[observed], trial.endpoint[observed], offset[observed]
        )
    for formula in (frame.formula, trial.discontinuation.formula):
        refuse_recodings(formula, trial.columns, trial.arms, trial.flag, trial.discontinued)
    risk = fit_events(design(trial.discontinuation.settled()), trial.discontinued, link)

    arms = [_suppose(trial, arm, everyone, risk.design) for arm in range(len(trial.arms.names))]
    model = joint_model(least_squares, risk.fit, arms, trial.arms.codes)
    notes = [*trial.notes, *omission_notes(trial, model), *estimability_notes(trial, model)]
    notes += outcome.notes + (risk.notes if trial.discontinued.any() else ())
    return JointAnalysis(trial, outcome, risk, everyone, model, tuple(notes))


def _suppose(trial: Trial, arm: int, outcome: Design, risk: Design) -> Supposed:
    staying = trial.supposing(arm, discontinued=False)
    on_treatment = supposed_rows(outcome, staying)
    shift = np.zeros_like(on_treatment)
    if trial.discontinued.any():
        shift = supposed_rows(outcome, trial.supposing(arm, discontinued=True)) - on_treatment
    risks = supposed_rows(risk, staying)
    return Supposed(on_treatment.mean(axis=0), shift, risks[:, :-1].copy(), risks[:, -1].copy())
