"""Fit the joint model to a checked trial."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rdancova_py.analyses.joint.designs import joint_design
from rdancova_py.analyses.joint.estimands import JointModel, joint_model
from rdancova_py.analyses.joint.option_notes import (
    leverage_notes,
    prior_notes,
    require_fit_for_prior,
)
from rdancova_py.analyses.joint.options import PAPER, JointOptions
from rdancova_py.analyses.joint.prior import fit_widened, has_own_shifts
from rdancova_py.analyses.joint.reasons import estimability_notes, omission_notes
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.design import Design, design
from rdancova_py.inference.estimates import Estimates
from rdancova_py.messages import InputError, Note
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
    its design. Only `model` has the prior.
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


def analyse(trial: Trial, link: Link, options: JointOptions = PAPER) -> JointAnalysis:
    observed = trial.observed
    frame = trial.outcome.drop_unused_levels(spare=[name_text(trial.flag)])
    everyone = design(frame)
    seen = design(frame.take(observed).drop_unused_levels(spare=frame.values))
    for formula in (frame.formula, trial.discontinuation.formula):
        refuse_recodings(formula, trial.columns, trial.arms, trial.flag, trial.discontinued)
    stopping = design(trial.discontinuation.drop_unused_levels())
    outcome = fit_linear(seen, int((~observed).sum()), noun="subjects with an endpoint")
    risk = fit_events(stopping, trial.discontinued, link)
    return joined(trial, outcome, risk, everyone, options)


def joined(
    trial: Trial, outcome: LinearModel, risk: BinomialModel, everyone: Design, options: JointOptions
) -> JointAnalysis:
    """The two fitted parts, put together under these options."""
    rows, observed = joint_design(trial, everyone, risk.design), trial.observed
    least_squares, endpoint = outcome.fit, trial.endpoint[observed]
    if outcome.design.names != everyone.names:
        matrix, offset = (part[observed] for part in everyone.rows())
        least_squares = fit_least_squares(matrix, endpoint, offset)
    if tau := options.shift_prior:
        require_fit_for_prior(trial, has_own_shifts(rows.on_treatment, rows.mean_shifts()))
        own = np.column_stack(everyone.rows())[observed]
        widened = fit_widened(own, endpoint, rows.prior_rows(tau))
        if (least_squares.aliasing.kept > widened.aliasing.kept).any():
            raise InputError(
                f"With shift_prior={tau:g}, rounding swamps the data. Use a larger one."
            )
        least_squares = widened
    model = joint_model(least_squares, risk.fit, rows.counterfactuals(), trial.arms.codes, options)
    notes = [*trial.notes, *omission_notes(trial, model), *estimability_notes(trial, model)]
    notes += prior_notes(trial, model) + leverage_notes(trial, model)
    notes += outcome.notes + (risk.notes if trial.discontinued.any() else ())
    return JointAnalysis(trial, outcome, risk, everyone, model, tuple(notes))
