"""Refit an unstructured covariance to many resamples at once, each given by its subjects' counts.

The iteration starts from the original fit, and never shortens a step. A resample that would need
that, or has few subjects, or nears a singular matrix, is marked as irregular. It is left to
`fit_repeated`, which has the checks and the safeguards.
"""

from functools import cached_property

import numpy as np

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.models.repeated.derivatives import SharedDerivatives, triangle
from rdancova_py.models.repeated.fitting import RepeatedFit
from rdancova_py.models.repeated.newton import CONVERGENCE, NEAR
from rdancova_py.regression.counted import CrossProducts

_MOST_CELLS = 1_000_000
_MOST_ITERATIONS = 40
# The least eigenvalue of a regular matrix that has been scaled to be near the identity.
_LEAST = 1e-3


def _moment_cells(fit: RepeatedFit) -> int:
    patterns = sum(len(group.patterns.sizes) for group in fit.likelihood.groups)
    return patterns * fit.features.values[0].size ** 2


def _well_conditioned(matrices: Floats, least: float = _LEAST) -> Booleans:
    """For (b, k, k), once the diagonal is scaled to 1."""
    roots = np.sqrt(np.abs(matrices.diagonal(axis1=1, axis2=2)))
    scaled = np.nan_to_num(matrices / roots[:, None] / roots[..., None], posinf=0, neginf=0)
    return _exceeds(scaled, least)


def _exceeds(matrices: Floats, least: float) -> Booleans:
    """Whether each least eigenvalue is above `least`. Cholesky's is the quicker test if all are."""
    try:
        roots = np.linalg.cholesky(matrices - least * np.eye(matrices.shape[1]))
        return np.asarray(np.isfinite(roots).all(axis=(1, 2)))
    except np.linalg.LinAlgError:
        return np.linalg.eigvalsh(matrices)[:, 0] > least


def can_be_counted(fit: RepeatedFit) -> bool:
    return fit.structure == "us" and _moment_cells(fit) <= _MOST_CELLS


