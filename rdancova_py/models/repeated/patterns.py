"""The data in the form that the likelihood needs: a few features a visit, by pattern of visits.

The design rows of one visit span few dimensions, however many columns there are. Each row is kept
as its coordinates in that span, followed by its least-squares residual. `loadings` leads from
those features to an orthonormal basis of the whole design, so that units do not matter.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.models.repeated.observations import Observations
from rdancova_py.regression.least_squares import LM_TOLERANCE, Projection, project

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Features:
    """`values` is (subjects, visits, f), and `loadings` is (visits, f, rank + 1).

    `coefficients` are those of least squares, whose residuals were divided by `unit`. `ranks` has
    the rank of each visit's rows.
    """

    values: Floats
    loadings: Floats
    seen: Booleans
    projection: Projection
    coefficients: Floats
    unit: float
    ranks: Integers


def _span(rows: Floats) -> tuple[Floats, Floats, int]:
    """Q and R of one visit's rows, with as few dimensions as reproduce them, and their rank."""
    norms = np.sqrt(np.einsum("ij,ij->j", rows, rows))
    used = np.flatnonzero(norms)
    if not len(used):
        return rows[:, :0], rows[:0], 0
    packed, _, tau, _, _ = lapack.dgeqp3(rows[:, used] / norms[used])
    left = np.abs(packed.diagonal())
    size = int((left > _ROUNDING).sum())
    q = lapack.dorgqr(packed[:, :size], tau[:size])[0]
    return q, q.T @ rows, int((left >= LM_TOLERANCE).sum())


def find_features(data: Observations) -> Features:
    visits = len(data.steps)
    roots = np.ones(len(data.outcome)) if data.weights is None else np.sqrt(data.weights)
    outcome = data.outcome * roots
    rows = [np.flatnonzero(data.visit == visit) for visit in range(visits)]
    qs, rs, ranks = zip(*(_span(data.design[own] * roots[own, None]) for own in rows), strict=True)
    projection = project(np.concatenate(rs))
    effects = np.concatenate([outcome[own] @ q for own, q in zip(rows, qs, strict=True)])
    fitted = projection.q @ (effects @ projection.q)

    seen = data.by_subject(np.ones(len(outcome), dtype=bool))
    values = np.zeros((*seen.shape, max(map(len, rs)) + 1))
    loadings = np.zeros((visits, values.shape[2], projection.aliasing.rank + 1))
    loadings[:, -1, -1], end = 1, 0
    for visit, (own, q) in enumerate(zip(rows, qs, strict=True)):
        size = q.shape[1]
        part = slice(end, end := end + size)
        values[data.subject[own], visit, :size] = q
        values[data.subject[own], visit, -1] = outcome[own] - q @ fitted[part]
        loadings[visit, :size, :-1] = projection.q[part]
    unit = float(np.linalg.norm(values[..., -1]) / np.sqrt(len(outcome)))
    values[..., -1] /= unit or 1
    coefficients = projection.coefficients(effects)
    return Features(values, loadings, seen, projection, coefficients, unit, np.array(ranks))


@dataclass(frozen=True)
class Patterns:
    """The subjects of one group, by the visits at which they were seen: `seen` (patterns, visits).

    A common pattern's subjects are replaced by a few rows with the same cross-products. `rows` is
    (visits, f, rows), and `owner` has each row's pattern, in order. `subjects` lists the subjects
    and `subject_pattern` their patterns. `distances` (patterns, visits, visits) is for `sp_exp`.
    """

    seen: Booleans
    sizes: Integers
    rows: Floats
    owner: Integers
    subjects: Integers
    subject_pattern: Integers
    distances: Floats | None

    def cross_products(self, matrices: Floats) -> Floats:
        """The sum of Z'MZ over subjects, (visits * f, visits * f), for each pattern's M."""
        visits, width, count = self.rows.shape
        spread = np.ascontiguousarray(matrices.transpose(1, 2, 0)).take(self.owner, axis=2)
        total = np.empty((visits * width, visits * width))
        for visit, own in enumerate(self.rows):
            start = visit * width
            weighted = self.rows[visit:] * spread[visit, visit:, None]
            block = weighted.reshape(-1, count) @ own.T
            total[start:, start : start + width] = block
            total[start : start + width, start:] = block.T
        return total

    def moments(self, inner: Floats) -> Floats:
        """Each pattern's sum of Z inner Z' over its subjects, (patterns, visits, visits)."""
        visits, width, count = self.rows.shape
        starts = np.flatnonzero(np.diff(self.owner, prepend=-1))
        total = np.empty((visits, visits, len(starts)))
        for visit, own in enumerate(self.rows):
            start = visit * width
            mixed = (inner[start:, start : start + width] @ own).reshape(-1, width, count)
            each = np.einsum("vfi,vfi->vi", mixed, self.rows[visit:])
            total[visit, visit:] = total[visit:, visit] = np.add.reduceat(each, starts, axis=1)
        return np.ascontiguousarray(total.transpose(2, 0, 1))


def distinct_rows(keys: np.ndarray) -> tuple[Integers, Integers]:
    """The first row of each kind, and each row's kind."""
    keys = np.ascontiguousarray(keys)
    whole = keys.view(np.dtype((np.void, keys.itemsize * keys.shape[1]))).ravel()
    return np.unique(whole, return_index=True, return_inverse=True)[1:]


def distances_between(coordinates: Floats) -> Floats:
    """(..., points, dimensions) to (..., points, points)."""
    return np.linalg.norm(coordinates[..., None, :] - coordinates[..., None, :, :], axis=-1)


def find_patterns(features: Features, subjects: Integers, coordinates: Floats | None) -> Patterns:
    """Of the `subjects`, each seen at least once. `coordinates` is (all subjects, visits, d)."""
    seen, keys = features.seen[subjects], np.packbits(features.seen[subjects], axis=1)
    if coordinates is not None:
        keys = np.column_stack([keys, coordinates[subjects].reshape(len(subjects), -1)])
    first, pattern = distinct_rows(keys)
    sizes = np.bincount(pattern)
    flat = features.values.reshape(len(features.values), -1)
    common = sizes > 2 * flat.shape[1]
    parts, owners = [flat[subjects[~common[pattern]]]], [pattern[~common[pattern]]]
    for at in np.flatnonzero(common):
        parts.append(np.asarray(np.linalg.qr(flat[subjects[pattern == at]], mode="r")))
        owners.append(np.full(len(parts[-1]), at))
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    rows = np.ascontiguousarray(np.concatenate(parts)[order].T)
    distances = None
    if coordinates is not None:
        both = seen[first, :, None] & seen[first, None, :]
        distances = distances_between(coordinates[subjects[first]]) * both
    rows = rows.reshape(*features.values.shape[1:], -1)
    return Patterns(seen[first], sizes, rows, owner[order], subjects, pattern, distances)


def inverse_roots(covariance: Floats, seen: Booleans) -> tuple[Floats, Floats]:
    """For each row of `seen`: L with L'L the inverse covariance of its visits and 0 at the others,
    and the log of that covariance's determinant. Raises LinAlgError unless it is definite.
    """
    both = seen[:, :, None] & seen[:, None, :]
    roots = np.linalg.cholesky(np.where(both, covariance, np.eye(seen.shape[1])))
    logs = 2 * np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
    for root in roots:
        root[:] = lapack.dtrtri(root.T)[0].T
    roots *= both
    return roots, logs
