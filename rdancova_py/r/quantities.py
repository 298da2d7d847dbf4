"""Flatten results into the named numbers that the R harness returns, each with its tolerance.

A tolerance is relative to the larger of the number and its natural scale. Without the scale, a
coefficient that is 0 but for rounding could never agree.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, cast

from rdancova_py.inference.estimates import TREATMENT_POLICY
from rdancova_py.inference.tables import Tables
from rdancova_py.models.coefficients import Coefficients
from rdancova_py.r.comparison import Quantity
from rdancova_py.trial.counts import GROUPS

EXACT = 1e-9
# Under separation the last weights are close to 0, and rounding is magnified until R differs
# from itself by about 1e-9 when the rows are reordered.
SEPARATED = 1e-6
SEPARATED_REMARK = (
    "The binomial model shows separation, where rounding alone moves R's own numbers. Its figures, "
    f"and the treatment-policy ones, are compared to {SEPARATED:g} in place of {EXACT:g}."
)

# Probabilities smaller than this are compared on this scale.
_SMALLEST_P = 1e-6
_COUNTS = {"n", "df_residual", "df_null", "iterations", "converged", "position"} | set(GROUPS)
_MODEL_FIGURES = (
    *("n", "df_residual", "deviance", "log_likelihood", "variance", "variance_ml"),
    *("r_squared", "adj_r_squared", "f_statistic"),
    *("null_deviance", "df_null", "aic", "iterations", "converged"),
)


class Figures(NamedTuple):
    """A row of a table, split into the texts that name it and its numbers."""

    labels: dict[str, str]
    numbers: dict[str, float]


Tolerance = Callable[[Figures, str], float]


def natural_size(figures: Figures, key: str) -> float:
    row, kind = figures.numbers, key.replace("p_adjusted", "p_value").removesuffix("_adjusted")
    if kind in ("estimate", "conf_low", "conf_high", "mc_error"):
        floor = row.get("std_error", 0.0)
    elif key in ("std_error", "variance", "variance_ml"):
        floor = 0.0
    else:
        floor = _SMALLEST_P if kind == "p_value" else row.get("_scale", 1.0)
    return max((abs(size) for size in (row[key], floor) if math.isfinite(size)), default=0.0)


def _relative(tolerance: float, row: Figures, key: str) -> float:
    return 0.0 if key in _COUNTS else tolerance * natural_size(row, key)


def relative(tolerance: float) -> Tolerance:
    return partial(_relative, tolerance)


exact = relative(EXACT)


def _optimised(precision: float, row: Figures, key: str) -> float:
    if key in _COUNTS or key == "df":
        return 0.0
    return precision * (1.0 if key == "p_value" else natural_size(row, key))


def optimised(precision: float) -> Tolerance:
    """For results of an optimiser. A p-value is compared on the scale of 1."""
    return partial(_optimised, precision)


def policy_within(tolerance: float) -> Tolerance:
    """Only the treatment-policy rows depend on the discontinuation model."""
    by_estimand = {TREATMENT_POLICY: relative(tolerance)}
    return lambda row, key: by_estimand.get(row.labels["estimand"], exact)(row, key)


def flatten(
    section: str, rows: Sequence[Mapping[str, object]], tolerance: Tolerance = exact
) -> Iterator[Quantity]:
    """Text names the row. Keys that start with an underscore are for `tolerance` alone."""
    for row in rows:
        labels = {key: own for key, own in row.items() if isinstance(own, str)}
        numbers = {key: float(cast(float, row[key])) for key in row if key not in labels}
        where = f"{section} [{', '.join(labels.values())}]" if labels else section
        for key, value in numbers.items():
            if not key.startswith("_"):
                yield Quantity(f"{where} {key}", value, tolerance(Figures(labels, numbers), key))


def flatten_tables(tables: Tables, tolerance: Tolerance = exact) -> Iterator[Quantity]:
    yield from flatten("effects", tables.effects, tolerance)
    yield from flatten("means", tables.means, tolerance)


def flatten_model(
    section: str,
    model: Coefficients,
    tolerance: Tolerance = exact,
    keys: Sequence[str] = _MODEL_FIGURES,
) -> Iterator[Quantity]:
    terms = model["coefficients"]
    pairs = []
    for j, second in enumerate(terms):
        for i, first in enumerate(terms[:j]):
            pair = {"a": first["term"], "b": second["term"]}
            scale = first["std_error"] * second["std_error"]
            pairs.append({**pair, "covariance": model["covariance"][i][j], "_scale": scale})
    figures = {key: dict(model)[key] for key in keys if key in model}
    numbered = [{"position": at + 1, **row} for at, row in enumerate(terms)]
    return flatten(section, [*numbered, *pairs, figures], tolerance)
