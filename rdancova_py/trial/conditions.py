"""A condition on a table's rows, in the formula language, such as `COMP24FL == "N"`."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rdancova_py.arrays import Floats
from rdancova_py.formula.columns import Columns, column_names, read_columns, require_column
from rdancova_py.formula.evaluate import columns_in, evaluate
from rdancova_py.formula.operators import COMPARISONS
from rdancova_py.formula.syntax import Call, Literal, Name, Node, parse, walk
from rdancova_py.formula.values import Labels, Numbers, missing, strings, text
from rdancova_py.messages import InputError, Note, counted
from rdancova_py.trial.comparisons import MATCHING, check_comparisons
from rdancova_py.trial.dates import Dates, read_dates
from rdancova_py.trial.flag import fill_blank_flags, flagged, recode_flag
from rdancova_py.trial.headers import names_in, with_headers
from rdancova_py.trial.identity import subject_ids
from rdancova_py.trial.table import Table

_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")


def _compared_with_text(tree: Node, available: Sequence[str], *only: str) -> set[str]:
    """The columns that are compared directly with text in quotes, or with `only` these texts."""
    names, operators = set(), MATCHING if only else (*MATCHING, *COMPARISONS)
    for node in walk(tree):
        if isinstance(node, Call) and node.function in operators:
            literals = [part.value for part in walk(node) if isinstance(part, Literal)]
            if any(value in only if only else isinstance(value, str) for value in literals):
                names.update(columns_in(node, available))
    return names


def _only_asked_if_missing(tree: Node, name: str) -> bool:
    uses = sum(node == Name(name) for node in walk(tree))
    calls = (node for node in walk(tree) if isinstance(node, Call))
    asked = (
        call
        for call in calls
        if Name(name) in call.arguments
        and (
            call.function == "is.na"
            or (call.function in MATCHING and Literal("") in call.arguments)
        )
    )
    return uses == sum(1 for _ in asked)


def _has_other_form(column: pd.Series, comparison: Call) -> bool:
    """Whether dates such as 01MAR2024 are compared with one such as "2024-03-01"."""
    texts = (side.value for side in comparison.arguments if isinstance(side, Literal))
    has_iso = any(_ISO_DAY.fullmatch(str(text)) for text in texts)
    return has_iso and not any(str(cell)[:4].isdigit() for cell in column.dropna().unique())


def _date_columns(tree: Node, frame: pd.DataFrame, names: Sequence[str]) -> dict[str, Dates]:
    """Text stays text where it is only compared with text in quotes, or asked if it is missing."""
    found = {name: dates for name in names if (dates := read_dates(frame, name))}
    as_text = _compared_with_text(tree, names)
    for node in walk(tree):
        if isinstance(node, Call) and node.function in (*COMPARISONS, "-"):
            dated = found.keys() & set(columns_in(node, names))
            if len(dated) > 1 or any(_has_other_form(frame[name], node) for name in dated):
                as_text -= dated
    return {
        name: dates
        for name, dates in found.items()
        if not (dates.is_text and (name in as_text or _only_asked_if_missing(tree, name)))
    }


def _refuse_partial_dates(frame: pd.DataFrame, name: str, dates: Dates, role: str) -> None:
    if dates.partial.any():
        rows = Columns({}, frame.index, subject_ids(frame, None)).name_rows(dates.partial, most=5)
        raise InputError(
            f"{role} needs whole dates, but {name} has a partial or impossible one in "
            f"{counted(int(dates.partial.sum()), 'row')} ({rows}), such as "
            f"{frame[name][dates.partial].iloc[0]!r}. Complete it by the rule of the analysis plan."
        )


def condition_columns(
    tree: Node, frame: pd.DataFrame, role: str, data_set: str
) -> tuple[Columns, list[Note]]:
    """The columns that a condition reads, with dates as dates and blank flags filled in."""
    available = column_names(frame)
    names = columns_in(tree, available)
    for name in names:
        require_column(name, available, f"used in {role}, which is read from {data_set}")
    dated = _date_columns(tree, frame, names)
    columns = read_columns(frame, [name for name in names if name not in dated])
    # The time of day counts only where date-times are set against each other.
    is_timed = len(dated) > 1 and all(dates.has_times for dates in dated.values())
    is_timed &= not any(isinstance(node, Call) and node.function == "-" for node in walk(tree))
    for name, dates in dated.items():
        _refuse_partial_dates(frame, name, dates, role)
        columns = columns.assign({name: Numbers(dates.moments if is_timed else dates.days, "date")})
    # As in SAS, a column that is compared with "" has its blanks as text.
    for name in _compared_with_text(tree, available, ""):
        if isinstance(columns[name], Labels) or missing(columns[name]).all():
            columns = columns.assign({name: text(cell or "" for cell in strings(columns[name]))})
    asked_missing = {
        name
        for node in walk(tree)
        if isinstance(node, Call) and node.function == "is.na"
        for name in columns_in(node, available)
    }
    return fill_blank_flags(columns, [name for name in names if name not in asked_missing])


def value_for_each(
    expression: str, rows: pd.DataFrame, role: str, data_set: str = "ADSL"
) -> tuple[Numbers, list[Note]]:
    """A column that stands alone and holds text is read as a flag."""
    table, tree = with_headers(Table(rows), names_in(expression)), parse(expression)
    columns, notes = condition_columns(tree, table.frame, role, data_set)
    notes += table.notes_on(columns.vectors)
    notes += check_comparisons(tree, columns, table.frame, expression)
    value = evaluate(tree, columns, {})
    if isinstance(tree, Name) and isinstance(value, Labels):
        flag = recode_flag(columns, tree.name, role=f"column for {role}")
        value = Numbers(np.where(value.codes < 0, np.nan, flagged(flag)), "logical")
    if not isinstance(value, Numbers):
        raise InputError(f"{role} is {expression!r}, which gives text. Compare it with '=='.")
    return value, notes


def truth_for_each(
    expression: str, rows: pd.DataFrame, role: str, data_set: str = "ADSL"
) -> tuple[Floats, list[Note]]:
    """1, 0, or NaN where the condition cannot be told."""
    value, notes = value_for_each(expression, rows, role, data_set)
    if not np.isin(value.values[~np.isnan(value.values)], (0, 1)).all():
        raise InputError(
            f"{role} is {expression!r}, but must be true or false for each row of {data_set}, "
            """as in 'EOTSTT == "DISCONTINUED"'."""
        )
    return value.values, notes
