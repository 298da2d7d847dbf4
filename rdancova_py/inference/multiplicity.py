"""P-values and intervals that keep the chance of any false rejection in a family at the level."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.intervals import open_ends
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.messages import InputError

Adjustment = Literal["bonferroni", "holm", "hochberg", "dunnett", "fixed_sequence"]
# These need only the p-values.
Stepwise = Literal["bonferroni", "holm", "hochberg", "fixed_sequence"]
IN_WORDS = {
    "bonferroni": "Bonferroni's method",
    "holm": "Holm's method",
    "hochberg": "Hochberg's method",
    "dunnett": "Dunnett's test",
    "fixed_sequence": "a fixed testing order",
}
# The integral is by quasi-random points. These give about five decimals.
_POINTS_PER_PAIR, _NORMAL_DF = 2000, 1e7


class Adjusted(NamedTuple):
    """The intervals hold simultaneously. Only Bonferroni's method and Dunnett's have them."""

    p_adjusted: Floats
    conf_low_adjusted: Floats
    conf_high_adjusted: Floats


def stepwise(p_values: Floats, method: Adjustment) -> Floats:
    """A hypothesis that could not be tested stays in the family, and is not rejected."""
    known, count = np.nan_to_num(p_values, nan=1), len(p_values)
    if method == "fixed_sequence":
        found = np.maximum.accumulate(known)
    elif method == "bonferroni":
        found = count * known
    else:
        order, found = np.argsort(known, kind="stable"), np.empty(count)
        scaled = known[order] * np.arange(count, 0, -1)
        stepping_up = np.minimum.accumulate(scaled[::-1])[::-1]
        found[order] = np.maximum.accumulate(scaled) if method == "holm" else stepping_up
    return np.where(np.isnan(p_values), np.nan, np.minimum(found, 1))


def _beyond(limit: float, correlation: Floats, df: float, two_sided: bool) -> float:
    """The chance that the largest of the t statistics, or of their sizes, passes `limit`."""
    from scipy.stats import multivariate_t

    alone = (1 + two_sided) * float(special.stdtr(df, -limit))
    if not 0 < alone < 1 or len(correlation) == 1:
        return alone
    upper = np.full(len(correlation), limit)
    inside = multivariate_t.cdf(
        upper,
        shape=correlation,
        df=min(df, _NORMAL_DF),
        allow_singular=True,
        maxpts=_POINTS_PER_PAIR * correlation.size,
        lower_limit=-upper if two_sided else None,
        random_state=0,
    )
    # Far in the tail the integral's error is larger than the answer, which these bounds contain.
    bonferroni = len(correlation) * alone
    return bonferroni if bonferroni < 1e-5 else float(np.clip(1 - inside, alone, bonferroni))


def _critical(correlation: Floats, df: float, test: TestOptions) -> float:
    from scipy.optimize import brentq

    def excess(limit: float) -> float:
        return _beyond(limit, correlation, df, test.alternative == "two-sided") - (1 - test.level)

    low, high = (-float(special.stdtrit(df, test.tail / n)) for n in (1, len(correlation)))
    return float(brentq(excess, low - 1e-6, high + 1e-6, xtol=1e-5))


def effect_correlation(estimates: Estimates, pairs: Sequence[tuple[int, int]]) -> Floats:
    """An effect that cannot be estimated counts as unrelated to the others."""
    weights = np.array([estimates.weights(*pair) for pair in pairs])
    covariance = weights @ estimates.uncertainty.covariance() @ weights.T
    known = np.array([estimates.estimable_effects[pair] for pair in pairs])
    known &= covariance.diagonal() > 0
    errors = np.sqrt(np.where(known, covariance.diagonal(), 1))
    return np.where(
        np.outer(known, known), covariance / np.outer(errors, errors), np.eye(len(pairs))
    )


def adjust_family(
    rows: Sequence[EstimateRow],
    method: Adjustment,
    test: TestOptions,
    correlation: Floats | None = None,
) -> Adjusted:
    """Dunnett's test needs the estimates' `correlation`. Each row keeps its own df."""
    p_values, estimates, errors, df = (
        np.array([dict(row).get(key, np.nan) for row in rows], dtype=np.float64)
        for key in ("p_value", "estimate", "std_error", "df")
    )
    # The intervals of a bootstrap or of a ratio are not the estimate plus a multiple of its error.
    is_ratio = np.array([row.get("measure", "difference") != "difference" for row in rows])
    reach, two_sided = np.full(len(rows), np.nan), test.alternative == "two-sided"
    if method != "dunnett":
        adjusted = stepwise(p_values, method)
        if method == "bonferroni":
            reach = -special.stdtrit(df, test.tail / len(rows))
    else:
        assert correlation is not None
        if len({row["reference"] for row in rows}) > 1:
            raise InputError(
                "Dunnett's test compares arms with one reference. For other comparisons, use "
                "Holm's."
            )
        adjusted, criticals = np.full(len(rows), np.nan), dict[float, float]()
        for at in np.flatnonzero(~np.isnan(p_values) & ~is_ratio):
            own = np.inf if np.isnan(df[at]) else df[at]
            limit = -float(special.stdtrit(own, p_values[at] / (1 + two_sided)))
            adjusted[at] = _beyond(limit, correlation, own, two_sided) if p_values[at] else 0
            if not np.isnan(df[at]):
                criticals[own] = criticals.get(own) or _critical(correlation, own, test)
                reach[at] = criticals[own]
    reach = np.where(is_ratio, np.nan, reach * errors)
    ends = open_ends(estimates - reach, estimates + reach, test)
    return Adjusted(adjusted, *(np.where(np.isnan(reach), np.nan, end) for end in ends))
