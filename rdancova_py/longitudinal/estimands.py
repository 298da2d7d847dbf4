"""The hypothetical and treatment-policy means at every visit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.inference.means import HYPOTHETICAL, TREATMENT_POLICY, ArmMeans, delta_rule
from rdancova_py.longitudinal.integration import integrate
from rdancova_py.longitudinal.model import LongitudinalModel
from rdancova_py.regression.rows import estimable_means, estimable_shift, with_offset


@dataclass(frozen=True)
class Estimands:
    """`means` has the hypothetical ones by visit, then the others.

    The next three are (arms, visits). The last two are of the final visit: the gradients of the
    treatment-policy means, and each subject's chance of having stopped, (arms, n).
    """

    means: list[ArmMeans]
    stopping: Floats
    shifts_known: Booleans
    risks_known: Booleans
    final_gradients: Floats
    each_stopping: Floats


def estimands(
    model: LongitudinalModel, visits: Sequence[object], *, variances: bool = True
) -> Estimands:
    """Without `variances`, only the values and what is estimable are of use."""
    course, fit = model.course, model.outcome
    rows = np.array([own[model.subjects].mean(axis=0) for own in course.on_treatment])
    parts = [integrate(model, arm, gradients=variances) for arm in range(len(rows))]
    needed, shifts_known = _shifts(model, rows)
    risks_known = _risks_known(model) | ~needed
    coefficients = with_offset(fit.coefficients)
    covariance = model.covariance
    hypothetical, policy = [], []
    for at, visit in enumerate(visits):
        where, df, own = {"visit": visit}, fit.df[at], rows[:, at]
        known, comparable = estimable_means(fit.aliasing, own)
        values = own @ coefficients
        rule = delta_rule(values, own[:, :-1], fit.covariance, df)
        hypothetical.append(
            ArmMeans(HYPOTHETICAL, "analytic", values, rule, known, comparable, where)
        )

        added = needed[:, at, None] * np.array([part.rows[at] for part in parts])
        gradients = needed[:, at, None] * np.array([part.gradient(at) for part in parts])
        gradients[:, : len(fit.coefficients)] += (own + added)[:, :-1]
        values, sound = (own + added) @ coefficients, shifts_known[:, at] & risks_known[:, at]
        rule = delta_rule(values, gradients, covariance, df)
        both = comparable & np.outer(sound, sound)
        policy.append(
            ArmMeans(TREATMENT_POLICY, "analytic", values, rule, known & sound, both, where)
        )
    stopping = np.array([part.stopping for part in parts])
    each = np.array([np.concatenate(part.each_at_the_end) for part in parts])
    return Estimands(hypothetical + policy, stopping, shifts_known, risks_known, gradients, each)


def _shifts(model: LongitudinalModel, rows: Floats) -> tuple[Booleans, Booleans]:
    """Where a shift enters the mean, and where the mean has every shift that it needs."""
    course, subjects = model.course, model.subjects
    needed, known = np.zeros((2, *rows.shape[:2]), dtype=bool)
    # With no retrieved dropout, leaving out the shift is no way to know it.
    retrieved = (course.discontinued & ~np.isnan(course.outcome))[subjects].any()
    for arm, visit in np.ndindex(needed.shape):
        shift = course.shift[arm][subjects, visit]
        estimable = retrieved and estimable_shift(model.outcome.aliasing, rows[arm, visit], shift)
        stopped = course.discontinued[subjects[course.arm[subjects] == arm], visit].any()
        needed[arm, visit], known[arm, visit] = estimable and shift.any(), estimable or not stopped
    return needed, known


def _risks_known(model: LongitudinalModel) -> Booleans:
    """Whether the data tell every subject's risk at a visit, and at all the visits before it."""
    course, subjects = model.course, model.subjects
    known = np.ones((len(course.risks), len(course.risks[0])), dtype=bool)
    for hazard, group in zip(model.hazards, course.groups, strict=True):
        for arm, visit in ((arm, visit) for arm in range(len(known)) for visit in group):
            risk, previous = course.risks[arm][visit], np.zeros((len(subjects), 1))
            if visit and risk.uses_previous:
                before = course.on_treatment[arm][subjects, visit - 1]
                known[arm, visit] = model.outcome.aliasing.estimable(before[:, :-1]).all()
                previous = before @ with_offset(model.outcome.coefficients)[:, None]
            if not hazard.aliasing.kept.all():
                known[arm, visit] &= hazard.aliasing.estimable(
                    risk.rows(subjects, previous)[..., :-1]
                ).all()
    return np.logical_and.accumulate(known, axis=1)
