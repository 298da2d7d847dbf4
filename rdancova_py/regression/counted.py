"""Refit a model to many resamples of its rows at once, each given by how often it holds each row.

The normal equations are solved in the orthonormal basis of the original design, where those of an
ordinary resample are near the identity and lose no digits. A resample whose equations are not is
marked as irregular, and left to the caller's QR decomposition, which has R's rules for aliasing.
"""

import numpy as np

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.regression.aliasing import Aliasing
from rdancova_py.regression.binomial import CONVERGENCE, BinomialFit
from rdancova_py.regression.least_squares import Projection

_MOST_PRODUCTS = 4_000_000
_WORST_CONDITION = 1e4
# Under separation `glm` takes more steps than these, and its last digits follow their rounding.
_MOST_ITERATIONS = 10
# A column is clearly kept when the earlier ones leave more than the first share of its length, and
# clearly aliased when they leave less than the second.
_CLEARLY_KEPT, _CLEARLY_ALIASED = 1e-5, 1e-13


class CrossProducts:
    """Q' diag(w) Q for one Q (n, p) and many sets of weights (b, n)."""

    def __init__(self, q: Floats) -> None:
        self._q, self._products = q, None
        if q.size * q.shape[1] <= _MOST_PRODUCTS:
            self._products = (q[:, :, None] * q[:, None, :]).reshape(len(q), -1)

    def __call__(self, weights: Floats) -> Floats:
        width = self._q.shape[1]
        if self._products is None:
            return (self._q.T * weights[:, None, :]) @ self._q
        return (weights @ self._products).reshape(len(weights), width, width)


def rank_is_clear(design: Floats, aliasing: Aliasing) -> bool:
    """Whether every regular resample of the design has the same aliased columns."""
    scaled = design / aliasing.norms
    left = np.abs(np.diag(np.linalg.qr(scaled[:, aliasing.kept], mode="r")))
    rest = np.linalg.norm(scaled @ aliasing.null_space, axis=0)
    return bool((left > _CLEARLY_KEPT).all() and (rest < _CLEARLY_ALIASED).all())


def _solve(matrices: Floats, sides: Floats) -> tuple[Floats, Booleans]:
    """The solutions of (b, p, p) and (b, p), which are 0 where the system is not regular."""
    size = np.abs(matrices).max(axis=(1, 2), initial=0)
    # The ridge is of the order of rounding. It keeps a singular matrix from stopping the others.
    ridge = (4e-15 * size + 1e-100)[:, None, None] * np.eye(sides.shape[1])
    inverses = np.linalg.inv(matrices + ridge)
    regular = (size > 0) & (size * np.abs(inverses).max(axis=(1, 2), initial=0) < _WORST_CONDITION)
    solutions = np.einsum("bij,bj->bi", inverses, sides)
    return np.where(regular[:, None], solutions, 0), regular | (not sides.shape[1])


class CountedLeastSquares:
    """The first rows of `projection` have the `response` (n,). Any others are not resampled."""

    def __init__(self, projection: Projection, response: Floats) -> None:
        self._aliasing, self._response = projection.aliasing, response
        self._q, self._to_basis = projection.q[: len(response)], np.linalg.inv(projection.r)
        self._products = CrossProducts(self._q)

    def __call__(
        self, counts: Floats, rows: Floats, responses: Floats
    ) -> tuple[Floats, Floats, Booleans]:
        """The coefficients (b, p), the residual SDs, and which resamples are regular.

        `counts` is (b, n). Each resample has k further `rows` (b, k, p) with `responses` (b, k).
        """
        rows = rows[..., self._aliasing.kept] @ self._to_basis
        matrices = self._products(counts) + rows.swapaxes(1, 2) @ rows
        sides = (counts * self._response) @ self._q + np.einsum("bkp,bk->bp", rows, responses)
        solutions, regular = _solve(matrices, sides)
        residuals = self._response - solutions @ self._q.T
        further = responses - np.einsum("bkp,bp->bk", rows, solutions)
        deviance = np.einsum("bn,bn->b", counts * residuals, residuals) + (further**2).sum(axis=1)
        df = counts.sum(axis=1) + responses.shape[1] - self._aliasing.rank
        coefficients = self._aliasing.with_aliased(solutions @ self._to_basis.T)
        return coefficients, np.sqrt(deviance / np.maximum(df, 1)), regular & (df >= 1)


class CountedBinomial:
    """It starts, steps and stops as `glm` does on the repeated rows, and so gives its digits.

    The rows at the k places `varying` have other values in each resample.
    """

    def __init__(self, fit: BinomialFit, varying: Integers | None = None) -> None:
        self._fit, self._varying = fit, varying
        self._q, r = np.linalg.qr(fit.design[:, fit.aliasing.kept])
        self._to_coefficients = np.linalg.inv(r).T
        if varying is not None:
            self._q[varying] = 0
        self._products = CrossProducts(self._q)
        self._start = fit.link.predictor((fit.events + 0.5) / 2)

    def __call__(self, counts: Floats, rows: Floats | None = None) -> tuple[Floats, Booleans]:
        """counts (b, n) to coefficients (b, p), and which resamples are regular.

        `rows` (b, k, p + 1) has the varying rows, each ending with its offset.
        """
        fit, link, varying, offset = self._fit, self._fit.link, self._varying, self._fit.offset
        if rows is not None:
            basis = rows[..., :-1][..., fit.aliasing.kept] @ self._to_coefficients.T
            offsets = np.tile(fit.offset, (len(counts), 1))
            offsets[:, varying] = rows[..., -1]
        solutions, settled = np.zeros((len(counts), self._q.shape[1])), np.zeros(len(counts), bool)
        active, predictor = np.arange(len(counts)), self._start
        probability = link.probability(predictor)
        deviance = self._deviance(counts, probability)
        for _ in range(_MOST_ITERATIONS):
            if rows is not None:
                own, offset = basis[active], offsets[active]
            slope = link.slope(predictor)
            scaled = counts * (slope / (probability * (1 - probability)))
            working = slope * (predictor - offset) + (fit.events - probability)
            weights, weighted = scaled * slope, scaled * working
            matrices, sides = self._products(weights), weighted @ self._q
            if rows is not None:
                matrices += own.swapaxes(1, 2) @ (weights[:, varying, None] * own)
                sides += np.einsum("bk,bkp->bp", weighted[:, varying], own)
            found, regular = _solve(matrices, sides)
            predictor = found @ self._q.T + offset
            if rows is not None:
                predictor[:, varying] += np.einsum("bkp,bp->bk", own, found)
            probability, before = link.probability(predictor), deviance
            deviance = self._deviance(counts, probability)
            done = np.abs(deviance - before) / (np.abs(deviance) + 0.1) < CONVERGENCE
            solutions[active], settled[active] = found, done & regular
            if not (going := regular & ~done).all():
                active, counts, deviance = active[going], counts[going], deviance[going]
                predictor, probability = predictor[going], probability[going]
            if not len(active):
                break
        return fit.aliasing.with_aliased(solutions @ self._to_coefficients), settled

    def _deviance(self, counts: Floats, probability: Floats) -> Floats:
        of_what_happened = np.abs(probability - ~self._fit.events)
        return -2 * (counts * np.log(of_what_happened)).sum(axis=1)
