"""The longitudinal model's means in a block of resamples, each given by its subjects' counts.

This holds for a resample that keeps the trial's columns, and so estimates just what the trial does.
"""

from contextlib import suppress
from typing import cast

import numpy as np

from rdancova_py.analyses.longitudinal.counted_integration import StoppingChances
from rdancova_py.analyses.longitudinal.estimands import needed_shifts
from rdancova_py.analyses.longitudinal.integration import POINTS
from rdancova_py.analyses.longitudinal.model import (
    LongitudinalModel,
    before_each_visit,
    fit_hazard,
    fit_outcome_part,
    hazard_rows,
)
from rdancova_py.analyses.longitudinal.risks import LinearRisk
from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.inference.resampling import REFIT_ERRORS, subject_counts
from rdancova_py.models.repeated.counted import CountedRepeated, can_be_counted
from rdancova_py.models.repeated.prediction import filled_outcomes
from rdancova_py.regression.counted import CountedBinomial, rank_is_clear
from rdancova_py.regression.rows import estimable_shift, with_offset

# Subjects and points, times visits and resamples, in one block.
_BLOCK_CELLS = 75_000
_MOST_MOMENTS = 2_000_000


def suits_counts(model: LongitudinalModel) -> bool:
    """Whether all risks are linear, and what is estimable does not turn on who is resampled."""
    design, aliasing = model.design, model.outcome.aliasing
    for hazard, group in zip(model.hazards, design.groups, strict=True):
        for risk in (risks[visit] for risks in design.risks for visit in group):
            if not isinstance(risk, LinearRisk):
                return False
            if not hazard.aliasing.estimable(np.stack([risk.base, risk.slope])[..., :-1]).all():
                return False
        if not rank_is_clear(hazard.design, hazard.aliasing):
            return False
    for arm, visit in np.ndindex(len(design.risks), design.outcome.shape[1]):
        rows, shift = design.on_treatment[arm][:, visit], design.shift[arm][:, visit]
        own = design.columns.aliasing_at(aliasing, visit)
        untold = not design.options.shift_prior and not own.estimable(shift[:, :-1]).any()
        if not own.estimable(rows[:, :-1]).all():
            return False
        if not (untold or estimable_shift(own, rows.mean(axis=0), shift)):
            return False
    return True


def _outcome_suits_counts(model: LongitudinalModel) -> bool:
    design, fit = model.design, model.outcome
    if design.options.shift_prior or not can_be_counted(fit.repeated):
        return False
    return rank_is_clear(design.columns.terms(design.rows, ~np.isnan(design.outcome)), fit.aliasing)


