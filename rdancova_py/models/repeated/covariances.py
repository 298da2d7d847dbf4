"""The ten covariance structures of mmrm, as functions of their parameters."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.models.repeated.derivatives import (
    Derivatives,
    PatternDerivatives,
    SharedDerivatives,
    triangle,
)

Structure = Literal["us", "cs", "csh", "ar1", "ar1h", "toep", "toeph", "ad", "adh", "sp_exp"]
STRUCTURES: tuple[Structure, ...] = get_args(Structure)
# Whose parameters Kenward and Roger's second derivatives are taken in.
Parameterisation = Literal["mmrm", "SAS"]


def has_own_variances(structure: Structure) -> bool:
    return structure == "us" or structure.endswith("h")


def parameter_count(structure: Structure, visits: int) -> int:
    """As mmrm counts them for one group, whether or not every visit has data."""
    if structure == "us":
        return visits * (visits + 1) // 2
    correlations = visits - 1 if structure.startswith(("toep", "ad")) else 1
    return correlations + (visits if has_own_variances(structure) else 1)


class Covariance(ABC):
    """One group's covariance. Matrices are (visits, visits), or for `sp_exp` one a pattern."""

    @abstractmethod
    def start(self, guess: Floats) -> Floats:
        """Parameters whose matrix is near `guess` (visits, visits). It may not be definite."""

    @abstractmethod
    def matrix(self, theta: Floats) -> Floats: ...

    @abstractmethod
    def derivatives(self, theta: Floats) -> Derivatives: ...

    @abstractmethod
    def second_traces(self, theta: Floats, matrices: Floats) -> Floats | float:
        """The sum over patterns of tr(M V[a, b]), (k, k), for the second derivatives V[a, b]."""

    @abstractmethod
    def second_sum(self, theta: Floats, weights: Floats, of: Parameterisation) -> Floats | float:
        """The sum of weights[a, b] V[a, b], after changing both to the parameters `of`."""


@dataclass(frozen=True)
class Unstructured(Covariance):
    """The parameters are the entries themselves, as in SAS."""

    visits: int

    def start(self, guess: Floats) -> Floats:
        return guess[triangle(self.visits)[:2]]

    def matrix(self, theta: Floats) -> Floats:
        return theta[triangle(self.visits)[2]]

    def derivatives(self, theta: Floats) -> Derivatives:
        return SharedDerivatives(None)

    def second_traces(self, theta: Floats, matrices: Floats) -> float:
        return 0.0

    def second_sum(self, theta: Floats, weights: Floats, of: Parameterisation) -> Floats | float:
        if of == "SAS":
            return 0.0
        # mmrm has the log of each diagonal entry of the Cholesky factor, and the rest of that row
        # divided by it. `slopes` are the derivatives of the factor.
        column, row, place = triangle(self.visits)
        root, each = np.linalg.cholesky(self.matrix(theta)), np.arange(len(row))
        slopes = np.zeros((len(row), *root.shape))
        slopes[each, row, column] = root[row, row]
        slopes[place.diagonal(), np.arange(self.visits)] = root
        half = slopes @ root.T
        inverse = np.linalg.inv(half[:, row, column] + half[:, column, row])
        weights = inverse.T @ weights @ inverse
        bend = np.tensordot(weights[place[row, row], each] * (2 - (row == column)), slopes, 1)
        total = bend @ root.T
        total += np.tensordot(slopes, np.tensordot(weights, slopes, 1), ([0, 2], [0, 2]))
        return total + total.T


