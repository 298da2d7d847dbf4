"""How much each figure of Rubin's rules would move with other random draws."""

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.inference.intervals import t_figures
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.uncertainty import RubinsRules

FIGURES = ("estimate", "std_error", "p_value", "conf_low", "conf_high")


def monte_carlo_errors(
    rules: RubinsRules, estimates: Floats, variances: Floats, test: TestOptions
) -> dict[str, float]:
    """By the jackknife over the imputations' `estimates` and `variances`, each (M,)."""
    count, centred = len(estimates), estimates - estimates.mean()
    rest = count - 1
    between = (centred @ centred - centred**2 * count / rest).clip(0) / (rest - 1)
    added = (1 + 1 / rest) * between
    total = (variances.sum() - variances) / rest + added
    df = rules.df(added / total, rest)
    figures = t_figures(estimates.mean() - centred / rest, np.sqrt(total), df, test)
    # The open end of a one-sided interval has no error.
    finite = {key: own for key in FIGURES if np.isfinite(own := figures[key]).all()}
    return {
        key: float(np.sqrt(rest * finite[key].var())) if key in finite else np.nan
        for key in FIGURES
    }
