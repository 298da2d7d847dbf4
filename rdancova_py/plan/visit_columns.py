"""Which column is a plan's visit, and by which column an analysis's model gives its effects."""

from collections.abc import Sequence

import pandas as pd

from rdancova_py.analyses.mmrm.term import split_formula
from rdancova_py.formula.columns import column_names, read_columns
from rdancova_py.formula.terms import read_formula
from rdancova_py.messages import InputError
from rdancova_py.trial.visits.order import in_time_order


def are_interchangeable(frame: pd.DataFrame, first: str, second: str) -> bool:
    """Whether each value of either column goes with one value of the other."""
    if first == second:
        return True
    pairs = frame[[first, second]].dropna().drop_duplicates()
    return len(pairs) > 1 and pairs[first].is_unique and pairs[second].is_unique


def has_time_order(frame: pd.DataFrame, visit: str) -> bool:
    try:
        names = [name for name in (visit, f"{visit}N") if name in frame]
        in_time_order(read_columns(frame, names), visit)
    except InputError:
        return False
    return True


def time_in_fixed_part(
    formula: str, treatment: str, frame: pd.DataFrame, visits: Sequence[str]
) -> str | None:
    """The predictor of an MMRM that stands for one of these visit columns, in order of preference.

    Of several, it is one that the effect of the treatment depends on.
    """
    fixed = read_formula(split_formula(formula, None)[0], column_names(frame))
    terms = [fixed.columns(term) for term in fixed.terms]
    crossed = {name for columns in terms if treatment in columns for name in columns}
    predictors = [name for name in fixed.columns(fixed.in_model) if name != treatment]
    times = [name for name in visits if name in predictors]
    times += [
        name for visit in visits for name in predictors if are_interchangeable(frame, visit, name)
    ]
    return min(times, key=lambda name: name not in crossed, default=None)
