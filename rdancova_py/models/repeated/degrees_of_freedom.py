"""The denominator degrees of freedom of mmrm. A `root` R (rank, p) gives the covariance R'R."""

from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.inference.uncertainty import DegreesOfFreedom
from rdancova_py.models.repeated.observations import Observations
from rdancova_py.regression.aliasing import Aliasing


def _pooled(df: DegreesOfFreedom, contrasts: Floats, vcov: Floats) -> tuple[float, float]:
    """Fai and Cornelius's mean of the df of uncorrelated contrasts."""
    rotated = np.linalg.eigh(contrasts @ vcov @ contrasts.T)[1].T @ contrasts
    each = np.array([df.of_contrast(row) for row in rotated])
    if np.ptp(each) < 1e-8:
        return float(each.mean()), 1.0
    if (each <= 2).any():
        return 2.0, 1.0
    expected = (each / (each - 2)).sum()
    return float(2 * expected / (expected - len(each))), 1.0


@dataclass(frozen=True)
class Satterthwaite(DegreesOfFreedom):
    """The coefficients' covariance has the derivative R' slopes[a] R in the parameter a."""

    root: Floats
    slopes: Floats
    theta_vcov: Floats

    def of_contrast(self, contrast: Floats) -> float:
        own = self.root @ contrast
        if not own.any():
            return np.nan
        own = own / np.linalg.norm(own)
        gradient = self.slopes @ own @ own
        return float(2 / (gradient @ self.theta_vcov @ gradient))

    def of_hypothesis(self, contrasts: Floats) -> tuple[float, float]:
        return _pooled(self, contrasts, self.root.T @ self.root)

    def with_added_variance(self, contrast: Floats, ratio: float) -> float:
        return self.of_contrast(contrast) * ratio**2


@dataclass(frozen=True)
class KenwardRoger(Satterthwaite):
    """For one contrast these are Satterthwaite's."""

    def with_added_variance(self, contrast: Floats, ratio: float) -> float:
        """mmrm raises only Satterthwaite's df, and only without a sandwich."""
        return self.of_contrast(contrast)

    def of_hypothesis(self, contrasts: Floats) -> tuple[float, float]:
        c = len(contrasts)
        if c == 1:
            return self.of_contrast(contrasts[0]), 1.0
        basis = np.linalg.qr(self.root @ contrasts.T)[0]
        slopes = basis.T @ self.slopes @ basis
        traces, flat = np.trace(slopes, axis1=1, axis2=2), slopes.reshape(len(slopes), -1)
        a1, a2 = traces @ self.theta_vcov @ traces, np.vdot(flat, self.theta_vcov @ flat)
        b = (a1 + 6 * a2) / (2 * c)
        g = ((c + 1) * a1 - (c + 4) * a2) / ((c + 2) * a2)
        c1, c2, c3 = np.array([g, c - g, c + 2 - g]) / (3 * c + 2 - 2 * g)
        expected = 1 / (1 - a2 / c)
        rho = (1 + c1 * b) / (c * expected**2 * (1 - c2 * b) ** 2 * (1 - c3 * b))
        df = 4 + (c + 2) / (c * rho - 1)
        return float(df), float(df / (expected * (df - 2)))


@dataclass(frozen=True)
class SandwichSatterthwaite(DegreesOfFreedom):
    """Bell and McCaffrey's. `design` (subjects, visits, rank) is whitened, and `adjusted` is that
    times the sandwich's correction for leverage.
    """

    root: Floats
    design: Floats
    adjusted: Floats
    vcov: Floats

    def of_contrast(self, contrast: Floats) -> float:
        u = self.adjusted @ (self.root @ contrast)
        if not u.any():
            return np.nan
        v = np.einsum("iv,ivp->ip", u, self.design)
        own, shared = (u**2).sum(axis=1), (v**2).sum(axis=1)
        squares = own @ own - 2 * own @ shared + ((v.T @ v) ** 2).sum()
        return float((own - shared).sum() ** 2 / squares)

    def of_hypothesis(self, contrasts: Floats) -> tuple[float, float]:
        return _pooled(self, contrasts, self.vcov)


@dataclass(frozen=True)
class ByCoefficient(DegreesOfFreedom):
    """The least df (p,) of the coefficients involved. `scales` tells those from rounding error."""

    df: Floats
    scales: Floats

    def of_contrast(self, contrast: Floats) -> float:
        return self.of_hypothesis(contrast[None])[0]

    def of_hypothesis(self, contrasts: Floats) -> tuple[float, float]:
        sizes = np.abs(contrasts) * self.scales
        involved = (sizes > 1e-10 * sizes.max(axis=1, keepdims=True)).any(axis=0)
        return float(self.df[involved].min()) if involved.any() else np.nan, 1.0


def residual_df(count: int, aliasing: Aliasing) -> ByCoefficient:
    df = np.full(len(aliasing.kept), float(count - aliasing.rank))
    return ByCoefficient(df, aliasing.kept / aliasing.norms)


def between_within_df(data: Observations, aliasing: Aliasing) -> ByCoefficient:
    _, first, subject = np.unique(data.subject, return_index=True, return_inverse=True)
    within = (data.design != data.design[first[subject]]).any(axis=0)
    between_df = len(first) - (aliasing.kept & ~within).sum()
    within_df = len(subject) - len(first) - (aliasing.kept & within).sum()
    within[0] |= (data.design[:, 0] == 1).all()  # mmrm gives the intercept the within df.
    df = np.where(within, within_df, between_df).astype(float)
    return ByCoefficient(df, aliasing.kept / aliasing.norms)
