"""A fitted linear predictor: all that tests and marginal means need of a model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats
from rdancova_py.formula.design import Design
from rdancova_py.inference.intervals import Inference
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.uncertainty import DegreesOfFreedom, DeltaMethod
from rdancova_py.regression.aliasing import Aliasing


class FTest(NamedTuple):
    df: int
    den_df: float
    statistic: float
    p_value: float


@dataclass(frozen=True)
class LinearPredictor:
    """`coefficients` (p,) and `vcov` (p, p) have 0 where aliased. Infinite `df` give z tests."""

    design: Design
    aliasing: Aliasing
    coefficients: Floats
    vcov: Floats
    df: float | DegreesOfFreedom

    @property
    def covariance(self) -> Floats:
        return self.vcov

    def infer_coefficients(self, test: TestOptions) -> list[Inference]:
        unit = np.eye(len(self.coefficients))
        delta = DeltaMethod(unit, self.vcov, self.df)
        pairs = zip(self.coefficients.tolist(), unit, self.aliasing.kept, strict=True)
        return [
            delta.infer(value, row, test) if kept else Inference() for value, row, kept in pairs
        ]

    def f_test(self, contrasts: Floats) -> FTest:
        """Wald's test that `contrasts @ coefficients` is 0, for (c, p) of full rank."""
        count, values = len(contrasts), contrasts @ self.coefficients
        covariance = contrasts @ self.vcov @ contrasts.T
        sds = np.sqrt(np.abs(np.diag(covariance)))
        # A sandwich from few subjects can be singular.
        if not count or not sds.all() or np.linalg.cond(covariance / np.outer(sds, sds)) > 1e13:
            return FTest(count, np.nan, np.nan, np.nan)
        df, scale = (
            self.df.of_hypothesis(contrasts)
            if isinstance(self.df, DegreesOfFreedom)
            else (self.df, 1)
        )
        statistic = float(scale * values @ np.linalg.solve(covariance, values) / count)
        tail = (
            special.fdtrc(count, df, statistic)
            if df < np.inf
            else special.chdtrc(count, count * statistic)
        )
        return FTest(count, df, statistic, float(tail))
