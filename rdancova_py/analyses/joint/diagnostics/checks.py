"""The diagnostics of the final-visit model."""

from dataclasses import replace

import numpy as np

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.designs import on_treatment_by_arm
from rdancova_py.analyses.joint.diagnostics import final_visit, findings, significance
from rdancova_py.analyses.joint.diagnostics.findings import Finding, movement
from rdancova_py.analyses.joint.estimands import JointModel, joint_model
from rdancova_py.arrays import Floats, Integers
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.values import Numbers
from rdancova_py.models.prediction import counterfactual_rows
from rdancova_py.regression.binomial import fit_binomial
from rdancova_py.regression.least_squares import fit_least_squares


def free_slope(
    model: JointModel, own: Floats, counterfactuals: list[Floats]
) -> tuple[significance.HypothesisTest, JointModel]:
    """The offsets become terms. `own` is (n, offsets), and `counterfactuals` has the same for each
    arm.
    """
    fit, none = model.discontinuation, np.zeros(len(own))
    with np.errstate(all="ignore"):
        freed = fit_binomial(np.hstack([fit.design, own]), fit.events, none, fit.link)
    arms = (
        replace(arm, risk=np.hstack([arm.risk, more]), risk_offset=none)
        for arm, more in zip(model.arms, counterfactuals, strict=True)
    )
    return significance.likelihood_ratio(fit, freed), JointModel(model.outcome, freed, tuple(arms))


def shift_by_arm(
    model: JointModel, rows: Floats, endpoint: Floats, arm: Integers
) -> tuple[significance.HypothesisTest, JointModel]:
    """`rows` (n, p + 1) is the outcome's design with its offset."""
    seen, count = ~np.isnan(endpoint), len(model.arms)
    shifts = significance.indicators(arm) * model.discontinuation.events[:, None]
    design = np.hstack([rows[:, :-1], shifts])
    outcome = fit_least_squares(design[seen], endpoint[seen], rows[seen, -1])
    arms, ends = [], [-1] * count
    for own, new in zip(model.arms, np.eye(count), strict=True):
        shift = np.insert(own.shift, ends, new, axis=1)
        arms.append(replace(own, on_treatment=np.insert(own.on_treatment, ends, 0), shift=shift))
    # The formula may lack a plain shift, and that is not what is tested.
    common = np.column_stack([rows[:, :-1], model.discontinuation.events])
    smaller = fit_least_squares(common[seen], endpoint[seen], rows[seen, -1])
    tested = significance.f_test(smaller, outcome)
    return tested, joint_model(outcome, model.discontinuation, arms, arm)


def final_visit_residuals(analysis: JointAnalysis) -> final_visit.FinalVisitResiduals:
    trial, model = analysis.trial, analysis.model
    fitted = np.full(len(trial.endpoint), np.nan)
    fitted[trial.observed] = analysis.outcome.fit.fitted
    columns = trial.counterfactual(0, discontinued=False)
    in_reference = counterfactual_rows(analysis.everyone, columns)
    covariates = np.column_stack([in_reference, model.arms[0].risk, model.arms[0].risk_offset])
    residuals, predicted = trial.endpoint - fitted, model.discontinuation.fitted
    subjects = trial.arms.names, trial.arms.codes, trial.discontinued
    return final_visit.FinalVisitResiduals(*subjects, fitted, residuals, covariates, predicted)


def _offsets(analysis: JointAnalysis) -> list[Floats]:
    """The offsets, (n, offsets), as they are and then under each arm."""
    trial, frame = analysis.trial, analysis.discontinuation.design.frame
    stacked = []
    for values in (frame.values, *map(frame.replay, on_treatment_by_arm(trial))):
        offsets = (values[name] for name in frame.formula.offsets)
        stacked.append(np.column_stack([own.values for own in offsets if isinstance(own, Numbers)]))
    return stacked


def diagnose_joint(analysis: JointAnalysis) -> list[Finding]:
    trial, model, found = analysis.trial, analysis.model, []
    risk, better = trial.discontinuation.formula, ""
    if trial.discontinued.any():
        if risk.offsets:
            own, *counterfactuals = _offsets(analysis)
            tested, other = free_slope(model, own, counterfactuals)
            moved = movement(analysis.estimates[1], other.estimates()[1], trial.arms.names)
            better = findings.with_free_slope(risk)
            found.append(findings.model_finding("offset", tested, better, moved))
        rows = np.column_stack(analysis.everyone.rows())
        tested, other = shift_by_arm(model, rows, trial.endpoint, trial.arms.codes)
        if tested.df >= 1 and any(arm.shift.any() for arm in model.arms):
            moved = movement(analysis.estimates[1], other.estimates()[1], trial.arms.names)
            formula = findings.with_shift_by_arm(trial)
            found.append(findings.model_finding("shift_by_arm", tested, formula, moved))
        if trial.arms.column not in risk.columns(risk.in_model):
            better = f"{risk.text} + factor({name_text(trial.arms.column)})"
        for at, arm in enumerate(trial.arms.names):
            members, fit = trial.arms.codes == at, model.discontinuation
            shares = float(fit.events[members].mean()), float(fit.fitted[members].mean())
            tested = significance.calibration(fit, members)
            found.append(findings.calibration_finding(arm, *shares, tested, better))
    return found + final_visit.findings_of(final_visit_residuals(analysis), model.options)
