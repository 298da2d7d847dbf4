"""How precise a set of estimates is: by the delta method, a bootstrap, or Rubin's rules."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.inference.intervals import Inference, bootstrap_inference, t_inference
from rdancova_py.inference.options import TestOptions

DfRule = Literal["barnard-rubin", "rubin", "normal"]


class DegreesOfFreedom(ABC):
    """Degrees of freedom that depend on what is tested. A contrast is in the coefficients (p,)."""

    @abstractmethod
    def of_contrast(self, contrast: Floats) -> float: ...

    @abstractmethod
    def of_hypothesis(self, contrasts: Floats) -> tuple[float, float]:
        """For (c, p) of full rank: the denominator df, and the factor on Wald's statistic / c."""

    def with_added_variance(self, contrast: Floats, ratio: float) -> float:
        """When a part that is taken as known has multiplied the contrast's variance by `ratio`."""
        return self.of_contrast(contrast)


class Uncertainty(ABC):
    """Of k estimates. `weights` (k,) make one weighted sum of them, whose value is `estimate`."""

    @abstractmethod
    def covariance(self) -> Floats: ...

    @abstractmethod
    def infer(self, estimate: float, weights: Floats, test: TestOptions) -> Inference: ...

    def mc_error(self, weights: Floats) -> float:
        return np.nan


@dataclass(frozen=True)
class DeltaMethod(Uncertainty):
    """`gradients` (k, p) are those of the estimates, in parameters whose covariance is `vcov`.

    `added` (k, k) is a further covariance of the estimates, from the sampling of the covariates.
    """

    gradients: Floats
    vcov: Floats
    df: float | DegreesOfFreedom
    added: Floats | None = None

    def covariance(self) -> Floats:
        own = self.gradients @ self.vcov @ self.gradients.T
        return own if self.added is None else own + self.added

    def variance(self, weights: Floats) -> float:
        # A difference of gradients is more accurate than one of variances.
        gradient = weights @ self.gradients
        return max(float(gradient @ self.vcov @ gradient), 0.0)

    def infer(self, estimate: float, weights: Floats, test: TestOptions) -> Inference:
        own, df = self.variance(weights), self.df
        total = own if self.added is None else own + max(float(weights @ self.added @ weights), 0)
        if isinstance(df, DegreesOfFreedom):
            df = df.with_added_variance(weights @ self.gradients, total / own if own else 1)
        return t_inference(estimate, np.sqrt(total), df, test)


@dataclass(frozen=True)
class Bootstrap(Uncertainty):
    """`replicates` is (resamples, k). They are `shrunk` if the model has a prior."""

    replicates: Floats
    shrunk: bool = False

    def covariance(self) -> Floats:
        return np.cov(self.replicates, rowvar=False)

    def infer(self, estimate: float, weights: Floats, test: TestOptions) -> Inference:
        return bootstrap_inference(estimate, self.replicates @ weights, test, shrunk=self.shrunk)


@dataclass(frozen=True)
class RubinsRules(Uncertainty):
    """`estimates` is (imputations, k). `within` has their mean covariance and complete-data df."""

    estimates: Floats
    within: DeltaMethod
    df_rule: DfRule
    # With nothing missing, Barnard and Rubin's formula is a little below the complete-data df.
    # rbmi keeps to the formula.
    formula_throughout: bool = False

    def covariance(self) -> Floats:
        between = np.cov(self.estimates, rowvar=False)
        return self.within.covariance() + (1 + 1 / len(self.estimates)) * between

    def _between(self, weights: Floats) -> float:
        return float(np.var((self.estimates - self.estimates[0]) @ weights, ddof=1))

    def added_variance(self, weights: Floats) -> float:
        """What the imputing adds to the variance within imputations."""
        return (1 + 1 / len(self.estimates)) * self._between(weights)

    def df(self, missing_information: Any, imputations: int | None = None) -> Any:
        """For a number or an array. By default `imputations` counts all of them."""
        complete, share = cast(float, self.within.df), np.asarray(missing_information)
        inverse = share**2 / ((imputations or len(self.estimates)) - 1) * (self.df_rule != "normal")
        with np.errstate(divide="ignore"):
            if self.df_rule == "barnard-rubin":
                inverse = inverse + (complete + 3) / ((complete + 1) * complete * (1 - share))
            return np.where((share == 0) & (not self.formula_throughout), complete, 1 / inverse)

    def infer(self, estimate: float, weights: Floats, test: TestOptions) -> Inference:
        added = self.added_variance(weights)
        total = self.within.variance(weights) + added
        return t_inference(estimate, np.sqrt(total), self.df(added and added / total), test)

    def mc_error(self, weights: Floats) -> float:
        return float(np.sqrt(self._between(weights) / len(self.estimates)))
