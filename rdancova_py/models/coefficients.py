"""The table of coefficients, with NA where R has it."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.inference.means import Row


def coefficient_record(
    names: Sequence[str], estimates: Floats, covariance: Floats, kept: Booleans, df: float
) -> Row:
    """An infinite df gives z tests."""
    estimates = np.where(kept, estimates, np.nan)
    covariance = np.where(np.outer(kept, kept), covariance, np.nan)
    errors = np.sqrt(np.diag(covariance))
    with np.errstate(divide="ignore", invalid="ignore"):
        statistics = estimates / errors
    p_values = 2 * special.stdtr(df, -np.abs(statistics))
    figures = np.column_stack([estimates, errors, statistics, p_values]).tolist()
    keys = ("term", "estimate", "std_error", "statistic", "p_value")
    rows = [
        dict(zip(keys, [name, *own], strict=True)) for name, own in zip(names, figures, strict=True)
    ]
    return {"coefficients": rows, "covariance": covariance.tolist()}
