"""Whether independent estimates, such as an effect in each subgroup, differ."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats


class Heterogeneity(NamedTuple):
    statistic: float
    df: int
    den_df: float
    p_value: float


def welch_test(estimates: Floats, errors: Floats, df: Floats) -> Heterogeneity:
    """Welch's (1951) F. With infinite or missing df, it is Cochran's Q over its df."""
    count, weights = len(estimates), errors**-2.0
    shares = weights / weights.sum()
    spread = float(weights @ (estimates - shares @ estimates) ** 2) / (count - 1)
    noise = float(np.nansum((1 - shares) ** 2 / df)) / (count**2 - 1)
    if not noise:
        p_value = special.chdtrc(count - 1, spread * (count - 1))
        return Heterogeneity(spread, count - 1, np.inf, float(p_value))
    statistic, den_df = spread / (1 + 2 * (count - 2) * noise), 1 / (3 * noise)
    p_value = special.fdtrc(count - 1, den_df, statistic)
    return Heterogeneity(statistic, count - 1, den_df, float(p_value))