@dataclass(frozen=True)
class Structured(Covariance):
    """Each entry is a product of powers of variances and correlations, in mmrm's parameters.

    `powers` is (k, visits, visits), or (k, patterns, visits, visits), with the `variances` first.
    `planned` sets the least correlation of compound symmetry. In `sp_exp` the correlation is that
    of two points `distance` apart, so that the unit of the coordinates does not matter.
    """

    structure: Structure
    powers: Floats
    variances: int
    planned: int
    distance: float = 1.0

    @property
    def _least(self) -> float | None:
        """The least correlation, where its parameter is a logit."""
        if self.structure.startswith("cs"):
            return -1 / max(self.planned - 1, 1)
        return 0.0 if self.structure == "sp_exp" else None

    def natural(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Each variance or correlation f, with f'/f and f f''/f'^2."""
        logs, free, least = theta[: self.variances], theta[self.variances :], self._least
        if least is None:
            value, slope, bend = free / np.hypot(1, free), (1 + free**2) ** -1.5, -3 * free**2
        else:
            chance, rest = 1 / (1 + np.exp(-free)), 1 / (1 + np.exp(free))
            value, slope = least + (1 - least) * chance, (1 - least) * chance * rest
            bend = value * (rest - chance) / slope
        value = np.where(value == 0, 1e-30, value)  # The derivatives divide by it.
        ones = np.ones(len(logs))
        return (
            np.concatenate([np.exp(logs), value]),
            np.concatenate([ones, slope / value]),
            np.concatenate([ones, bend]),
        )

    def start(self, guess: Floats) -> Floats:
        variances = guess.diagonal() if self.variances > 1 else np.array([guess.diagonal().mean()])
        if self.structure == "sp_exp":
            return np.append(np.log(variances), 0.0)
        sds = np.sqrt(guess.diagonal())
        correlation, powers = guess / np.outer(sds, sds), self.powers[self.variances :]
        values = np.zeros(len(powers))
        for at, own in enumerate(powers):
            # An odd power keeps the sign. With even ones only, the likelihood is level at 0.
            alone = (own > 0) & (own == powers.sum(axis=0))
            power = min(np.unique(own[alone]), key=lambda power: (power % 2 == 0, power))
            mean = correlation[alone & (own == power)].mean()
            values[at] = np.copysign(max(abs(mean) ** (1 / power), 1e-3), mean if power % 2 else 1)
        least = self._least
        values = np.clip(values, 0.99 * (least or -1), 0.99)
        if least is None:
            return np.concatenate([np.log(variances), values / np.sqrt(1 - values**2)])
        return np.concatenate([np.log(variances), np.log((values - least) / (1 - values))])

    def _each(self, values: Floats) -> Floats:
        return values.reshape(-1, *[1] * (self.powers.ndim - 1))

    def matrix(self, theta: Floats) -> Floats:
        return (self._each(self.natural(theta)[0]) ** self.powers).prod(axis=0)

    def derivatives(self, theta: Floats) -> Derivatives:
        values = self.matrix(theta) * self.powers * self._each(self.natural(theta)[1])
        if values.ndim == 4:
            return PatternDerivatives(values)
        first, second, _ = triangle(values.shape[1])
        return SharedDerivatives(values[:, first, second])

    def _relative(self, slopes: Floats, bends: Floats) -> tuple[Floats, Floats]:
        """V[a] and V[a, a], divided by the entries, (k, entries). V[a, b] is their product."""
        powers = self.powers.reshape(len(slopes), -1)
        first = powers * slopes[:, None]
        return first, first * slopes[:, None] * (powers - 1 + bends[:, None])

    def second_traces(self, theta: Floats, matrices: Floats) -> Floats:
        first, second = self._relative(*self.natural(theta)[1:])
        entries = self.matrix(theta)
        weighted = (entries * (matrices if entries.ndim == 3 else matrices.sum(axis=0))).ravel()
        traces = (first * weighted) @ first.T
        np.fill_diagonal(traces, second @ weighted)
        return traces

    def second_sum(self, theta: Floats, weights: Floats, of: Parameterisation) -> Floats | float:
        if of == "SAS" and self.structure in ("cs", "toep"):
            return 0.0  # SAS's parameters enter these linearly.
        values, slopes, bends = self.natural(theta)
        if of == "SAS":
            bends = np.zeros(len(bends))
        if self.structure == "sp_exp":
            # SAS has the range, and mmrm the logit of the correlation at a distance of 1.
            log = np.log(values[1])
            odds = np.exp(log / self.distance) / -np.expm1(log / self.distance)
            bends[1] = 1 + 2 / log if of == "SAS" else 1 - odds / self.distance
        first, second = self._relative(slopes, bends)
        own = weights.diagonal()
        total = (first * ((weights - np.diag(own)) @ first)).sum(axis=0) + own @ second
        return self.matrix(theta) * total.reshape(self.powers.shape[1:])


def covariance_of(structure: Structure, steps: tuple[int, ...], planned: int) -> Covariance:
    """Over the visits at `steps`. A parameter that only visits between them have is left out."""
    visits = len(steps)
    if structure == "us" or visits == 1:
        return Unstructured(visits)
    lags, eye = np.abs(np.subtract.outer(steps, steps)), np.eye(visits)
    variances = (eye[:, :, None] + eye[:, None, :]) / 2
    if not has_own_variances(structure):
        variances = np.ones((1, visits, visits))
    if structure.startswith("toep"):
        correlations = lags == np.unique(lags)[1:, None, None]
    elif structure.startswith("ad"):
        after = np.arange(visits) > np.arange(visits - 1)[:, None]
        correlations = after[:, :, None] != after[:, None, :]
    else:
        correlations = (lags if structure.startswith("ar1") else lags > 0)[None]
    powers = np.concatenate([variances, correlations])
    return Structured(structure, powers, len(variances), max(planned, max(steps) + 1))


def spatial_covariance(distances: Floats) -> Structured:
    """`distances` is (patterns, visits, visits), with 0 where either point is absent."""
    nearest = np.where(distances > 0, distances, np.inf).min(axis=2)
    typical = float(np.median(nearest[np.isfinite(nearest)]))
    powers = np.stack([np.ones(distances.shape), distances / typical])
    return Structured("sp_exp", powers, 1, 0, typical)
