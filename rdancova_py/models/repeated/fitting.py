"""Fit the linear model for repeated measures, on arrays.

    data = Observations(design, outcome, subject, visit, steps)  # or Observations.on_grid(...)
    fit = fit_repeated(data, "us", reml=True)
    vcov, df = coefficient_inference(fit, data, "Kenward-Roger", "Kenward-Roger-Linear")
    filled = expected_outcomes(fit, means, outcome)

The last two are in `inference.py` and `prediction.py`. Only `coefficient_inference` needs the
exact Hessian, which is costly at many visits. A covariance that cannot be estimated raises
`BadCovariance`, nearly always as `BadVisit`. The caller must look at `converged` and `boundary`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Floats, Integers
from rdancova_py.models.repeated.checks import at_boundary, require_estimable
from rdancova_py.models.repeated.covariances import (
    Structure,
    Structured,
    covariance_of,
    parameter_count,
    spatial_covariance,
)
from rdancova_py.models.repeated.likelihood import Group, Likelihood, Point
from rdancova_py.models.repeated.newton import maximise
from rdancova_py.models.repeated.observations import Observations
from rdancova_py.models.repeated.patterns import (
    Features,
    distances_between,
    find_features,
    find_patterns,
)
from rdancova_py.regression.aliasing import Aliasing
from rdancova_py.regression.dry_run import stop_if_dry_run


@dataclass(frozen=True)
class RepeatedFit:
    """`coefficients` is (p,), with 0 where aliased. Their `vcov` is not rescaled under ML.

    `residual_covariances` is (groups, visits, visits); for `sp_exp` it is that of two points a
    unit apart. `log_likelihoods` has the start and each step. `parameters` counts those of the
    covariance, as mmrm does. `worst_visit` is where the likelihood is least level, for a message
    about a fit that has not converged. `theta` is in the units of `features`.
    """

    structure: Structure
    coefficients: Floats
    vcov: Floats
    residual_covariances: Floats
    log_likelihoods: Floats
    parameters: int
    converged: bool
    boundary: bool
    worst_visit: int
    features: Features
    likelihood: Likelihood
    theta: Floats

    @property
    def aliasing(self) -> Aliasing:
        return self.features.projection.aliasing

    @property
    def count(self) -> int:
        return int(self.features.seen.sum())

    @property
    def subjects(self) -> int:
        return int(self.features.seen.any(axis=1).sum())

    @property
    def visit_df(self) -> Integers:
        """The residual degrees of freedom of each visit's rows, taken alone."""
        return self.features.seen.sum(axis=0) - self.features.ranks


def to_coefficients(features: Features, point: Point) -> Floats:
    """(rank + 1, p). The first rows are a root R of the coefficients' covariance R'R, and the
    last is the least-squares estimate less the generalised one.
    """
    projection = features.projection
    own = np.linalg.solve(projection.r, point.whitening[:-1]).T
    return projection.aliasing.with_aliased(features.unit * own)


def _likelihood(
    data: Observations, features: Features, structure: Structure, reml: bool
) -> Likelihood:
    coordinates = None if data.coordinates is None else data.by_subject(data.coordinates)
    membership, groups, end = data.subject_groups(), [], 0
    for group in range(membership.max() + 1):
        subjects = np.flatnonzero((membership == group) & features.seen.any(axis=1))
        patterns = find_patterns(features, subjects, coordinates)
        if patterns.distances is None:
            covariance = covariance_of(structure, data.steps, data.planned)
        else:
            covariance = spatial_covariance(patterns.distances)
        size = len(covariance.start(np.eye(len(data.steps))))
        groups.append(Group(patterns, covariance, slice(end, end := end + size)))
    return Likelihood(tuple(groups), features.loadings, reml)


def _pairwise_covariance(features: Features, subjects: Integers) -> Floats:
    residuals, seen = features.values[subjects, :, -1], features.seen[subjects].astype(float)
    squares = np.maximum((residuals**2).T @ seen, 1e-300)
    correlation = residuals.T @ residuals / np.sqrt(squares) / np.sqrt(squares.T)
    np.fill_diagonal(correlation, 1)
    variances = squares.diagonal() / np.maximum(seen.sum(axis=0), 1)
    sds = np.sqrt(np.where(variances > 1e-14, variances, 1))
    return correlation * np.outer(sds, sds)


