"""The repeated-measures outcome model, by ECM over the patterns of missing visits.

The coefficients are found by generalised least squares on the observed outcomes. The E-step then
gives the expected cross-products of all the errors, and the covariance is fitted to those. For
REML the coefficients count as missing data too. Neither step can lower the likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.messages import InputError
from rdancova_py.models.repeated.structures import UNSTRUCTURED, best_covariance, has_own_variances
from rdancova_py.regression.aliasing import Aliasing, find_aliasing
from rdancova_py.regression.least_squares import LM_TOLERANCE, project

MAX_ITERATIONS = 20_000
# The largest change of a covariance, on the scale of a correlation, that ends the iteration.
CONVERGENCE = 1e-10
_SINGULAR = 1e-8


class BadVisit(InputError):
    """The covariance cannot be estimated at `visit`, a position. The caller adds its label."""

    def __init__(
        self, visit: int, cause: str, other: int | None = None, *, any_structure: bool = False
    ) -> None:
        super().__init__(cause)
        self.visit, self.other, self.any_structure = visit, other, any_structure


@dataclass(frozen=True)
class RepeatedFit:
    """`coefficients` is (p,) with 0 where aliased. `df` and `residual_covariance` are by visit."""

    aliasing: Aliasing
    coefficients: Floats
    covariance: Floats
    residual_covariance: Floats
    df: Integers
    log_likelihoods: Floats


@dataclass(frozen=True)
class _Patterns:
    """`seen` is (patterns, visits). `rows` (m, visits, rank + 1) holds the design and the outcome.

    A pattern's subjects are replaced by a few rows with the same cross-products, so an iteration
    costs the same for any number of them. `owner` (m,) has each row's pattern, in order.
    """

    seen: Booleans
    sizes: Integers
    rows: Floats
    owner: Integers


def _patterns(data: Floats, seen: Booleans) -> _Patterns:
    keys = seen @ (1 << np.arange(seen.shape[1]))
    order = np.argsort(keys, kind="stable")
    groups = [g for g in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if keys[g[0]]]
    parts = []
    for group in groups:
        flat = data[group].reshape(len(group), -1)
        if 8 * len(flat) > flat.shape[1]:
            root, pivots, rank, _ = lapack.dpstrf(flat.T @ flat)
            flat = np.triu(root)[:rank, np.argsort(pivots)]
        parts.append(flat.reshape(-1, *data.shape[1:]) if len(flat) else 0 * data[:1])
    owner = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    sizes = np.array([len(group) for group in groups])
    return _Patterns(seen[[group[0] for group in groups]], sizes, np.concatenate(parts), owner)


def precisions(residual_covariance: Floats, seen: Booleans) -> tuple[Floats, Floats]:
    """For each row of `seen`: the inverse covariance of its visits, with 0 at the others, and
    the log of the covariance's determinant.
    """
    both = seen[:, :, None] & seen[:, None, :]
    padded = np.where(both, residual_covariance, np.eye(len(residual_covariance)))
    return np.linalg.inv(padded) * both, np.linalg.slogdet(padded)[1]


def _visit_df(design: Floats, seen: Booleans, structure: str) -> Integers:
    df = []
    for at, own in enumerate(seen.T):
        count = int(own.sum())
        rows = design[own, at]
        rank = find_aliasing(rows[:, rows.any(axis=0)], LM_TOLERANCE).rank if count else 0
        # An unstructured covariance is also a regression on each of the earlier visits.
        needed = rank + 1 + at * (structure == UNSTRUCTURED)
        if count < needed:
            cause = f"it needs the outcomes of {needed} subjects there, and has {count}"
            raise BadVisit(at, cause, any_structure=count <= rank)
        df.append(count - rank)
    together = seen.T.astype(float) @ seen
    if structure == UNSTRUCTURED and not together.all():
        first, second = np.argwhere(together == 0)[0]
        raise BadVisit(int(second), "no subject has an outcome both there and at", int(first))
    if len(df) > 1 and not np.triu(together, 1).any():
        raise BadVisit(1, "no subject has an outcome there and at another visit")
    return np.array(df)


def fit_repeated(
    design: Floats, outcome: Floats, structure: str, *, reml: bool, steps: Sequence[int] = ()
) -> RepeatedFit:
    """design (n, visits, p), and outcome (n, visits) less any offset, with NaN where missing.

    `steps` has each visit's place in the schedule, where they do not simply follow each other.
    """
    seen = ~np.isnan(outcome)
    df = _visit_df(design, seen, structure)
    # The work is in an orthonormal basis and on least-squares residuals, where units do not matter.
    projection = project(design[seen])
    residuals, rank = projection.residuals(outcome[seen]), projection.aliasing.rank
    unit = float(np.linalg.norm(residuals))
    data = np.zeros((*seen.shape, rank + 1))
    data[seen] = np.column_stack([projection.q, residuals / (unit or 1)])
    variances = (data[..., -1] ** 2).sum(axis=0) / seen.sum(axis=0)
    if variances.min() <= 1e-14 * variances.max() or unit <= 1e-12 * np.linalg.norm(outcome[seen]):
        raise BadVisit(
            int(variances.argmin()), "the outcome there is fitted exactly, as at baseline"
        )
    start = variances if has_own_variances(structure) else np.full(len(df), variances.mean())
    move, vcov, residual_covariance, deviances = _iterate(
        _patterns(data, seen), np.diag(start), structure, np.array(steps or range(len(df))), reml
    )

    count = int(seen.sum())
    constant = (count - rank * reml) * np.log(2 * np.pi * unit**2)
    constant += 2 * reml * np.log(np.abs(np.diag(projection.r))).sum()
    back = projection.aliasing.with_aliased(unit * np.linalg.inv(projection.r).T)
    return RepeatedFit(
        projection.aliasing,
        projection.coefficients(outcome[seen]) + move @ back,
        back.T @ vcov @ back * (1 if reml else count / (count - rank)),  # As gls scales it.
        residual_covariance * unit**2,
        df,
        -(np.array(deviances) + constant) / 2,
    )


def _iterate(
    patterns: _Patterns, residual_covariance: Floats, structure: str, steps: Integers, reml: bool
) -> tuple[Floats, Floats, Floats, list[float]]:
    rows, sizes, deviances = patterns.rows, patterns.sizes, []
    flat = rows.reshape(-1, rows.shape[-1])
    for _ in range(MAX_ITERATIONS):
        inverses, logs = precisions(residual_covariance, patterns.seen)
        weighted = inverses[patterns.owner] @ rows
        products = flat.T @ weighted.reshape(flat.shape)
        vcov = np.linalg.inv(products[:-1, :-1])
        move = vcov @ products[:-1, -1]
        deviance = sizes @ logs + products[-1, -1] - move @ products[:-1, -1]
        scores = weighted[..., -1] - weighted[..., :-1] @ move
        excess = scores.T @ scores - np.einsum("k,kst->st", sizes, inverses)
        if reml:
            deviance -= np.linalg.slogdet(vcov)[1]
            excess += np.tensordot(weighted[..., :-1] @ vcov, weighted[..., :-1], ([0, 2], [0, 2]))
        deviances.append(float(deviance))
        expected = (
            residual_covariance + residual_covariance @ excess @ residual_covariance / sizes.sum()
        )
        updated = best_covariance(
            structure, steps, (expected + expected.T) / 2, residual_covariance
        )
        sds = np.sqrt(np.abs(np.diag(updated)))
        changes = np.abs(updated - residual_covariance) / np.outer(sds, sds)
        if changes.max() < CONVERGENCE:
            return move, vcov, residual_covariance, deviances
        residual_covariance = updated
        root, failed = lapack.dpotrf(residual_covariance)
        left = np.diag(root) ** 2 / np.maximum(
            np.diag(residual_covariance), 1e-4 * np.diag(residual_covariance).max()
        )
        if failed or not left.min() > _SINGULAR:
            at = failed - 1 if failed else int(left.argmin())
            raise BadVisit(at, "the other visits predict the outcome there exactly")
    cause = f"ECM did not converge in {MAX_ITERATIONS:,} iterations, and moved most there"
    raise BadVisit(int(changes.sum(axis=0).argmax()), cause)


def expected_outcomes(fit: RepeatedFit, means: Floats, outcome: Floats) -> Floats:
    """Each missing outcome's expectation, given the subject's others; all (n, visits)."""
    seen = ~np.isnan(outcome)
    patterns, owner = np.unique(seen, axis=0, return_inverse=True)
    filled = means.copy()
    for at, inverse in enumerate(precisions(fit.residual_covariance, patterns)[0]):
        own = owner.ravel() == at
        filled[own] += np.nan_to_num(outcome[own] - means[own]) @ inverse @ fit.residual_covariance
    return np.where(seen, outcome, filled)
