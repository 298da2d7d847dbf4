"""The diagnostics of the longitudinal model. Effects and subjects are the final visit's."""

from dataclasses import replace

import numpy as np

from rdancova_py.analyses.joint.diagnostics import final_visit, findings
from rdancova_py.analyses.joint.diagnostics.findings import Finding, movement
from rdancova_py.analyses.joint.diagnostics.significance import HypothesisTest, chi_square
from rdancova_py.analyses.longitudinal.analysis import LongitudinalAnalysis
from rdancova_py.analyses.longitudinal.designs import make_risks, risk_designs
from rdancova_py.analyses.longitudinal.estimands import estimands
from rdancova_py.analyses.longitudinal.model import (
    LongitudinalDesign,
    LongitudinalModel,
    fit_hazards,
    fit_outcome_part,
    with_outcome_refitted,
)
from rdancova_py.analyses.longitudinal.outcome import OutcomeFit
from rdancova_py.arrays import Floats
from rdancova_py.formula.terms import read_formula
from rdancova_py.messages import InputError, listed
from rdancova_py.models.binomial import Diverged


def final_visit_residuals(analysis: LongitudinalAnalysis) -> final_visit.FinalVisitResiduals:
    model = analysis.model
    design, everyone = model.design, model.subjects
    means = design.columns.predict(design.rows, model.outcome.coefficients)[:, -1]
    residuals = design.outcome[:, -1] - means
    risks = design.risks[0][0].rows(everyone, np.zeros((len(everyone), 1)))[:, 0]
    covariates = np.column_stack([design.on_treatment[0][:, -1], risks])
    predicted = analysis.estimands.final_by_subject[design.arm, everyone]
    fitted = means + 0 * residuals
    subjects = analysis.trial.arms.names, design.arm, design.discontinued[:, -1]
    return final_visit.FinalVisitResiduals(*subjects, fitted, residuals, covariates, predicted)


def _moved(analysis: LongitudinalAnalysis, other: LongitudinalModel) -> tuple[str, float]:
    after = estimands(other, analysis.trial.visits, variances=False).means[-1]
    text, change = movement(analysis.estimands.means[-1], after, analysis.trial.arms.names)
    return f"{text}, at the final visit", change


def _untested(check: str, problem: Diverged) -> Finding:
    return Finding(check, f"This check could not be made, since its refit failed. {problem}", "")


def _offset(analysis: LongitudinalAnalysis) -> Finding:
    trial, model = analysis.trial, analysis.model
    text = findings.with_free_slope(trial.discontinuation)
    formula = read_formula(text, [*trial.given.vectors, trial.previous])
    freed, groups = replace(trial, discontinuation=formula), model.design.groups
    risks = make_risks(freed, risk_designs(freed, groups), groups)
    try:
        other = fit_hazards(replace(model.design, risks=risks), model.subjects, model.outcome)
    except Diverged as problem:
        return _untested("offset", problem)
    both = zip(model.hazards, other.hazards, strict=True)
    pairs = [(fixed, free) for fixed, free in both if fixed.events.any()]
    deviance = sum(fixed.deviance - free.deviance for fixed, free in pairs)
    df = sum(fixed.df_residual - free.df_residual for fixed, free in pairs)
    tested = chi_square(deviance, df)
    return findings.model_finding("offset", tested, analysis.written(text), _moved(analysis, other))


def _with_shifts(design: LongitudinalDesign, columns: Floats) -> LongitudinalDesign:
    """`columns` (arms, k) has what discontinuing adds to k new columns in each arm."""
    ends = [-1] * columns.shape[1]
    on_treatment = tuple(np.insert(own, ends, 0, axis=2) for own in design.on_treatment)
    pairs = zip(design.shift, columns, strict=True)
    shift = tuple(np.insert(own, ends, new, axis=2) for own, new in pairs)
    wider = design.columns.with_more(len(ends))
    return replace(design, on_treatment=on_treatment, shift=shift, columns=wider)


def _shift(analysis: LongitudinalAnalysis) -> list[Finding]:
    """A further shift for each arm against one for all, by a likelihood ratio under ML."""
    trial, model, count = analysis.trial, analysis.model, len(analysis.trial.arms.names)
    design, start = model.design.without_inference(), model.outcome.residual_covariances

    def by_ml(shifted: LongitudinalDesign) -> OutcomeFit:
        return fit_outcome_part(shifted.without_inference(reml=False), model.subjects, start)

    other = with_outcome_refitted(model, _with_shifts(design, np.eye(count)))
    small = by_ml(_with_shifts(design, np.ones((count, 1))))
    large = by_ml(other.design) if design.options.reml else other.outcome
    ratio = 2 * (large.log_likelihood - small.log_likelihood)
    tested = chi_square(ratio, large.aliasing.rank - small.aliasing.rank)
    formula = findings.with_shift_by_arm(trial)
    if not tested.df >= 1:
        return []
    return [findings.model_finding("shift_by_arm", tested, formula, _moved(analysis, other))]


