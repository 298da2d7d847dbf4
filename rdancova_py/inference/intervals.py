"""One estimate's standard error, test and interval: from a t distribution, or from replicates."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats
from rdancova_py.inference.options import TestOptions


class Inference(NamedTuple):
    estimate: float = np.nan
    std_error: float = np.nan
    df: float = np.nan
    statistic: float = np.nan
    p_value: float = np.nan
    conf_low: float = np.nan
    conf_high: float = np.nan


def _ratio(distance: Any, std_error: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(distance, std_error)


def open_ends(low: Any, high: Any, test: TestOptions) -> tuple[Any, Any]:
    """A one-sided interval is open toward the alternative, so it agrees with its p-value."""
    return (
        -np.inf if test.alternative == "less" else low,
        np.inf if test.alternative == "greater" else high,
    )


def t_figures(estimate: Any, std_error: Any, df: Any, test: TestOptions) -> dict[str, Any]:
    """For numbers or arrays. An infinite df gives the normal distribution."""
    statistic = _ratio(estimate - test.null, std_error)
    toward = {"two-sided": -abs(statistic), "less": statistic, "greater": -statistic}
    sides = 2 if test.alternative == "two-sided" else 1
    p_value = sides * special.stdtr(df, toward[test.alternative])
    reach = -special.stdtrit(df, test.tail) * std_error
    ends = open_ends(estimate - reach, estimate + reach, test)
    figures = (estimate, std_error, df, statistic, p_value, *ends)
    return dict(zip(Inference._fields, figures, strict=True))


def t_inference(estimate: float, std_error: float, df: float, test: TestOptions) -> Inference:
    return Inference(*map(float, t_figures(estimate, std_error, df, test).values()))


def bootstrap_inference(
    estimate: float, replicates: Floats, test: TestOptions, *, shrunk: bool = False
) -> Inference:
    """The basic interval, and a p-value from the replicates moved to the null value.

    A prior has `shrunk` each replicate a second time. That drift is no bias of the estimate, so the
    interval then takes the replicates around their own mean, as the p-value always does.
    """
    centred, distance = replicates - replicates.mean(), estimate - test.null
    if test.alternative == "two-sided":
        extreme = np.abs(centred) >= abs(distance)
    else:
        extreme = centred <= distance if test.alternative == "less" else centred >= distance
    p_value = (1 + int(extreme.sum())) / (len(replicates) + 1)
    std_error = float(np.sqrt(centred @ centred / (len(replicates) - 1)))
    centre = replicates.mean() if shrunk else estimate
    high, low = estimate + centre - np.quantile(replicates, [test.tail, 1 - test.tail])
    statistic = float(_ratio(distance, std_error))
    ends = open_ends(float(low), float(high), test)
    return Inference(float(estimate), std_error, np.nan, statistic, p_value, *ends)
