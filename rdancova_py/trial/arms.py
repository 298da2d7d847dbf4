"""The arms of a trial, and which of them is the reference."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rdancova_py.arrays import Integers
from rdancova_py.formula.columns import Columns, column_names, read_columns
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.evaluate import refusals_about
from rdancova_py.formula.factors import put_first
from rdancova_py.formula.frame import ModelFrame
from rdancova_py.formula.terms import Formula
from rdancova_py.formula.values import (
    Labels,
    Numbers,
    Vector,
    as_factor,
    take_vector,
    used_levels,
    with_levels,
)
from rdancova_py.inference.options import find_label
from rdancova_py.messages import InputError, Note, quoted
from rdancova_py.trial.counts import Counts, n_subjects
from rdancova_py.trial.levels import twin_numbers
from rdancova_py.trial.spellings import look_alikes

_CONTROL = re.compile(
    r"(?i)((arm |group )?\w{1,2} ?[:.)=-] ?)?(matching )?"
    r"(placebo|pbo|plac?|control|ctrl|sham|vehicle|standard of care|soc|usual care)( arm| group)?|0"
)


@dataclass(frozen=True)
class Arms:
    """`names` has the reference first, and `codes` has each row's position in it.

    `named` says whether the user chose the reference.
    """

    column: str
    names: tuple[str, ...]
    codes: Integers
    named: bool

    def everyone_in(self, arm: int, columns: Columns) -> Vector:
        """The treatment column of `columns`, had all been given this arm."""
        example = int(np.argmax(self.codes == arm))
        return take_vector(columns[self.column], np.full(len(columns), example))


def read_arms(frames: Sequence[ModelFrame], column: str, reference: object) -> Arms:
    """The first of `frames` is the outcome's."""
    columns = frames[0].columns
    with refusals_about(column):
        factor = as_factor(columns[column])
    levels = used_levels(factor)
    if len(levels) < 2:
        raise InputError(
            f"The treatment {column!r} has the one arm {quoted(levels)}, and an effect needs two. "
            "Check the column, and any filter applied to the data."
        )
    require_distinct(levels, column)
    factor = with_levels(factor, levels)
    if reference is None:
        first = _first_in_formula(frames[0], factor, column)
    else:
        first = find_label(reference, levels, "reference")
    factor = put_first(factor, levels[first])
    arms = Arms(column, factor.levels, factor.codes, reference is not None)
    for frame in frames:
        require_factor(frame.formula, columns, arms)
    return arms


def require_factor(formula: Formula, columns: Columns, arms: Arms) -> None:
    spelled, count = name_text(arms.column), len(arms.names)
    if spelled in formula.in_model and isinstance(columns[arms.column], Numbers) and count > 2:
        raise InputError(
            f"The treatment {arms.column!r} is numeric with {count} values, so it would be "
            f"fitted as one slope. Write factor({spelled}) in the formulas."
        )


def require_distinct(levels: Sequence[str], column: str) -> None:
    for first, second, *_ in look_alikes(levels):
        raise InputError(
            f"The arms {first!r} and {second!r} of {column!r} differ only in case or spacing, "
            "or in marks that are hard to see. "
            "If they are one arm, give it one spelling; if not, rename one."
        )


def lone_arm_notes(counts: list[Counts]) -> list[Note]:
    lone = [row["arm"] for row in counts if n_subjects(row) == 1]
    text = f"Only one subject is in the arm {quoted(lone)}. Check that it is not a typing error."
    return [Note(text)] if lone else []


def _first_in_formula(frame: ModelFrame, arms: Labels, column: str) -> int:
    """R's first level, which the formula may have set, as in relevel(factor(TRT), "B")."""
    for name in frame.formula.in_model:
        value = frame.values[name]
        if list(frame.formula.reads[name]) == [column] and isinstance(value, Labels):
            codes = as_factor(value).codes
            if len(np.unique(codes)) == len(arms.levels):
                return int(arms.codes[np.argmin(codes)])
    return 0


def with_reference_first(frame: ModelFrame, arms: Arms) -> ModelFrame:
    """Relevel the plain spellings of the treatment. Levels that a formula sets are left alone."""
    spelled, values = name_text(arms.column), {}
    for name in (spelled, f"factor({spelled})", f"as.factor({spelled})"):
        value = frame.values.get(name)
        if arms.named and isinstance(value, Labels) and value.kind != "ordered":
            values[name] = put_first(as_factor(value), arms.names[0])
    return frame.assign(values)


def in_twin_order(frame: pd.DataFrame, column: str, arms: Sequence[str]) -> tuple[str, ...]:
    """The arms by their numeric twin, as TRT01PN is TRT01P's. Without one they stay as they are."""
    twins = [name for name in column_names(frame) if name.casefold() == f"{column}N".casefold()]
    try:
        columns = read_columns(frame, [column, *twins])
        factor = with_levels(as_factor(columns[column]), arms)
    except InputError:
        return tuple(arms)
    numbers = twin_numbers(factor, columns[twins[0]]) if len(twins) == 1 else []
    if len(set(numbers)) < len(arms):
        return tuple(arms)
    return tuple(arm for _, arm in sorted(zip(numbers, arms, strict=True)))


def is_control(arm: str) -> bool:
    """By its label alone."""
    return bool(_CONTROL.fullmatch(arm))
