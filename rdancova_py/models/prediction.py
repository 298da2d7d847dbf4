"""Predictions on new rows, with the fitted model's scaling, knots and levels."""

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.deparse import deparse
from rdancova_py.formula.design import Design
from rdancova_py.formula.syntax import Call, walk
from rdancova_py.messages import InputError, Note, counted, quoted
from rdancova_py.regression.aliasing import Aliasing

_LEARNERS = {"scale", "mean", "median", "sd", "min", "max", "quantile"}


def predict(
    design: Design, aliasing: Aliasing, coefficients: Floats, columns: Columns | None
) -> tuple[Floats, Floats, list[Note]]:
    """The linear predictor, NaN where a row is incomplete, and the design rows."""
    matrix, offset = design.rows(columns)
    complete = np.isfinite(matrix).all(axis=1)
    with np.errstate(invalid="ignore"):
        predictor = matrix @ coefficients + offset
    if columns is None:
        return predictor, matrix, []
    notes = []
    if doubtful := int((~aliasing.estimable(matrix[complete])).sum()):
        text = (
            f"The prediction of {counted(doubtful, 'row')} depends on a coefficient that is "
            "NA. As in R it counts as 0, but the data cannot tell these predictions."
        )
        notes.append(Note(text))
    return predictor, matrix, notes + relearning_notes(design)


def relearning_notes(design: Design) -> list[Note]:
    text = (
        f"{quoted(relearned := _relearned_by_r(design))} keeps its value from the fit. R's "
        "predict() would compute it again from the new rows, and so predict from another model."
    )
    return [Note(text)] * bool(relearned)


def counterfactual_rows(model: Design, columns: Columns) -> Floats:
    """Design rows that end with their offset."""
    rows = np.column_stack(model.rows(columns))
    if (undefined := ~np.isfinite(rows).all(axis=1)).any():
        raise InputError(
            f"{model.frame.formula.text!r} has no value for {columns.name_rows(undefined, most=5)} "
            "under another arm or flag, which the estimands need. Rewrite the term that mixes "
            "the treatment or the flag with a covariate."
        )
    return rows


def _relearned_by_r(design: Design) -> list[str]:
    """R remembers what scale() learned only where it is a variable's outermost call."""
    formula, found = design.frame.formula, []
    for name in formula.in_model:
        variable = formula.variables[name]
        if not isinstance(variable, Call) or variable.function.endswith(("ns", "bs")):
            inner = variable.arguments[:1] if isinstance(variable, Call) else ()
        else:
            inner = variable.arguments[:1] if variable.function == "scale" else variable.arguments
        parts = (part for argument in inner for part in walk(argument))
        found += [deparse(p) for p in parts if isinstance(p, Call) and p.function in _LEARNERS]
    return list(dict.fromkeys(found))
