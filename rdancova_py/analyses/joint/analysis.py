"""Fit the joint model to a checked trial."""

from dataclasses import dataclass
from functools import cached_property

from rdancova_py.analyses.joint.designs import joint_design
from rdancova_py.analyses.joint.estimands import JointModel, joint_model
from rdancova_py.analyses.joint.reasons import estimability_notes, omission_notes
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.design import Design, design
from rdancova_py.inference.estimates import Estimates
from rdancova_py.messages import Note
from rdancova_py.models.binomial import BinomialModel, fit_events
from rdancova_py.models.linear import LinearModel, fit_linear
from rdancova_py.regression.least_squares import fit_least_squares
from rdancova_py.regression.links import Link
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

    @cached_property
    def estimates(self) -> list[Estimates]:
        return self.model.estimates()

    @property
    def log_likelihood(self) -> float:
        """Of the outcome and of discontinuation."""
        return self.outcome.fit.log_likelihood + self.discontinuation.fit.log_likelihood


def analyse(trial: Trial, link: Link) -> JointAnalysis:
    observed = trial.observed
    frame = trial.outcome.drop_unused_levels(spare=[name_text(trial.flag)])
    everyone = design(frame)
    seen = design(frame.take(observed).drop_unused_levels(spare=frame.values))
    outcome = fit_linear(seen, int((~observed).sum()), noun="subjects with an endpoint")
    least_squares = outcome.fit
    if seen.names != everyone.names:
        matrix, offset = (part[observed] for part in everyone.rows())
        least_squares = fit_least_squares(matrix, trial.endpoint[observed], offset)
    for formula in (frame.formula, trial.discontinuation.formula):
        refuse_recodings(formula, trial.columns, trial.arms, trial.flag, trial.discontinued)
    risk = fit_events(design(trial.discontinuation.drop_unused_levels()), trial.discontinued, link)

    rows = joint_design(trial, everyone, risk.design)
    model = joint_model(least_squares, risk.fit, rows.counterfactuals(), trial.arms.codes)
    notes = [*trial.notes, *omission_notes(trial, model), *estimability_notes(trial, model)]
    notes += outcome.notes + (risk.notes if trial.discontinued.any() else ())
    return JointAnalysis(trial, outcome, risk, everyone, model, tuple(notes))
