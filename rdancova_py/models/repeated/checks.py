"""Find the visit, or the pair of visits, at which a covariance cannot be estimated."""

import numpy as np
from scipy.linalg import lapack

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.models.repeated.covariances import Structure, Structured, has_own_variances
from rdancova_py.models.repeated.likelihood import Point
from rdancova_py.models.repeated.observations import BadCovariance, BadVisit, Observations
from rdancova_py.models.repeated.patterns import Features

# The share of a visit's variance that the earlier visits leave unexplained.
_SINGULAR, _BOUNDARY = 1e-8, 1e-6
_NEVER_TOGETHER = "no subject has an outcome both there and at"
_FITTED_EXACTLY = "the outcome there is fitted exactly, as at baseline"


def _own_coefficients(features: Features) -> Integers:
    """How many coefficients each visit has to estimate with no help from the others."""
    loadings = features.loadings[:, :, :-1]
    return (np.linalg.eigvalsh(loadings @ loadings.transpose(0, 2, 1)) > 1 - 1e-9).sum(axis=1)


def _require_subjects(
    seen: Booleans,
    spent: Integers,
    structure: Structure,
    group: int | None,
    *,
    always: bool = False,
) -> None:
    for at, count in enumerate(seen.sum(axis=0)):
        # An unstructured covariance is also a regression on each of the earlier visits.
        needed = spent[at] + 1 + at * (structure == "us")
        if count < needed:
            cause = f"it needs the outcomes of {needed} subjects there, and has {count}"
            raise BadVisit(
                at, cause, any_structure=always and bool(count <= spent[at]), group=group
            )


def _require_pairs(
    seen: Booleans, steps: tuple[int, ...], structure: Structure, group: int
) -> None:
    together = seen.T.astype(float) @ seen > 0
    informed = np.ones_like(together)
    if structure == "us":
        informed = together
    elif structure.startswith("toep"):
        lags = np.abs(np.subtract.outer(steps, steps))
        informed = np.isin(lags, lags[together])
    elif structure.startswith("ad"):
        # A correlation between neighbours is known if a chain of pairs joins them.
        informed = together | np.eye(len(steps), dtype=bool)
        for _ in range(len(steps).bit_length()):
            informed = informed @ informed
    if not informed.all():
        first, second = np.argwhere(~informed & ~np.eye(len(steps), dtype=bool))[0]
        raise BadVisit(int(second), _NEVER_TOGETHER, int(first), group=group)
    if (len(steps) > 1 or structure == "sp_exp") and not np.triu(together, 1).any():
        cause = "no subject has an outcome there and at another visit"
        raise BadVisit(min(1, len(steps) - 1), cause, group=group)


def require_estimable(
    data: Observations, features: Features, structure: Structure, *, df_by_visit: bool
) -> None:
    """With `df_by_visit`, each visit must have residual degrees of freedom on its own."""
    seen, groups = features.seen, data.subject_groups()
    counts = seen.sum(axis=0)
    spent = features.ranks if df_by_visit else _own_coefficients(features)
    if df_by_visit or has_own_variances(structure):
        _require_subjects(seen, spent, structure, None, always=df_by_visit)
    for group in range(groups.max() + 1):
        if data.group is not None and has_own_variances(structure):
            _require_subjects(seen[groups == group], 0 * spent, structure, group)
        _require_pairs(seen[groups == group], data.steps, structure, group)

    variances = (features.values[..., -1] ** 2).sum(axis=0) / np.maximum(counts, 1)
    weights = 1 if data.weights is None else data.weights
    if features.unit <= 1e-12 * np.sqrt(np.mean(weights * data.outcome**2)):
        raise BadVisit(int(variances.argmin()), _FITTED_EXACTLY)
    if structure == "sp_exp":
        return
    if (exact := (variances <= 1e-14 * variances.max()) & (counts > spent)).any():
        raise BadVisit(int(exact.argmax()), _FITTED_EXACTLY)
    if not df_by_visit:
        outcome = data.by_subject(data.outcome)
        first = outcome[seen.argmax(axis=0), np.arange(len(counts))]
        if (constant := ((outcome == first) | ~seen).all(axis=0) & (counts > spent + 1)).any():
            cause = "every subject has the same outcome there, as at baseline"
            raise BadVisit(int(constant.argmax()), cause, any_structure=True)


def _least_left(matrix: Floats) -> tuple[float, int]:
    root, failed = lapack.dpotrf(matrix)
    if failed:
        return 0.0, failed - 1
    left = root.diagonal() ** 2 / np.maximum(matrix.diagonal(), 1e-4 * matrix.diagonal().max())
    return float(left.min()), int(left.argmin())


def require_definite(point: Point) -> None:
    for index, group in enumerate(point.likelihood.groups):
        matrix = group.covariance.matrix(point.theta[group.part])
        if matrix.ndim == 3:
            if point.theta[group.part][1] > -np.log(_SINGULAR):
                raise BadCovariance("a subject's outcomes predict each other exactly")
            continue
        left, at = _least_left(matrix)
        if not left > _SINGULAR:
            raise BadVisit(at, "the other visits predict the outcome there exactly", group=index)


def at_boundary(point: Point) -> bool:
    """Whether a covariance is all but singular, or a spatial correlation is all but 0 or 1."""
    for group in point.likelihood.groups:
        covariance, theta = group.covariance, point.theta[group.part]
        if isinstance(covariance, Structured) and covariance.structure == "sp_exp":
            correlation, powers = covariance.natural(theta)[0][1], covariance.powers[1]
            if min(correlation ** powers[powers > 0].min(), 1 - correlation) < _BOUNDARY:
                return True
        elif _least_left(covariance.matrix(theta))[0] < _BOUNDARY:
            return True
    return False