def _starting_point(likelihood: Likelihood, guesses: list[Floats]) -> Point:
    """The correlations are shrunk until each covariance is safely positive definite."""
    parts = []
    for group, guess in zip(likelihood.groups, guesses, strict=True):
        for share in (1, 0.95, 0.9, 0.8, 0.6, 0.3, 0):
            shrunk = share * guess + (1 - share) * np.diag(guess.diagonal())
            theta = group.covariance.start(shrunk)
            matrix = group.covariance.matrix(theta)
            if matrix.ndim == 3:
                break
            sds = np.sqrt(matrix.diagonal())
            if np.linalg.eigvalsh(matrix / np.outer(sds, sds))[0] > max(1e-4, (1 - share) / 2):
                break
        parts.append(theta)
    return likelihood.at(np.concatenate(parts))


def _residual_covariance(group: Group, theta: Floats, distances: Floats) -> Floats:
    """`distances` are only for `sp_exp`."""
    covariance = group.covariance
    if isinstance(covariance, Structured) and covariance.structure == "sp_exp":
        variance, correlation = covariance.natural(theta[group.part])[0]
        return variance * correlation ** (distances / covariance.distance)
    return covariance.matrix(theta[group.part])


def spatial_covariances(fit: RepeatedFit, points: Floats, group: Integers) -> Floats:
    """Under `sp_exp`, of subjects with `points` (n, visits, dimensions) and `group` (n,)."""
    found = distances_between(points)
    for at, own in enumerate(fit.likelihood.groups):
        found[group == at] = _residual_covariance(own, fit.theta, found[group == at])
    return found * fit.features.unit**2


def planned_covariances(fit: RepeatedFit, steps: tuple[int, ...], planned: int) -> Floats:
    """Over all the planned visits, with NaN where a visit without data leaves an entry unknown."""
    found = np.full((len(fit.residual_covariances), planned, planned), np.nan)
    lags = np.abs(np.subtract.outer(range(planned), range(planned)))
    cells = np.ix_(steps, steps)
    for matrix, own, group in zip(
        found, fit.residual_covariances, fit.likelihood.groups, strict=True
    ):
        if fit.structure == "ar1" and isinstance(group.covariance, Structured):
            matrix[:] = own[0, 0] * group.covariance.natural(fit.theta[group.part])[0][1] ** lags
        elif fit.structure in ("cs", "toep"):
            kinds = lags if fit.structure == "toep" else np.minimum(lags, 1)
            values = np.full(planned, np.nan)
            values[kinds[cells]] = own
            matrix[:] = values[kinds]
        matrix[cells] = own
    return found


def fit_repeated(
    data: Observations,
    structure: Structure,
    *,
    reml: bool,
    start: Floats | None = None,
    df_by_visit: bool = False,
    require_means: Callable[[Aliasing], None] | None = None,
) -> RepeatedFit:
    """`start` is the `residual_covariances` of a like fit, and is not used for `sp_exp`.

    `df_by_visit` refuses a visit whose `visit_df` is too small, whatever the structure.
    `require_means` may refuse the design before anything is fitted.
    """
    features = find_features(data)
    require_estimable(data, features, structure, df_by_visit=df_by_visit)
    if require_means:
        require_means(features.projection.aliasing)
    stop_if_dry_run()
    likelihood, count = _likelihood(data, features, structure, reml), len(data.outcome)
    if start is None or structure == "sp_exp":
        guesses = [_pairwise_covariance(features, g.patterns.subjects) for g in likelihood.groups]
    else:
        guesses = list(start / features.unit**2)
    maximum = maximise(_starting_point(likelihood, guesses), count)

    point, projection = maximum.point, features.projection
    constant = (count - projection.aliasing.rank * reml) * np.log(2 * np.pi * features.unit**2)
    constant += 2 * reml * np.log(np.abs(projection.r.diagonal())).sum()
    constant -= 0 if data.weights is None else np.log(data.weights).sum()
    back = to_coefficients(features, point)
    covariances = [
        _residual_covariance(group, point.theta, 1 - np.eye(2)) for group in likelihood.groups
    ]
    planned = max(data.planned, max(data.steps) + 1)
    return RepeatedFit(
        structure,
        features.coefficients - back[-1],
        back[:-1].T @ back[:-1],
        np.array(covariances) * features.unit**2,
        -(np.array(maximum.deviances) + constant) / 2,
        len(covariances) * parameter_count(structure, planned),
        maximum.converged,
        at_boundary(point),
        int(np.argmax(sum(np.abs(slope.sum(axis=0)).sum(axis=0) for slope in point.slopes))),
        features,
        likelihood,
        point.theta,
    )