class CountedRepeated:
    """For a fit that `can_be_counted`. Each resample needs an array of `cells` numbers."""

    def __init__(self, fit: RepeatedFit) -> None:
        self._fit, self.cells = fit, _moment_cells(fit)
        patterns = [group.patterns for group in fit.likelihood.groups]
        self._seen = np.concatenate([own.seen for own in patterns])
        self._group = np.repeat(np.arange(len(patterns)), [len(own.seen) for own in patterns])
        self._members = [
            own.subjects[own.subject_pattern == at]
            for own in patterns
            for at in range(len(own.seen))
        ]
        self._flat = fit.features.values.reshape(len(fit.features.values), -1)
        self._loadings = fit.features.loadings.reshape(self._flat.shape[1], -1)

    @cached_property
    def _products(self) -> list[CrossProducts]:
        return [CrossProducts(self._flat[members]) for members in self._members]

    @cached_property
    def _whole(self) -> tuple[Floats, Integers]:
        """The trial's own moments, and each subject's pattern, or -1 if it has no outcome."""
        pattern = np.full(len(self._flat), -1)
        for at, members in enumerate(self._members):
            pattern[members] = at
        sums = [self._flat[members].T @ self._flat[members] for members in self._members]
        return self._arranged(np.array(sums)[None]), pattern

    @cached_property
    def _curvature_of_coefficients(self) -> Floats:
        """What estimating the coefficients adds to the trial's Hessian. One subject barely changes
        it, and with it a step gains twice as many digits.
        """
        point = self._fit.likelihood.at(self._fit.theta)
        return point.hessian(point.quadratic_forms()) - point.information(observed=True)

    def leaving_out(self, subjects: Integers) -> tuple[Floats, Floats, Booleans]:
        """The same for the trial without each of the subjects (b,), at a cost free of its size."""
        whole, patterns = self._whole
        inside = np.flatnonzero(subjects < len(patterns))
        inside = inside[patterns[subjects[inside]] >= 0]
        own, pattern = self._flat[subjects[inside]], patterns[subjects[inside]]
        moments = np.repeat(whole, len(subjects), axis=0)
        products = own[:, None, :, None] * own[:, None, None, :]
        moments[inside, :, :, pattern] -= self._arranged(products)[:, :, :, 0]
        sizes = np.tile([float(len(members)) for members in self._members], (len(subjects), 1))
        sizes[inside, pattern] -= 1
        return self._maximise(moments, sizes, sizes, self._curvature_of_coefficients)

    def __call__(self, counts: Floats) -> tuple[Floats, Floats, Booleans]:
        """counts (b, n) to the coefficients (b, p), the residual covariances (b, groups, visits,
        visits), and which resamples are regular.
        """
        each = [counts[:, members] for members in self._members]
        sizes = np.column_stack([own.sum(axis=1) for own in each])
        distinct = np.column_stack([np.count_nonzero(own, axis=1) for own in each])
        sums = np.stack([f(own) for f, own in zip(self._products, each, strict=True)], axis=1)
        return self._maximise(self._arranged(sums), sizes, distinct, None)

    def _maximise(
        self, moments: Floats, sizes: Floats, distinct: Floats, added: Floats | None
    ) -> tuple[Floats, Floats, Booleans]:
        """`sizes` and `distinct` (b, patterns) count the subjects with and without repeats.

        `added` is for resamples that are close to the trial, and goes into Newton's Hessian.
        """
        features, size = self._fit.features, len(sizes)
        visits, groups = self._seen.shape[1], len(self._fit.likelihood.groups)
        covariances = np.tile(self._fit.residual_covariances / features.unit**2, (size, 1, 1, 1))
        moves, settled = np.zeros((size, features.projection.aliasing.rank)), np.zeros(size, bool)
        active, length = np.arange(size), np.full(size, np.inf if added is None else 0.0)
        going = self._enough_subjects(distinct) & self._full_rank(moments)
        for _ in range(_MOST_ITERATIONS):
            each = covariances[active].reshape(-1, visits, visits)
            going &= _well_conditioned(each).reshape(-1, groups).all(axis=1)
            if not going.all():
                active, moments, length = active[going], moments[going], length[going]
            if not len(active):
                break
            moves[active], steps, length = self._step(
                covariances[active], moments, sizes[active], length < NEAR, added
            )
            settled[active], going = length < CONVERGENCE, length >= CONVERGENCE
            covariances[active[going]] -= steps[going]
        moved = features.unit * np.linalg.solve(features.projection.r, moves.T).T
        coefficients = features.coefficients + features.projection.aliasing.with_aliased(moved)
        variances = covariances.diagonal(axis1=2, axis2=3)
        settled &= (variances.min(axis=2) > 1e-6 * variances.max(axis=2)).all(axis=1)
        return coefficients, covariances * features.unit**2, settled

    def _arranged(self, sums: Floats) -> Floats:
        """Each pattern's sums of products of features, as (b, visits, visits, patterns, f * f)."""
        (visits, width), (count, patterns) = self._fit.features.values.shape[1:], sums.shape[:2]
        sums = sums.reshape(count, patterns, visits, width, visits, width)
        return sums.transpose(0, 2, 4, 1, 3, 5).reshape(count, visits, visits, patterns, width**2)

    def _enough_subjects(self, by_pattern: Floats) -> Booleans:
        """With more complete subjects in each group than features, the likelihood is bounded."""
        distinct = np.zeros((len(by_pattern), len(self._fit.likelihood.groups)))
        for at in np.flatnonzero(self._seen.all(axis=1)):
            distinct[:, self._group[at]] = by_pattern[:, at]
        return distinct.min(axis=1) > len(self._loadings) + self._seen.shape[1]

    def _full_rank(self, moments: Floats) -> Booleans:
        """In the trial itself, the design's unweighted cross-products are the identity."""
        count, visits, _, patterns, _ = moments.shape
        unweighted = np.broadcast_to(np.eye(visits), (count, patterns, visits, visits))
        products = self._cross_products(moments, unweighted)[:, :-1, :-1]
        return _exceeds(products, _LEAST)

    def _cross_products(self, moments: Floats, precisions: Floats) -> Floats:
        """Of the design's basis and the least-squares residual, (b, rank + 1, rank + 1)."""
        visits, width = self._fit.features.values.shape[1:]
        blocks = np.ascontiguousarray(precisions.transpose(0, 2, 3, 1))[..., None, :] @ moments
        whole = blocks.reshape(-1, visits, visits, width, width).swapaxes(2, 3)
        return self._loadings.T @ whole.reshape(len(whole), visits * width, -1) @ self._loadings

    def _step(
        self,
        covariances: Floats,
        moments: Floats,
        sizes: Floats,
        near: Booleans,
        added: Floats | None,
    ) -> tuple[Floats, Floats, Floats]:
        """The generalised less the least-squares estimate, the step down, and the step's length.

        It is Fisher's step, or Newton's where `near`. The length is NaN if it leads to no maximum.
        """
        (visits, width), count = self._fit.features.values.shape[1:], len(moments)
        both = self._seen[:, :, None] & self._seen[:, None, :]
        precisions = both * np.linalg.inv(
            np.where(both, covariances[:, self._group], np.eye(visits))
        )
        products, design = self._cross_products(moments, precisions), self._loadings[:, :-1]
        moves = np.linalg.solve(products[:, :-1, :-1], products[:, :-1, -1:])
        residual = self._loadings[:, -1:] - design @ moves
        inner = residual * residual.swapaxes(1, 2)
        if self._fit.likelihood.reml:
            inner += design @ np.linalg.inv(products[:, :-1, :-1]) @ design.T
        inner = inner.reshape(count, visits, width, visits, width).swapaxes(2, 3)
        squares = (moments @ inner.reshape(count, visits, visits, -1, 1))[..., 0]
        expected = sizes[..., None, None] / 2 * precisions
        slopes = expected - precisions @ squares.transpose(0, 3, 1, 2) @ precisions / 2
        left = expected - 2 * near[:, None, None, None] * slopes

        steps, gain, derivatives = (
            np.zeros_like(covariances),
            np.zeros(count),
            SharedDerivatives(None),
        )
        for group in range(covariances.shape[1]):
            own = self._group == group
            gradient = derivatives.traces(slopes[:, own])
            information = derivatives.double_traces(left[:, own], precisions[:, own])
            if added is not None:
                part = self._fit.likelihood.groups[group].part
                information += near[:, None, None] * added[part, part]
            sound = _well_conditioned(information, _LEAST**2)
            information[~sound] = np.eye(gradient.shape[1])
            step = np.linalg.solve(information, gradient[..., None])[..., 0]
            steps[:, group] = step[:, triangle(visits)[2]]
            gain += np.where(sound, np.abs((gradient * step).sum(axis=1)), np.nan)
        return moves[..., 0], steps, np.sqrt(gain / (sizes @ self._seen.sum(axis=1)))
