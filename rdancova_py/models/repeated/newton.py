"""Maximise the likelihood by Fisher scoring and then Newton's method, halving steps that fail."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from rdancova_py.arrays import Floats
from rdancova_py.models.repeated.checks import require_definite
from rdancova_py.models.repeated.covariances import Unstructured
from rdancova_py.models.repeated.likelihood import Point

MAX_ITERATIONS = 300
# The length of a step is about the relative change that it makes in the covariance.
CONVERGENCE = 1e-11
# Below this, steps that have stopped getting shorter are rounding error.
_ROUNDING = 1e-8
NEAR, _VERY_NEAR = 0.05, 1e-4
# Multiplications for which the exact Hessian costs no more than the iterations that it saves.
_CHEAP = 5e6


@dataclass(frozen=True)
class Maximum:
    point: Point
    deviances: list[float]
    converged: bool


def _factor(matrix: Floats) -> Floats | None:
    root, failed = lapack.dpotrf(matrix)
    return None if failed or not (root.diagonal() ** 2 > 1e-13 * matrix.diagonal()).all() else root


def _curvature(point: Point, *, newton: bool, exact: bool) -> Floats | None:
    """The Cholesky factor of the best matrix that is positive definite."""
    if newton:
        own = point.hessian(point.quadratic_forms()) if exact else point.information(observed=True)
        if (root := _factor(own)) is not None:
            return root
    expected = point.information(observed=False)
    return _factor(expected + np.diag(1e-11 * expected.diagonal()))


def _em_step(point: Point) -> Floats:
    """Slow, but it keeps an unstructured covariance definite and cannot lower the likelihood."""
    parts = []
    for group, slope in zip(point.likelihood.groups, point.slopes, strict=True):
        matrix, count = group.covariance.matrix(point.theta[group.part]), group.patterns.sizes.sum()
        parts.append(group.covariance.start(2 * matrix @ slope.sum(axis=0) @ matrix / count))
    return np.concatenate(parts)


def _steps(point: Point, step: Floats) -> Iterator[Floats]:
    if isinstance(point.likelihood.groups[0].covariance, Unstructured):
        yield from (step / 2**halvings for halvings in range(5))
        yield _em_step(point)
    else:
        step = step / max(1, np.abs(step / (1 + np.abs(point.theta))).max())
        yield from (step / 2**halvings for halvings in range(40))


def _advance(point: Point, step: Floats, slack: float) -> Point | None:
    for tried in _steps(point, step):
        try:
            with np.errstate(all="ignore"):
                moved = point.likelihood.at(point.theta - tried)
        except np.linalg.LinAlgError:
            continue
        if moved.deviance <= point.deviance + slack:
            return moved
    return None


def _is_rounding(length: float, point: Point) -> bool:
    """The gradient's rounding error grows with the square of the correlations' condition number."""
    if not _ROUNDING <= length < _VERY_NEAR:
        return length < _ROUNDING
    for group in point.likelihood.groups:
        matrix = group.covariance.matrix(point.theta[group.part])
        if matrix.ndim == 2:
            sds = np.sqrt(matrix.diagonal())
            if length < 1e-17 * np.linalg.cond(matrix / np.outer(sds, sds)) ** 2:
                return True
    return False


def maximise(point: Point, count: int) -> Maximum:
    """From a starting point, for `count` observations."""
    groups, (visits, _, width) = point.likelihood.groups, point.likelihood.loadings.shape
    cheap = sum(len(group.patterns.owner) for group in groups) * (visits * width) ** 2 < _CHEAP
    deviances, root, length, before = [point.deviance], None, np.inf, np.inf
    for iteration in range(MAX_ITERATIONS):
        if length > _VERY_NEAR or length > before / 10:
            newton = length < NEAR or iteration >= 4
            root = _curvature(point, newton=newton, exact=cheap or iteration >= 20)
        if root is None:
            break
        gradient = point.gradient()
        step = lapack.dpotrs(root, gradient)[0]
        before, length = length, float(np.sqrt(abs(gradient @ step) / count))
        if length < CONVERGENCE or (length > 0.9 * before and _is_rounding(length, point)):
            return Maximum(point, deviances, True)
        # Close to the maximum, a step gains less than the deviance's own rounding error.
        moved = _advance(point, step, count * (1e-9 if length < 1e-5 else 1e-13))
        if moved is None:
            return Maximum(point, deviances, _is_rounding(length, point))
        point = moved
        deviances.append(point.deviance)
        require_definite(point)
    return Maximum(point, deviances, False)
