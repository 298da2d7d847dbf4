"""Subjects with a missing covariate, arm or flag leave every model before anything is computed."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np

from rdancova_py.arrays import Booleans
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.frame import ModelFrame, model_frame
from rdancova_py.formula.syntax import calls
from rdancova_py.formula.terms import Formula
from rdancova_py.formula.values import missing
from rdancova_py.messages import InputError, Note, chosen_from, counted, quoted

OnMissing = Literal["exclude", "error"]


def covariates(formulas: Sequence[Formula]) -> list[str]:
    """The columns on the right, but for those of a variable that handles NA with is.na()."""
    names = (
        column
        for formula in formulas
        for name in formula.predictors
        if not calls(formula.variables[name], "is.na")
        for column in formula.reads[name]
    )
    return list(dict.fromkeys(names))


def complete_frames(
    formulas: Sequence[Formula], columns: Columns, required: Sequence[str], on_missing: str
) -> tuple[list[ModelFrame], Booleans, list[Note]]:
    """A frame for each formula, the rows that they hold, and a note on the others."""
    gaps = {name: missing(columns[name]) for name in [*required, *covariates(formulas)]}
    causes = [name for name, gap in gaps.items() if gap.any()]
    kept = ~np.any(list(gaps.values()), axis=0)
    # A variable such as log(x) can be missing where x is not. Leaving those rows out changes
    # what scale() and its like learn, so the frames are made again.
    while kept.any() or not len(columns):
        frames = [model_frame(formula, columns.take(kept)) for formula in formulas]
        gaps = {name: missing(f.values[name]) for f in frames for name in f.formula.predictors}
        if not (found := [name for name, gap in gaps.items() if gap.any()]):
            break
        causes += found
        kept[kept] = ~np.any(list(gaps.values()), axis=0)
    else:
        raise InputError(
            f"No subject is left: each has a missing value in {quoted(dict.fromkeys(causes))}. "
            "Check those columns, or leave them out of the formulas."
        )
    notes = exclusion_notes(columns, ~kept, int((~kept).sum()), causes, on_missing)
    return frames, kept, notes


def exclusion_notes(
    columns: Columns, rows: Booleans, count: int, causes: Sequence[str], on_missing: str
) -> list[Note]:
    on_missing = chosen_from("on_missing", on_missing, get_args(OnMissing))
    if not count:
        return []
    what = (
        f"{counted(count, 'subject')} with a missing value in {quoted(dict.fromkeys(causes))} "
        f"({columns.name_rows(rows)})"
    )
    if on_missing == "error":
        raise InputError(
            f"The data have {what}. Fill in the values, or set on_missing to 'exclude' to leave "
            "these subjects out."
        )
    return [Note(f"Left out of the whole analysis: {what}.")]
