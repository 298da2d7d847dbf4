"""The probability of having discontinued by each visit, over the outcomes on treatment.

A subject's observed outcomes cannot be plugged in, since they depend on the arm received.
"""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import cast

import numpy as np
from scipy import special

from rdancova_py.analyses.longitudinal.interpolation import chebyshev_series
from rdancova_py.analyses.longitudinal.model import LongitudinalModel
from rdancova_py.analyses.longitudinal.risks import GeneralRisk, LinearRisk, Risk
from rdancova_py.arrays import Floats, Integers
from rdancova_py.regression.links import Link
from rdancova_py.regression.rows import with_offset

POINTS = 512
# Subjects times visits times points in one block, which should stay in the processor's cache.
_BLOCK_CELLS = 250_000
_MOST_SUBJECTS = 500


@cache
def normal_points(dimensions: int) -> Floats:
    """Fixed points (POINTS, dimensions) whose mean is exactly 0 and covariance the identity.

    They are the multiples of the roots of the primes, modulo 1, and their mirror images.
    """
    primes = [n for n in range(2, 240) if all(n % d for d in range(2, n))][:dimensions]
    half = special.ndtri(np.outer(np.arange(1, POINTS // 2 + 1), np.sqrt(primes)) % 1)
    points = np.concatenate([half, -half])
    return points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / POINTS)).T


@dataclass(frozen=True)
class Integrated:
    """Means over the subjects, for one arm at each visit.

    `rows` (visits, p + 1) is the shift times the probability `p_discontinued` (visits,). The
    gradients are those of `rows @ coefficients` through that probability: (visits, p), and (visits,
    q) for each group. `by_subject` (n, visits) has every subject's probability.
    """

    p_discontinued: Floats
    rows: Floats
    by_outcome: Floats
    by_hazards: list[Floats]
    by_subject: Floats

    def gradient(self, visit: int) -> Floats:
        return np.hstack([self.by_outcome[visit], *(own[visit] for own in self.by_hazards)])


@dataclass(frozen=True)
class _Hazard:
    """One visit's risk, where the previous outcomes are `means` (n,) plus `deviations` (points,).

    Its chances are (1, m, points), the chance of staying. With `gradients` they are (2, m, points),
    and the second is the derivative of minus its log in the linear predictor.
    """

    risk: Risk
    coefficients: Floats
    link: Link
    subjects: Integers
    means: Floats
    deviations: Floats
    gradients: bool

    def _chances(self, predictors: Floats) -> Floats:
        stays = 1 - self.link.probability(predictors)
        return (
            np.stack([stays, self.link.slope(predictors) / stays])
            if self.gradients
            else stays[None]
        )

    def _linear(self, risk: LinearRisk, block: slice, deviations: Floats) -> Floats:
        previous = self.means[block, None] + deviations
        return self._chances(risk.predictors(self.subjects[block], previous, self.coefficients))

    @cached_property
    def _series(self) -> tuple[Floats, Floats] | None:
        """A linear risk is smooth in the deviation, so the link is needed at a few nodes only."""
        linear = partial(self._linear, cast(LinearRisk, self.risk), slice(None))
        if not self.deviations.any():
            return linear(np.zeros(1)), np.ones((1, len(self.deviations)))
        return chebyshev_series(linear, self.deviations)

    def fill(self, chances: Floats, block: slice) -> Floats | None:
        """Write the block's chances. A general risk also returns its rows (m, points, q + 1)."""
        if isinstance(self.risk, GeneralRisk):
            deviations = self.deviations if self.deviations.any() else np.zeros(1)
            rows = self.risk.rows(self.subjects[block], self.means[block, None] + deviations)
            chances[:] = self._chances(rows @ self.coefficients)
            return rows
        if self._series is None:
            chances[:] = self._linear(self.risk, block, self.deviations)
        else:
            np.matmul(self._series[0][:, block], self._series[1], out=chances)
        return None


def integrate(model: LongitudinalModel, arm: int, *, gradients: bool) -> Integrated:
    design, size = model.design, len(model.subjects)
    count = len(design.risks[arm])
    deviations = np.zeros((1, count - 1))
    if any(risk.uses_previous for risk in design.risks[arm]):
        cholesky = np.linalg.cholesky(model.outcome.covariance_in(arm)[:-1, :-1])
        deviations = normal_points(count - 1) @ cholesky.T
    parts = np.array_split(model.subjects, -(-size // _MOST_SUBJECTS))
    sums = [_sums(model, arm, subjects, deviations, gradients) for subjects in parts]
    return Integrated(
        np.sum([own.p_discontinued for own in sums], axis=0) / size,
        np.sum([own.rows for own in sums], axis=0) / size,
        np.sum([own.by_outcome for own in sums], axis=0) / size,
        [
            np.sum(each, axis=0) / size
            for each in zip(*(own.by_hazards for own in sums), strict=True)
        ],
        np.concatenate([own.by_subject for own in sums]),
    )


def _sums(
    model: LongitudinalModel, arm: int, subjects: Integers, deviations: Floats, gradients: bool
) -> Integrated:
    """Over some of the subjects, in place of the means over all."""
    design, columns, beta = model.design, model.design.columns, model.outcome.coefficients
    on_treatment, shift = design.on_treatment[arm][subjects], design.shift[arm][subjects]
    means, shifts = columns.predict(on_treatment, beta), columns.predict(shift, beta)
    (size, count), points = means.shape, len(deviations)
    group_of = {visit: at for at, group in enumerate(design.groups) for visit in group}
    hazards = []
    for visit, risk in enumerate(design.risks[arm]):
        previous: tuple[Floats, Floats] = np.zeros(size), np.zeros(points)
        if visit and risk.uses_previous:
            previous = means[:, visit - 1], deviations[:, visit - 1].copy()
        gamma = with_offset(model.hazards[group_of[visit]].coefficients)
        hazards.append(_Hazard(risk, gamma, design.link, subjects, *previous, gradients))
    lagged = np.array([own.deviations for own in hazards])[:, None]

    # For a subject and visits t and s, these are sums over the points of the chance of staying up
    # to t times: the derivative at s, that times its deviation, and the deviation at s.
    moments = np.zeros((3, size * gradients, count, count))
    by_visit = [np.zeros((count, len(own.coefficients))) for own in hazards]
    p_discontinued, step = np.empty((size, count)), max(1, _BLOCK_CELLS // (points * count))
    space = np.empty((1 + 2 * gradients, count, min(step, size), points))
    for start in range(0, size, step):
        block, chances = slice(start, start + step), space[:, :, : size - start]
        rows = [own.fill(chances[:2, visit], block) for visit, own in enumerate(hazards)]
        staying = chances[0]
        for visit in range(1, count):
            staying[visit] *= staying[visit - 1]
        p_discontinued[block] = 1 - (staying @ np.full(points, 1 / points)).T
        if not gradients:
            continue
        np.multiply(chances[1], lagged, out=chances[2])
        moments[:2, block] = staying.swapaxes(0, 1) @ chances[1:].transpose(0, 2, 3, 1)
        moments[2, block, :, :-1] = (staying @ deviations).swapaxes(0, 1)
        for visit, own in enumerate(rows):
            if own is not None:
                weights = staying[visit:] * shifts[block].T[visit:, :, None] / points
                by_visit[visit][visit:] += np.tensordot(
                    weights, chances[1, visit, ..., None] * own, 2
                )

    by_hazards: list[Floats] = [np.zeros((count, len(fit.coefficients))) for fit in model.hazards]
    by_outcome: Floats = np.zeros((count, len(beta)))
    if gradients:
        moments *= shifts[..., None] / points
        for visit, hazard in enumerate(hazards):
            if isinstance(risk := hazard.risk, LinearRisk):
                at_mean = risk.rows(subjects, hazard.means[:, None])[:, 0]
                plain, deviating = moments[:2, :, visit:, visit]
                by_visit[visit][visit:] = plain.T @ at_mean + deviating.T @ risk.slope[subjects]
            by_hazards[group_of[visit]] += by_visit[visit][:, :-1]
        by_outcome = _through_means(model, arm, on_treatment, moments[2])
    added = columns.widen(np.einsum("iv,ivc->vc", p_discontinued, shift))
    totals = p_discontinued.sum(axis=0)
    return Integrated(totals, added, by_outcome, by_hazards, p_discontinued)


def _through_means(
    model: LongitudinalModel, arm: int, on_treatment: Floats, moments: Floats
) -> Floats:
    """Moving a normal's mean reweights its points, which needs no derivative of the risk."""
    covariance, scores = model.outcome.covariance_in(arm), np.zeros(moments.shape)
    lagged = np.logical_or.accumulate([risk.uses_previous for risk in model.design.risks[arm]])
    for visit in np.flatnonzero(lagged[1:]) + 1:
        precision = np.linalg.inv(covariance[:visit, :visit])
        scores[:, visit, :visit] = moments[:, visit, :visit] @ precision
    narrow = (scores.transpose(2, 1, 0) @ on_treatment.swapaxes(0, 1)).swapaxes(0, 1)
    return -model.design.columns.widen(narrow).sum(axis=1)[:, :-1]
