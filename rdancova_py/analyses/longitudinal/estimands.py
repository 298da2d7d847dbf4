"""The hypothetical and treatment-policy means at every visit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdancova_py.analyses.joint.estimands import with_covariate_variance
from rdancova_py.analyses.longitudinal.integration import Integrated, integrate
from rdancova_py.analyses.longitudinal.model import LongitudinalModel
from rdancova_py.arrays import Booleans, Floats
from rdancova_py.inference.estimates import (
    HYPOTHETICAL,
    TREATMENT_POLICY,
    Estimates,
    linear_estimates,
)
from rdancova_py.inference.uncertainty import DeltaMethod
from rdancova_py.regression.rows import estimable_shift, with_offset


@dataclass(frozen=True)
class Estimands:
    """`means` has the hypothetical ones by visit, then the others.

    The next three are (arms, visits). The others are of the final visit: each subject's chance of
    having stopped (arms, n), whether the data tell those chances (arms,), and, when the covariates
    count as sampled, each subject's expected outcome (estimands, arms, n).
    """

    means: list[Estimates]
    p_discontinued: Floats
    estimable_shifts: Booleans
    estimable_risks: Booleans
    final_by_subject: Floats
    final_estimable: Booleans
    final_predictions: Floats | None


def estimands(
    model: LongitudinalModel, visits: Sequence[object], *, variances: bool = True
) -> Estimands:
    """Without `variances`, only the values and what is estimable are of use."""
    design, fit = model.design, model.outcome
    narrow = np.array([own[model.subjects].mean(axis=0) for own in design.on_treatment])
    rows = design.columns.widen(narrow)
    parts = [integrate(model, arm, gradients=variances) for arm in range(len(rows))]
    needed, estimable_shifts = needed_shifts(model, narrow)
    told = _estimable_risks(model)
    estimable_risks = told | ~needed
    coefficients = with_offset(fit.coefficients)
    covariance = model.covariance
    hypothetical, policy = [], []
    for at, visit in enumerate(visits):
        df, own, beta = fit.df_at(at), rows[:, at], fit.coefficients
        means = linear_estimates(HYPOTHETICAL, own, fit.aliasing, beta, fit.covariance, df)
        means = replace(means, index={"visit": visit})
        hypothetical.append(means)

        added = needed[:, at, None] * np.array([part.rows[at] for part in parts])
        gradients = needed[:, at, None] * np.array([part.gradient(at) for part in parts])
        gradients[:, : len(fit.coefficients)] += (own + added)[:, :-1]
        values, uncertainty = (own + added) @ coefficients, DeltaMethod(gradients, covariance, df)
        means = replace(means, estimand=TREATMENT_POLICY, values=values, uncertainty=uncertainty)
        policy.append(means.only_for(estimable_shifts[:, at] & estimable_risks[:, at]))
    both, last = hypothetical + policy, None
    if variances and design.options.covariate_variance:
        predictions = _predictions(model, parts, needed)
        both = list(map(with_covariate_variance, both, predictions))
        last = predictions[[len(visits) - 1, -1]]
    p_discontinued = np.array([part.p_discontinued for part in parts])
    each = np.array([part.by_subject[:, -1] for part in parts])
    final = each, told[:, -1], last
    return Estimands(both, p_discontinued, estimable_shifts, estimable_risks, *final)


def _predictions(model: LongitudinalModel, parts: Sequence[Integrated], needed: Booleans) -> Floats:
    """Every subject's expected outcome, as (estimands * visits, arms, n)."""
    design, beta = model.design, model.outcome.coefficients
    stay, shift = (
        np.array([design.columns.predict(rows, beta) for rows in own])
        for own in (design.on_treatment, design.shift)
    )
    policy = stay + needed[:, None] * shift * [part.by_subject for part in parts]
    return np.concatenate([stay, policy], axis=2).transpose(2, 0, 1)


def needed_shifts(model: LongitudinalModel, rows: Floats) -> tuple[Booleans, Booleans]:
    """Where a shift enters the mean, and where the mean has every shift that it needs."""
    design, subjects = model.design, model.subjects
    needed, estimable = np.zeros((2, *rows.shape[:2]), dtype=bool)
    # With no retrieved dropout, leaving out the shift is no way to know it.
    retrieved = (design.discontinued & ~np.isnan(design.outcome))[subjects].any()
    for arm, visit in np.ndindex(needed.shape):
        shift = design.shift[arm][subjects, visit]
        aliasing = design.columns.aliasing_at(model.outcome.aliasing, visit)
        informed = retrieved or bool(design.options.shift_prior and shift.any())
        told = informed and estimable_shift(aliasing, rows[arm, visit], shift)
        stopped = design.discontinued[subjects[design.arm[subjects] == arm], visit].any()
        needed[arm, visit] = told and shift.any()
        estimable[arm, visit] = told or not stopped
    return needed, estimable


def _estimable_risks(model: LongitudinalModel) -> Booleans:
    """Whether the data tell every subject's risk at a visit, and at all the visits before it."""
    design, subjects = model.design, model.subjects
    estimable = np.ones((len(design.risks), len(design.risks[0])), dtype=bool)
    coefficients = with_offset(model.outcome.coefficients)[design.columns.positions]
    for hazard, group in zip(model.hazards, design.groups, strict=True):
        for arm, visit in ((arm, visit) for arm in range(len(estimable)) for visit in group):
            risk, previous = design.risks[arm][visit], np.zeros((len(subjects), 1))
            if visit and risk.uses_previous:
                before = design.on_treatment[arm][subjects, visit - 1]
                aliasing = design.columns.aliasing_at(model.outcome.aliasing, visit - 1)
                estimable[arm, visit] = aliasing.estimable(before[:, :-1]).all()
                previous = before @ coefficients[visit - 1, :, None]
            if not hazard.aliasing.kept.all():
                rows = risk.rows(subjects, previous)[..., :-1]
                estimable[arm, visit] &= hazard.aliasing.estimable(rows).all()
    return np.logical_and.accumulate(estimable, axis=1)
