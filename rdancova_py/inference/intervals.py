"""One estimate's standard error, test and interval: from a t distribution, or from replicates."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats
from rdancova_py.inference.question import Question


class Inference(NamedTuple):
    estimate: float = np.nan
    std_error: float = np.nan
    df: float = np.nan
    statistic: float = np.nan
    p_value: float = np.nan
    conf_low: float = np.nan
    conf_high: float = np.nan


def _ratio(distance: float, std_error: float) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.divide(distance, std_error))


def _ends(low: float, high: float, question: Question) -> tuple[float, float]:
    """A one-sided interval is open toward the alternative, so it agrees with its p-value."""
    return (
        -np.inf if question.alternative == "less" else float(low),
        np.inf if question.alternative == "greater" else float(high),
    )


def t_inference(estimate: float, std_error: float, df: float, question: Question) -> Inference:
    """An infinite df gives the normal distribution."""
    statistic = _ratio(estimate - question.null, std_error)
    toward = {"two-sided": -abs(statistic), "less": statistic, "greater": -statistic}
    p_value = float(special.stdtr(df, toward[question.alternative]))
    if question.alternative == "two-sided":
        p_value *= 2
    reach = -special.stdtrit(df, question.tail) * std_error
    ends = _ends(estimate - reach, estimate + reach, question)
    return Inference(float(estimate), float(std_error), float(df), statistic, p_value, *ends)


def bootstrap_inference(estimate: float, replicates: Floats, question: Question) -> Inference:
    """The basic interval, and a p-value from the replicates moved to the null value."""
    centred, distance = replicates - replicates.mean(), estimate - question.null
    if question.alternative == "two-sided":
        extreme = np.abs(centred) >= abs(distance)
    else:
        extreme = centred <= distance if question.alternative == "less" else centred >= distance
    p_value = (1 + int(extreme.sum())) / (len(replicates) + 1)
    std_error = float(np.sqrt(centred @ centred / (len(replicates) - 1)))
    high, low = 2 * estimate - np.quantile(replicates, [question.tail, 1 - question.tail])
    statistic = _ratio(distance, std_error)
    ends = _ends(low, high, question)
    return Inference(float(estimate), std_error, np.nan, statistic, p_value, *ends)
