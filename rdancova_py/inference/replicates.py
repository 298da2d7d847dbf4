"""Inference from the replicates of a whole imputation and analysis, with rbmi's conventions."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.inference.intervals import Inference, open_ends, t_inference
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.uncertainty import Uncertainty


@dataclass(frozen=True)
class Replicated(Uncertainty):
    """The last axis of `replicates` has the k estimates."""

    replicates: Floats

    @abstractmethod
    def covariance_of(self, replicates: Floats) -> Floats:
        """Of any other estimates from the same resamples."""

    def df(self, variance: Any, weights: Floats) -> Any:
        return np.inf

    def covariance(self) -> Floats:
        return self.covariance_of(self.replicates)

    def infer(self, estimate: float, weights: Floats, test: TestOptions) -> Inference:
        variance = self.covariance_of((self.replicates @ weights)[..., None]).item()
        error = np.sqrt(variance) if variance >= 0 else np.nan
        return t_inference(estimate, error, self.df(variance, weights), test)


def _squares(values: Floats) -> Floats:
    centred = values - values.mean(axis=0)
    return centred.T @ centred


class Jackknife(Replicated):
    def covariance_of(self, replicates: Floats) -> Floats:
        return _squares(replicates) * (1 - 1 / len(replicates))


class NormalBootstrap(Replicated):
    def covariance_of(self, replicates: Floats) -> Floats:
        return _squares(replicates) / (len(replicates) - 1)


class PercentileBootstrap(NormalBootstrap):
    """The standard error is the replicates' SD. Neither the interval nor the test uses it."""

    def infer(self, estimate: float, weights: Floats, test: TestOptions) -> Inference:
        figures = percentile_figures(np.array([estimate]), (self.replicates @ weights)[None], test)
        return Inference(*(float(np.ravel(own)[0]) for own in figures.values()))


def percentile_figures(estimates: Floats, replicates: Floats, test: TestOptions) -> dict[str, Any]:
    """For (m,) and (m, B). The quantiles are of R's type 6, and the p-value is the level at which
    the interval ends at the null value, or 0 if all the replicates are on one side of it.
    """
    ordered, count = np.sort(replicates, axis=1), replicates.shape[1]
    low, high = np.quantile(ordered, [test.tail, 1 - test.tail], axis=1, method="weibull")
    levels = np.arange(1, count + 1) / (count + 1)
    below = np.array([np.interp(test.null, own, levels, 0, 1) for own in ordered])
    p_values = {"less": 1 - below, "greater": below, "two-sided": 2 * np.minimum(below, 1 - below)}
    errors, ends = ordered.std(axis=1, ddof=1), open_ends(low, high, test)
    figures = (estimates, errors, np.nan, np.nan, p_values[test.alternative], *ends)
    return dict(zip(Inference._fields, figures, strict=True))


class BootstrapThenImpute(Replicated):
    """Von Hippel and Bartlett's analysis of variance, for replicates (samples, imputations, k)."""

    def _mean_squares(self, replicates: Floats) -> tuple[Floats, Floats]:
        samples, each, width = replicates.shape
        means = replicates.mean(axis=1)
        within = _squares((replicates - means[:, None]).reshape(-1, width))
        return each * _squares(means) / (samples - 1), within / (samples * (each - 1))

    def covariance_of(self, replicates: Floats) -> Floats:
        (samples, each, _), (between, within) = replicates.shape, self._mean_squares(replicates)
        return (1 + 1 / samples) * (between - within) / each + within / (samples * each)

    def df(self, variance: Any, weights: Floats) -> Any:
        """A fixed shift changes only the mean square between samples, which `variance` gives."""
        samples, each, _ = self.replicates.shape
        within = self._mean_squares((self.replicates @ weights)[..., None])[1].item()
        between = variance + within / each
        noise = between**2 / (samples - 1) + within**2 / (samples * each**2 * (each - 1))
        return np.maximum(3, variance**2 / noise)

    def mc_error(self, weights: Floats) -> float:
        means = (self.replicates @ weights).mean(axis=1)
        return float(means.std(ddof=1) / np.sqrt(len(means)))
