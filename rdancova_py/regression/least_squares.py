"""Least squares by QR, with the aliasing rule of R's `lm`."""

from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.regression.aliasing import Aliasing, find_aliasing
from rdancova_py.regression.dry_run import stop_if_dry_run

LM_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Projection:
    """The QR decomposition of a design (n, p), which fits many responses in one product."""

    aliasing: Aliasing
    q: Floats
    r: Floats

    @property
    def df_residual(self) -> int:
        return len(self.q) - self.aliasing.rank

    def coefficients(self, responses: Floats) -> Floats:
        """(..., n) to (..., p). Aliased coefficients are 0."""
        return self.aliasing.with_aliased(responses @ self.q @ np.linalg.inv(self.r).T)

    def residuals(self, responses: Floats) -> Floats:
        return responses - responses @ self.q @ self.q.T

    def unscaled_covariance(self) -> Floats:
        return self.aliasing.unscaled_covariance(self.r)


@dataclass(frozen=True)
class LeastSquaresFit:
    """`coefficients` is (p,) with 0 where aliased; `fitted` and `residuals` are (n,)."""

    projection: Projection
    coefficients: Floats
    fitted: Floats
    residuals: Floats

    @property
    def aliasing(self) -> Aliasing:
        return self.projection.aliasing

    @property
    def df_residual(self) -> int:
        return self.projection.df_residual

    @property
    def deviance(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def variance(self) -> float:
        return self.deviance / self.df_residual

    @property
    def variance_ml(self) -> float:
        return self.deviance / len(self.residuals)

    @property
    def covariance(self) -> Floats:
        return self.variance * self.projection.unscaled_covariance()

    @property
    def log_likelihood(self) -> float:
        with np.errstate(divide="ignore"):
            return float(-len(self.residuals) / 2 * (np.log(2 * np.pi * self.variance_ml) + 1))


def project(design: Floats) -> Projection:
    aliasing = find_aliasing(design, LM_TOLERANCE)
    q, r = np.linalg.qr(design[:, aliasing.kept])
    return Projection(aliasing, q, r)


def fit_least_squares(
    design: Floats, response: Floats, offset: Floats | float = 0.0
) -> LeastSquaresFit:
    """design (n, p), response (n,), offset (n,)."""
    stop_if_dry_run()
    projection = project(design)
    residuals = projection.residuals(response - offset)
    coefficients = projection.coefficients(response - offset)
    return LeastSquaresFit(projection, coefficients, response - residuals, residuals)
