"""The table of coefficients, with NA where R has it."""

from collections.abc import Sequence
from typing import Protocol, TypedDict

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats
from rdancova_py.regression.aliasing import Aliasing


class Coefficient(TypedDict):
    term: str
    estimate: float
    std_error: float
    statistic: float
    p_value: float


class Coefficients(TypedDict):
    coefficients: list[Coefficient]
    covariance: list[list[float]]


class ModelRecord(Coefficients):
    formula: str
    n: int
    df_residual: int
    log_likelihood: float


class CoefficientEstimates(Protocol):
    @property
    def aliasing(self) -> Aliasing: ...

    @property
    def coefficients(self) -> Floats: ...

    @property
    def covariance(self) -> Floats: ...


def coefficient_record(
    names: Sequence[str], fit: CoefficientEstimates, df: float | Floats
) -> Coefficients:
    """An infinite df gives z tests."""
    kept = fit.aliasing.kept
    estimates = np.where(kept, fit.coefficients, np.nan)
    covariance = np.where(np.outer(kept, kept), fit.covariance, np.nan)
    std_errors = np.sqrt(np.diag(covariance))
    with np.errstate(divide="ignore", invalid="ignore"):
        statistics = estimates / std_errors
    p_values = 2 * special.stdtr(df, -np.abs(statistics))
    figures = np.column_stack([estimates, std_errors, statistics, p_values]).tolist()
    rows = [
        Coefficient(term=name, estimate=estimate, std_error=std_error, statistic=t, p_value=p)
        for name, (estimate, std_error, t, p) in zip(names, figures, strict=True)
    ]
    return {"coefficients": rows, "covariance": covariance.tolist()}
