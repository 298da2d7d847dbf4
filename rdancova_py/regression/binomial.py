"""Binomial regression by the iteration of R's `glm`.

The exact maximum is not the aim: R stops about 1e-5 short of it, and takes its standard errors
from the weights of the last step. Starting, stopping and weighting as R does gives R's digits.
"""

from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.regression.aliasing import Aliasing, find_aliasing
from rdancova_py.regression.dry_run import stop_if_dry_run
from rdancova_py.regression.links import Link

MAX_ITERATIONS = 25
CONVERGENCE = 1e-8
_GLM_TOLERANCE = 1e-11


@dataclass(frozen=True)
class Scoring:
    """Where the iteration ended for each of b sets of events.

    `coefficients` is (b, p); `r_factors` (b, p, p) has the R factor of the last weighted design,
    and `roots` (b, n) the square roots of its working weights.
    """

    coefficients: Floats
    r_factors: Floats
    roots: Floats
    deviance: Floats
    iterations: Integers
    converged: Booleans


@dataclass(frozen=True)
class BinomialFit:
    """`coefficients` is (p,) with 0 where aliased; `design` is (n, p), the other arrays (n,)."""

    link: Link
    design: Floats
    offset: Floats
    events: Booleans
    aliasing: Aliasing
    coefficients: Floats
    covariance: Floats
    deviance: float
    iterations: int
    converged: bool
    roots: Floats
    weights: Floats | float

    @property
    def predictor(self) -> Floats:
        return self.design @ self.coefficients + self.offset

    @property
    def fitted(self) -> Floats:
        return self.link.probability(self.predictor)

    @property
    def df_residual(self) -> int:
        return len(self.events) - self.aliasing.rank

    @property
    def log_likelihood(self) -> float:
        """As in R, the weights count here as whole numbers of trials."""
        if np.isscalar(self.weights):
            return -self.deviance / 2
        return float(-np.round(self.weights) @ unit_deviances(self.events, self.fitted) / 2)


def unit_deviances(events: Booleans, probability: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return -2 * np.log(np.where(events, probability, 1 - probability))


def working_values(link: Link, events: Booleans, predictor: Floats) -> tuple[Floats, Floats]:
    """The square roots of the weights, and the residuals on the linear scale."""
    probability, slope = link.probability(predictor), link.slope(predictor)
    return slope / np.sqrt(probability * (1 - probability)), (events - probability) / slope


def score(
    design: Floats,
    events: Booleans,
    offset: Floats,
    link: Link,
    weights: Floats | float = 1.0,
    start: Floats | None = None,
) -> Scoring:
    """Fisher scoring for events (b, n) on one design (n, p) of full rank.

    `weights` (n,) are the prior weights, and `start` (n,) a linear predictor to start from.
    """
    count, width = len(events), design.shape[1]
    coefficients, r_factors = np.zeros((count, width)), np.zeros((count, width, width))
    iterations = np.zeros(count, dtype=np.intp)
    converged = np.zeros(count, dtype=bool)
    predictor = link.predictor((weights * events + 0.5) / (weights + 1))
    if start is not None:
        predictor[:] = start
    deviance = (weights * unit_deviances(events, link.probability(predictor))).sum(axis=1)
    active, last_roots = np.arange(count), np.empty(events.shape)
    for iteration in range(1, MAX_ITERATIONS + 1):
        roots, residuals = working_values(link, events[active], predictor)
        last_roots[active] = roots = roots * np.sqrt(weights)
        system = np.empty((len(active), width + 1, len(design)))
        np.multiply(design.T, roots[:, None, :], out=system[:, :width])
        system[:, width] = (predictor - offset + residuals) * roots
        reduced = np.asarray(np.linalg.qr(system.transpose(0, 2, 1), mode="r"))[:, :width]
        r_factors[active] = reduced[..., :width]
        coefficients[active] = np.linalg.solve(reduced[..., :width], reduced[..., width:])[..., 0]
        predictor = coefficients[active] @ design.T + offset
        now = (weights * unit_deviances(events[active], link.probability(predictor))).sum(axis=1)
        done = np.abs(now - deviance[active]) / (np.abs(now) + 0.1) < CONVERGENCE
        deviance[active], iterations[active], converged[active] = now, iteration, done
        active, predictor = active[~done], predictor[~done]
        if not len(active):
            break
    return Scoring(coefficients, r_factors, last_roots, deviance, iterations, converged)


def fit_binomial(
    design: Floats,
    events: Booleans,
    offset: Floats,
    link: Link,
    weights: Floats | float = 1.0,
    start: Floats | None = None,
) -> BinomialFit:
    """design (n, p), events (n,), offset (n,)."""
    stop_if_dry_run()
    aliasing = find_aliasing(design, _GLM_TOLERANCE)
    end = score(design[:, aliasing.kept], events[None], offset, link, weights, start)
    return BinomialFit(
        link=link,
        design=design,
        offset=offset,
        events=events,
        aliasing=aliasing,
        coefficients=aliasing.with_aliased(end.coefficients[0]),
        covariance=aliasing.unscaled_covariance(end.r_factors[0]),
        deviance=float(end.deviance[0]),
        iterations=int(end.iterations[0]),
        converged=bool(end.converged[0]),
        roots=end.roots[0],
        weights=weights,
    )


def null_deviance(fit: BinomialFit, *, intercept: bool, has_offset: bool) -> float:
    """The deviance with only the intercept and the offset, whichever of them the model has."""
    ones = np.ones(len(fit.events))
    if intercept and has_offset:
        return fit_binomial(ones[:, None], fit.events, fit.offset, fit.link, fit.weights).deviance
    share = np.average(fit.events, weights=fit.weights * ones)
    probability = share if intercept else fit.link.probability(fit.offset)
    return float((fit.weights * unit_deviances(fit.events, np.asarray(probability))).sum())