def _covariance(analysis: LongitudinalAnalysis) -> list[Finding]:
    """The chosen structure against the unstructured one, by a likelihood ratio."""
    model, structure = analysis.model, analysis.model.design.options.name
    groups, count, _ = model.outcome.residual_covariances.shape
    df = groups * count * (count + 1) // 2 - len(model.outcome.repeated.theta)
    if df < 1:
        return []
    try:
        unstructured = model.design.without_inference(structure="us", steps=(), times=())
        other = with_outcome_refitted(model, unstructured)
    except Diverged as problem:
        return [_untested("covariance", problem)]
    except InputError:
        seen = "Too few subjects to test the structure against an unstructured covariance."
        return [Finding("covariance", seen, "")]
    ratio = 2 * (other.outcome.log_likelihood - model.outcome.log_likelihood)
    sds = (f"{own:#.3g}" for own in other.outcome.pooled_sds(model.design.arm))
    moved, change = _moved(analysis, other)
    which = "pooled residual" if groups > 1 else "residual"
    seen = f"With an unstructured covariance the {which} SDs are {listed(sds)}, and {moved}."
    advice = (
        f"The data reject the covariance {structure!r} ({{p}}). A wrong structure makes the "
        "standard errors wrong, and can inflate the type I error. Use 'unstructured'."
    )
    tested = chi_square(ratio, df)
    return [Finding("covariance", seen, advice, tested, findings.MODEL_THRESHOLD, "", change)]


def _borrowed_shift(analysis: LongitudinalAnalysis) -> list[Finding]:
    """A shift that the visits share can be fitted with nobody retrieved at the final one."""
    design, policy = analysis.model.design, analysis.estimands.means[-1]
    stopped, seen = design.discontinued[:, -1], ~np.isnan(design.outcome[:, -1])
    shifted = design.shifted[-1] and not design.options.shift_prior
    estimable = policy.estimable_effects[0, 1:].any()
    if (stopped & seen).any() or not (stopped.any() and shifted and estimable):
        return []
    advice = (
        "No dropout was retrieved at the final visit, so the final treatment-policy effect rests "
        "on the shift at earlier visits alone. Look at the tipping point."
    )
    counts = f"Retrieved at visit {analysis.trial.visits[-1]!r}: 0 of {int(stopped.sum()):,}."
    return [Finding("few_retrieved", counts, advice, always_flagged=True)]


def _final_visit_findings(
    model: LongitudinalModel, final: final_visit.FinalVisitResiduals
) -> list[Finding]:
    """Arms with their own variances need no test of that, and are first put on one scale."""
    if not model.design.options.by_arm:
        return final_visit.findings_of(final, model.design.options.joint)
    sds = np.sqrt(model.outcome.residual_covariances[final.arm, -1, -1])
    scaled = final.residuals / sds * model.outcome.pooled_sds(final.arm)[-1]
    found = final_visit.findings_of(replace(final, residuals=scaled), model.design.options.joint)
    return [finding for finding in found if finding.check != "variance_by_arm"]


def diagnose_longitudinal(analysis: LongitudinalAnalysis) -> list[Finding]:
    design, final, found = analysis.model.design, final_visit_residuals(analysis), []
    if design.discontinued.any():
        if analysis.trial.discontinuation.offsets:
            found.append(_offset(analysis))
        try:
            if design.shifted.any() and not design.options.shift_prior:
                found += _shift(analysis)
        except Diverged as problem:
            found.append(_untested("shift_by_arm", problem))
        except InputError:
            seen = "Too few subjects to fit a shift for each arm."
            found.append(Finding("shift_by_arm", seen, ""))
        for at, arm in enumerate(analysis.trial.arms.names):
            members = final.arm == at
            shares = final.discontinued[members].mean(), final.predicted[members].mean()
            found.append(findings.calibration_finding(arm, *shares, HypothesisTest(), ""))
    found += _borrowed_shift(analysis) + _final_visit_findings(analysis.model, final)
    return found + _covariance(analysis)
