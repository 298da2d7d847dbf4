"""Discontinuation that depends on the unseen outcome, through a fixed correlation of the errors.

In the parameters (b / sigma, g, 1 / sigma) the standardised residual and the probit's argument are
both linear, so the log-likelihood is concave and Newton's method finds its one maximum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.arrays import Floats
from rdancova_py.inference.estimates import Estimates
from rdancova_py.messages import InputError, listed, require_number

USUAL_CORRELATIONS = (-0.8, -0.6, -0.4, -0.2, 0.0, 0.2, 0.4, 0.6, 0.8)
_MAX_ITERATIONS = 200


@dataclass(frozen=True)
class AtCorrelation:
    """`shift` holds each arm's mean shift, in the form of means."""

    correlation: float
    estimates: list[Estimates]
    shift: Estimates
    log_likelihood: float


@dataclass(frozen=True)
class _Likelihood:
    """The residuals are `residual @ x`, and the probit's signed arguments `probit @ x + offset`."""

    residual: Floats
    probit: Floats
    offset: Floats

    def value(self, x: Floats) -> float:
        if x[-1] <= 0:
            return -np.inf
        squares = np.sum((self.residual @ x) ** 2)
        normal = len(self.residual) * np.log(x[-1] / np.sqrt(2 * np.pi)) - squares / 2
        return float(normal + special.log_ndtr(self.probit @ x + self.offset).sum())

    def slope_and_information(self, x: Floats) -> tuple[Floats, Floats]:
        argument = self.probit @ x + self.offset
        ratio = np.exp(-(argument**2) / 2 - np.log(2 * np.pi) / 2 - special.log_ndtr(argument))
        slope = ratio @ self.probit - (self.residual @ x) @ self.residual
        of_probit = (self.probit.T * ratio * (ratio + argument)) @ self.probit
        information = self.residual.T @ self.residual + of_probit
        slope[-1] += len(self.residual) / x[-1]
        information[-1, -1] += len(self.residual) / x[-1] ** 2
        return slope, information


def read_correlations(correlations: Sequence[float]) -> list[float]:
    given = list(np.ravel(np.array(correlations, dtype=object)))
    for value in given:
        require_number("a correlation", value)
    if not 0 < len(given) <= 1000 or max(map(abs, given)) > 0.99:
        raise InputError("correlations must be a list of up to 1,000 numbers from -0.99 to 0.99.")
    return sorted({float(value) for value in given})


def _objection(analysis: JointAnalysis) -> str | None:
    risk = analysis.discontinuation
    if changed := analysis.model.options.changed():
        return f"it needs the paper's likelihood. Fit the model without {listed(changed)}"
    if risk.fit.link.name != "probit":
        return "it needs the probit link. Fit the model with link='probit'"
    if not risk.fit.events.any():
        return "nobody discontinued, so there is nothing to assume"
    if risk.separated.any() or not risk.fit.converged:
        return (
            "the discontinuation model shows separation or did not converge, so the likelihood "
            "has no maximum. Pool or leave out the term that causes it, or use the tipping point"
        )
    return None if analysis.model.outcome.variance_ml > 0 else "the outcome is fitted exactly"


def at_correlation(analysis: JointAnalysis, correlation: float) -> AtCorrelation:
    if objection := _objection(analysis):
        raise InputError(f"A correlation cannot be assumed here: {objection}.")
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return _fit(analysis, correlation)
    except (FloatingPointError, np.linalg.LinAlgError):
        raise InputError(
            f"The fit at correlation {correlation:g} did not converge. Stay closer to 0, or give "
            "the formulas fewer terms."
        ) from None


def _fit(analysis: JointAnalysis, correlation: float) -> AtCorrelation:
    model, seen = analysis.model, analysis.trial.observed
    outcome, risk = model.outcome, model.discontinuation
    # The parameters are moves from the main fit, in orthonormal bases where units do not matter.
    q, r = np.linalg.qr(risk.design[:, risk.aliasing.kept])
    width, sigma = outcome.aliasing.rank, np.sqrt(outcome.variance_ml)
    zeros = np.zeros((seen.sum(), len(r)))
    residual = np.hstack([-outcome.projection.q, zeros, outcome.residuals[:, None] / sigma])
    probit = np.hstack([np.zeros((len(seen), width)), q, np.zeros((len(seen), 1))])
    probit[seen] += correlation * residual
    signs = np.where(risk.events, 1, -1) / np.where(seen, np.sqrt(1 - correlation**2), 1)
    likelihood = _Likelihood(residual, signs[:, None] * probit, signs * risk.predictor)
    x = np.append(np.zeros(width + len(r)), 1)
    x = _maximise(likelihood, x) if correlation else x

    to_b = outcome.aliasing.with_aliased(np.linalg.inv(outcome.projection.r).T) * sigma / x[-1]
    to_g = risk.aliasing.with_aliased(np.linalg.inv(r).T)
    move, p = x[:width] @ to_b, len(outcome.coefficients)
    jacobian = np.zeros((len(x), p + len(risk.coefficients)))
    jacobian[:width, :p], jacobian[-1, :p], jacobian[width:-1, p:] = to_b, -move / x[-1], to_g
    covariance = jacobian.T @ np.linalg.solve(likelihood.slope_and_information(x)[1], jacobian)
    b, g = outcome.coefficients + move, risk.coefficients + x[width:-1] @ to_g

    index = {"correlation": correlation}
    estimates = [replace(means, index=index) for means in model.estimates_at(b, g, covariance)]
    shift = replace(model.shifts(b, covariance), index=index)
    log_likelihood = likelihood.value(x) - seen.sum() * np.log(sigma)
    return AtCorrelation(correlation, estimates, shift, log_likelihood)


def _maximise(likelihood: _Likelihood, x: Floats) -> Floats:
    for _ in range(_MAX_ITERATIONS):
        slope, information = likelihood.slope_and_information(x)
        step = np.linalg.solve(information, slope)
        if slope @ step < 1e-10:
            return x + step
        size, height = 1.0, likelihood.value(x)
        while size > 1e-9 and not likelihood.value(x + size * step) >= height - 1e-12 * abs(height):
            size /= 2
        x = x + size * step
    raise FloatingPointError
