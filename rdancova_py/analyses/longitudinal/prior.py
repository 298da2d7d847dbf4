"""The prior on the shifts over visits: when it can be used, and how much it decides."""

from dataclasses import replace
from typing import cast

import numpy as np

from rdancova_py.analyses.joint.option_notes import UndefinedSandwich, require_fit_for_prior
from rdancova_py.analyses.joint.prior import has_own_shifts, prior_rows
from rdancova_py.analyses.joint.shifts import ShiftRow
from rdancova_py.analyses.longitudinal.model import LongitudinalDesign, LongitudinalModel
from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.inference.estimates import linear_estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import tabulate
from rdancova_py.messages import Note, counted, listed, quoted
from rdancova_py.trial.visits.long_trial import LongTrial


def prior_notes(trial: LongTrial, design: LongitudinalDesign) -> list[Note]:
    """Raises `InputError` unless each arm has its own shift wherever there is one."""
    if not design.options.shift_prior:
        return []
    shifts, visits = design.mean_rows(slice(None))[1], np.flatnonzero(design.shifted)
    on_treatment = [_span(design, at) for at in range(len(trial.visits))]
    separate = len(visits) > 0 and has_own_shifts(on_treatment, shifts[design.added])
    by_arm = (has_own_shifts(on_treatment, shifts[:, at]) for at in visits)
    require_fit_for_prior(trial, separate or (len(visits) > 0 and all(by_arm)))
    shared = (
        f"In {trial.outcome.formula.text!r} the visits share a shift, so the prior also draws the "
        f"effects at those visits a little towards each other. To avoid that, cross the arm and "
        f"{trial.flag!r} with {trial.visit!r}."
    )
    alone = [
        f"{row['arm']!r} at visit {row['visit']!r}"
        for row in trial.counts_by_visit
        if row["lost"]
        and not row["retrieved"]
        and design.shifted[trial.visit_values.index(row["visit"])]
    ]
    source = "the prior alone" if separate else "the prior and the other visits"
    text = f"No dropout was retrieved in {listed(alone)}, so the shift there comes from {source}."
    return [Note(shared)] * (not separate) + [Note(text)] * bool(alone)


def _span(design: LongitudinalDesign, visit: int) -> Floats:
    """A few wide rows that span those of all subjects on treatment at the visit."""
    narrow = np.linalg.qr(np.vstack([rows[:, visit] for rows in design.on_treatment]), mode="r")
    wide = np.zeros((len(narrow), design.columns.width))
    wide[:, design.columns.positions[visit]] = narrow
    return wide


def added_sds(model: LongitudinalModel) -> Floats:
    """The residual SD of each subject that the prior adds."""
    pairs = zip(*model.design.added, strict=True)
    return np.sqrt([model.outcome.covariance_in(arm)[visit, visit] for arm, visit in pairs])


def jackknife_error(trial: LongTrial, subjects: Integers, has_prior: bool) -> UndefinedSandwich:
    arms = [trial.arms.names[at] for at in np.unique(trial.arms.codes[subjects])]
    why = "as the only subject of a covariate's level at a visit does. Pool that level"
    if trial.discontinued[subjects, -1].all() and not has_prior:
        why = "as an arm's only retrieved dropout at a visit does. Give shift_prior"
    return UndefinedSandwich(
        f"HC3 errors are undefined: {counted(len(subjects), 'subject')} of {quoted(arms)} alone "
        f"decide a coefficient, {why}, or drop a term, or use vcov='model'."
    )


def shift_rows(
    trial: LongTrial, model: LongitudinalModel, estimable: Booleans, level: float
) -> list[ShiftRow]:
    """For each visit that has a shift, and each arm. `estimable` is (arms, visits)."""
    design, fit, rows = model.design, model.outcome, list[ShiftRow]()
    on_treatment, shifts = design.mean_rows(slice(None))
    shares = np.zeros(estimable.shape)
    if tau := design.options.shift_prior:
        prior = prior_rows(on_treatment, shifts, tau)[design.added][:, :-1]
        variances = np.einsum("ij,ij->i", prior @ fit.repeated.vcov, prior)
        shares[design.added] = np.minimum(variances / added_sds(model) ** 2, 1)
    retrieved = design.discontinued & ~np.isnan(design.outcome)
    for at in np.flatnonzero(design.shifted).tolist():
        parts = fit.aliasing, fit.coefficients, fit.covariance, fit.df_at(at)
        own = linear_estimates("shift", shifts[:, at], *parts).only_for(estimable[:, at])
        own = replace(own, index={"visit": trial.visit_values[at]})
        for arm, row in enumerate(
            tabulate([own], trial.arms.names, TestOptions(level=level)).means
        ):
            count, share = int(retrieved[design.arm == arm, at].sum()), float(shares[arm, at])
            rows.append(cast(ShiftRow, {**row, "retrieved": count, "prior_share": share}))
    return rows