class CountedModel:
    """Holds what all resamples share, for a model that `suits_counts`."""

    def __init__(self, model: LongitudinalModel) -> None:
        self._design = design = model.design.without_inference()
        mean_rows = np.array([rows.mean(axis=0) for rows in design.on_treatment])
        self._fit, self._needed = model.outcome, needed_shifts(model, mean_rows)[0]
        size, visits = design.outcome.shape
        self.block_size, self._outcome = max(1, _BLOCK_CELLS // ((size + POINTS) * visits)), None
        if _outcome_suits_counts(model):
            self._outcome = CountedRepeated(model.outcome.repeated)
            self.block_size = min(self.block_size, _MOST_MOMENTS // self._outcome.cells)
        self._hazards = [_CountedHazard(model, at) for at in range(len(design.groups))]
        self._chances = [
            StoppingChances(rows, cast(list[LinearRisk], list(risks)), design.link)
            for rows, risks in zip(design.on_treatment, design.risks, strict=True)
        ]
        # A resample needs somebody who was retrieved, and somebody with each shift, if there is.
        retrieved = (design.discontinued & ~np.isnan(design.outcome)).any(axis=1)
        kinds = np.column_stack([retrieved, *(shift.any(axis=2) for shift in design.shift)])
        self._kinds = kinds[:, kinds.any(axis=0)].astype(np.float64)

    def __call__(self, subjects: Integers, added: Floats) -> tuple[Floats, Booleans]:
        """The means (sets, b, arms), and which covariances are at the boundary.

        The means are NaN for a resample that has to be fitted from its own rows.
        """
        design, counts = self._design, subject_counts(subjects)
        beta, covariances, boundary, regular = self._outcomes(subjects, counts, added)
        narrow = with_offset(beta)[:, design.columns.positions]
        previous = self._previous(narrow, covariances)
        regular &= (counts @ self._kinds > 0).all(axis=1)
        gammas = {}
        for hazard, group in zip(self._hazards, design.groups, strict=True):
            gamma, regular = hazard(subjects, counts, previous, regular)
            gammas.update(dict.fromkeys(group, with_offset(gamma)))
        visits = design.outcome.shape[1]
        means = np.full((2, visits, len(counts), len(self._chances)), np.nan)
        if regular.any():
            hazards = [gammas[visit][regular] for visit in range(visits)]
            parts = counts[regular], narrow[regular], covariances[regular], hazards
            for arm in range(len(self._chances)):
                means[..., arm][:, :, regular] = self._means(arm, *parts)
        return means.reshape(2 * visits, len(counts), -1), boundary

    def _outcomes(
        self, subjects: Integers, counts: Floats, added: Floats
    ) -> tuple[Floats, Floats, Booleans, Booleans]:
        """The coefficients and covariances, which are at the boundary, and which are regular."""
        size, boundary = len(counts), np.zeros(len(counts), dtype=bool)
        beta = np.tile(self._fit.coefficients, (size, 1))
        covariances = np.tile(self._fit.residual_covariances, (size, 1, 1, 1))
        regular = np.zeros(size, dtype=bool)
        if self._outcome:
            *found, regular = self._outcome(counts)
            beta[regular], covariances[regular] = found[0][regular], found[1][regular]
        for at in np.flatnonzero(~regular):
            with suppress(*REFIT_ERRORS):
                fit = fit_outcome_part(self._design, subjects[at], added=added[at])
                if np.array_equal(fit.aliasing.kept, self._fit.aliasing.kept):
                    beta[at], covariances[at] = fit.coefficients, fit.residual_covariances
                    regular[at], boundary[at] = True, fit.repeated.boundary
        return beta, covariances, boundary, regular

    def _previous(self, narrow: Floats, covariances: Floats) -> Floats:
        """Every subject's outcome before each visit, (b, n, visits), filled in where needed."""
        design, (size, groups, visits, _) = self._design, covariances.shape
        outcome = np.tile(design.outcome, (size, 1, 1))
        if len(gaps := np.flatnonzero(design.filled_in.any(axis=1))):
            means = np.einsum("ivc,bvc->biv", design.rows[gaps], narrow).reshape(-1, visits)
            kind = (groups * np.arange(size)[:, None] + design.arm[gaps] * (groups > 1)).ravel()
            each, seen = covariances.reshape(-1, visits, visits), design.outcome[gaps]
            filled = filled_outcomes(each, kind, means, np.tile(seen, (size, 1)))
            outcome[:, gaps] = filled.reshape(size, -1, visits)
        return before_each_visit(outcome)

    def _means(
        self, arm: int, counts: Floats, narrow: Floats, covariances: Floats, hazards: list[Floats]
    ) -> Floats:
        """One arm's hypothetical and treatment-policy means, (2, visits, b)."""
        design, own = self._design, covariances[:, arm if covariances.shape[1] > 1 else 0]
        stopping = self._chances[arm](counts, narrow, own, hazards)
        rows = counts @ design.on_treatment[arm].swapaxes(0, 1)
        added = self._needed[arm, :, None, None] * (stopping @ design.shift[arm].swapaxes(0, 1))
        return np.einsum("evbc,bvc->evb", np.stack([rows, rows + added]), narrow) / counts.shape[1]


class _CountedHazard:
    """The discontinuation model of one group of visits."""

    def __init__(self, model: LongitudinalModel, group: int) -> None:
        self._design, self._group, self._fit = model.design, group, model.hazards[group]
        design, everyone, zeros = model.design, model.subjects, np.zeros(model.design.outcome.shape)
        base, self._whose, when = hazard_rows(design, group, everyone, zeros)
        slope = hazard_rows(design, group, everyone, zeros + 1)[0] - base
        varying = np.flatnonzero(np.pad(design.filled_in, ((0, 0), (1, 0)))[self._whose, when])
        self._base, self._slope, self._when = base[varying], slope[varying], when[varying]
        self._varying, self._counted = varying, CountedBinomial(self._fit, varying)

    def __call__(
        self, subjects: Integers, counts: Floats, previous: Floats, regular: Booleans
    ) -> tuple[Floats, Booleans]:
        """The coefficients (b, q), and which of the `regular` resamples still are."""
        rows = None
        if len(self._varying):
            filled = previous[:, self._whose[self._varying], self._when]
            rows = self._base + filled[..., None] * self._slope
        gamma, settled = self._counted(counts[:, self._whose], rows)
        for at in np.flatnonzero(regular & ~settled):
            with suppress(*REFIT_ERRORS):
                own = subjects[at]
                fit = fit_hazard(self._design, self._group, own, previous[at, own])
                gamma[at] = fit.coefficients
                settled[at] = np.array_equal(fit.aliasing.kept, self._fit.aliasing.kept)
        return gamma, regular & settled
