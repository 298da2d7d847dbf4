"""The chances of `integration.py` for many sets of coefficients at once, with linear risks."""

import numpy as np

from rdancova_py.analyses.longitudinal.integration import POINTS, normal_points
from rdancova_py.analyses.longitudinal.interpolation import TERMS, TOLERANCE, series_of_length
from rdancova_py.analyses.longitudinal.risks import LinearRisk
from rdancova_py.arrays import Booleans, Floats
from rdancova_py.models.repeated.patterns import distinct_rows
from rdancova_py.regression.links import Link

_BLOCK_CELLS = 100_000


class StoppingChances:
    """For one arm, from its narrow rows `on_treatment` and its risk at each visit.

    Subjects with the same covariates have the same chances, which are computed once.
    """

    def __init__(self, on_treatment: Floats, risks: list[LinearRisk], link: Link) -> None:
        keys = [part for risk in risks for part in (risk.base, risk.slope)]
        first, self._kind = distinct_rows(np.hstack([*on_treatment.swapaxes(0, 1), *keys]))
        self._rows, self._link = on_treatment[first], link
        self._risks = [LinearRisk(risk.base[first], risk.slope[first]) for risk in risks]
        self._lagged = [at for at, risk in enumerate(risks) if at and risk.uses_previous]

    def __call__(
        self, counts: Floats, outcome: Floats, covariances: Floats, hazards: list[Floats]
    ) -> Floats:
        """Each subject's count times their chance of having stopped by each visit, (visits, b, n).

        `outcome` (b, visits, c) has the coefficients of the narrow rows, and `hazards` those of
        each visit's risk, (b, q + 1). The chances are NaN where a risk is too steep for a series.
        """
        pairs = zip(self._risks, hazards, strict=True)
        centres = np.array([own @ risk.base.T for risk, own in pairs])
        staying = 1 - self._link.probability(centres)
        if lagged := self._lagged:
            before = np.array(lagged) - 1
            slopes = np.array([hazards[at] @ self._risks[at].slope.T for at in lagged])
            means = outcome.swapaxes(0, 1)[before] @ self._rows.transpose(1, 2, 0)[before]
            roots = np.linalg.cholesky(covariances[:, :-1, :-1])
            deviations = roots.swapaxes(0, 1)[before] @ normal_points(len(centres) - 1).T
            present, (resample, subject) = np.zeros(centres.shape[1:], bool), np.nonzero(counts)
            present[resample, self._kind[subject]] = True
            through = self._integral(centres[lagged] + slopes * means, slopes, deviations, present)
            staying[lagged] = 1
        staying = staying.cumprod(axis=0)
        for at, visit in enumerate(lagged):
            staying[visit : [*lagged, None][at + 1]] *= through[at]
        return counts * (1 - staying[..., self._kind])

    def _integral(
        self, centres: Floats, slopes: Floats, deviations: Floats, present: Booleans
    ) -> Floats:
        """The chance of staying through each of the k visits whose risk has the previous outcome.

        The linear predictors are `centres` plus `slopes`, both (k, b, m), times the `deviations`
        (k, b, points). Only those who are `present` (b, m) are computed.
        """
        found, left = np.zeros(centres.shape), np.arange(centres.shape[1])
        for terms in TERMS:

            def staying(nodes: Floats, left: np.ndarray = left) -> Floats:
                moves = slopes[:, left, :, None] * nodes[:, :, None]
                return 1 - self._link.probability(centres[:, left, :, None] + moves)

            coefficients, basis = series_of_length(staying, deviations[:, left], terms)
            exact = np.abs(coefficients[..., -3:]).max(axis=(0, 2, 3)) < TOLERANCE
            for at in np.flatnonzero(exact):
                own = present[left[at]]
                found[:, left[at], own] = _mean_products(coefficients[:, at, own], basis[:, at])
            if not len(left := left[~exact]):
                break
        found[:, left] = np.nan
        return found


def _mean_products(coefficients: Floats, basis: Floats) -> Floats:
    """The means over the points of the running products of k series, (k, m).

    Those of up to two follow from the means of the basis and of its products.
    """
    count, size, _ = coefficients.shape
    means, weights = np.empty((count, size)), np.full(POINTS, 1 / POINTS)
    if count <= 2:
        means[0] = coefficients[0] @ (basis[0] @ weights)
        if count == 2:
            products = basis[0] @ basis[1].T / POINTS
            means[1] = np.einsum("it,it->i", coefficients[0] @ products, coefficients[1])
        return means
    step = max(1, _BLOCK_CELLS // (count * POINTS))
    for start in range(0, size, step):
        values = coefficients[:, start : start + step] @ basis
        for at in range(1, count):
            values[at] *= values[at - 1]
        means[:, start : start + step] = values @ weights
    return means
