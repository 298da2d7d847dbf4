"""A condition on a table's rows, in the formula language, such as `COMP24FL == "N"`."""

import numpy as np
import pandas as pd

from rdancova_py.arrays import Floats
from rdancova_py.formula.columns import Columns, column_names, read_columns, require_column
from rdancova_py.formula.evaluate import columns_in, evaluate
from rdancova_py.formula.syntax import Call, Literal, Name, Node, parse, walk
from rdancova_py.formula.values import Labels, Numbers, strings, text, used_levels
from rdancova_py.messages import InputError, Note, quoted
from rdancova_py.trial.flag import fill_blank_flags, flagged, recode_flag
from rdancova_py.trial.headers import names_in, with_headers
from rdancova_py.trial.table import Table

_MATCHING = ("==", "!=", "%in%")


def value_for_each(
    expression: str, rows: pd.DataFrame, role: str, data_set: str = "ADSL"
) -> tuple[Numbers, list[Note]]:
    """A column that stands alone and holds text is read as a flag."""
    table = with_headers(Table(rows), names_in(expression))
    tree, available = parse(expression), column_names(table.frame)
    names = columns_in(tree, available)
    for name in names:
        require_column(name, available, f"used in {role}, which is read from {data_set}")
    columns, asked_blank, asked_missing = read_columns(table.frame, names), set(), set()
    for node in (node for node in walk(tree) if isinstance(node, Call)):
        if node.function == "is.na":
            asked_missing.update(columns_in(node, available))
        elif node.function in _MATCHING and Literal("") in walk(node):
            asked_blank.update(columns_in(node, available))
    # As in SAS, a column that is compared with "" has its blanks as text.
    texts = [name for name in asked_blank if isinstance(columns[name], Labels)]
    columns = columns.assign({n: text(s or "" for s in strings(columns[n])) for n in texts})
    flags = [name for name in names if name not in asked_missing]
    columns, notes = fill_blank_flags(columns, flags)
    notes += [*table.notes_on(names), *_unmatched_text(tree, columns, expression)]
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


def _unmatched_text(tree: Node, columns: Columns, expression: str) -> list[Note]:
    """A misspelt value makes a condition false for everyone, with no other sign."""
    notes = []
    for node in walk(tree):
        if not (isinstance(node, Call) and node.function in _MATCHING):
            continue
        name = next((side.name for side in node.arguments if isinstance(side, Name)), "")
        if not isinstance(column := columns.vectors.get(name), Labels):
            continue
        levels = used_levels(column)
        folded = {level.strip().casefold(): level for level in levels}
        for part in walk(node):
            if (
                isinstance(part, Literal)
                and isinstance(part.value, str)
                and part.value not in levels
            ):
                said = (
                    f"{expression!r} looks for {part.value!r}, but {name} holds {quoted(levels)}."
                )
                if near := folded.get(part.value.strip().casefold()):
                    raise InputError(f"{said} Write {near!r}.")
                notes.append(Note(f"{said} Check the spelling."))
    return notes
