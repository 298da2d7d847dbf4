"""What an ordinary file needs before an analysis: rows chosen, visits stacked, a flag made."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np
import pandas as pd

from rdancova_py.formula.columns import Columns, column_names, read_columns, require_column
from rdancova_py.formula.values import Labels, missing
from rdancova_py.messages import InputError, Note, counted, quoted
from rdancova_py.trial.conditions import truth_for_each
from rdancova_py.trial.headers import names_in, with_headers
from rdancova_py.trial.identity import id_column, subject_ids
from rdancova_py.trial.padding import without_padding
from rdancova_py.trial.table import Table

Wide = Mapping[str, Sequence[str]]


class Preparation(TypedDict, total=False):
    where: str | None
    wide: Wide | None
    discontinued: str | None


def prepared(
    table: Table,
    formulas: Sequence[str],
    *,
    identifiers: Sequence[str | None] = (),
    others: Sequence[str] = (),
    flag: str | None = None,
    visit: str | None = None,
    where: str | None = None,
    wide: Wide | None = None,
    discontinued: str | None = None,
) -> Table:
    """`identifiers` name the treatment and the subject, and `others` any more columns to be used.

    The flag is the response of the last formula, unless it is named.
    """
    if where is not None:
        table = with_rows(table, where)
    if wide and visit is not None:
        table = stacked(table, wide, visit)
    if discontinued is not None and (named := [flag] if flag else names_in(formulas[-1])):
        table = with_flag(table, named[0], discontinued)
    wanted = [*names_in(*formulas), *identifiers, *others, flag, visit, visit and f"{visit}N"]
    table = with_headers(table, wanted)
    return without_padding(table, [*identifiers, visit, id_column(column_names(table.frame))])


def _condition(table: Table, condition: str, role: str) -> tuple[np.ndarray, Table, list[str]]:
    """Its truth in each row, the table with any notes, and the file's columns that it reads."""
    names = names_in(condition)
    own = without_padding(with_headers(table, names), names)
    truth, said = truth_for_each(condition, own.frame, role, "the data")
    on_columns = [note for note in own.notes_on(names) if note not in table.derivation]
    return truth, replace(table, notes=(*on_columns, *said)), own.file_columns(names)


def with_rows(table: Table, where: str) -> Table:
    truth, table, names = _condition(table, where, "where")
    kept, unknown = truth == 1, np.isnan(truth)
    if not kept.any():
        said = "".join(f" {note.text}" for note in table.notes if where in note.text)
        raise InputError(f"No row meets the condition {where!r}. Check it.{said}")
    notes = [Note(f"Of {counted(len(kept), 'row')}, {int(kept.sum()):,} meet {where}.", False)]
    if unknown.any():
        rows = Columns({}, table.frame.index, subject_ids(table.frame, None)).name_rows(unknown)
        text = (
            f"Left out, since {where} is missing for them: {counted(int(unknown.sum()), 'row')} "
            f"({rows}). To keep them, add '| is.na(...)', or use %in%, which is never missing."
        )
        notes.append(Note(text))
    notes = [*table.notes, *notes]
    return replace(table, frame=table.frame[kept], notes=tuple(notes), selected_by=tuple(names))


def with_flag(table: Table, flag: str, condition: str) -> Table:
    """A row for which the condition is missing gets a missing flag, which an analysis reports."""
    truth, table, names = _condition(table, condition, "discontinued")
    text = f"{flag} marks the {counted(int(np.nansum(truth)), 'row')} where {condition}."
    text += f" It takes the place of the data's own {flag}." * (flag in table.frame)
    return replace(
        table,
        frame=table.frame.assign(**{flag: truth}),
        notes=(*table.notes, Note(text, warning=False)),
        labels={name: label for name, label in table.labels.items() if name != flag},
        made_from={**table.made_from, flag: tuple(names)},
    )


def stacked(table: Table, wide: Wide, visit: str) -> Table:
    """A row for each subject and visit. The visits are named after the first list's columns."""
    lists = isinstance(wide, Mapping) and all(isinstance(x, list | tuple) for x in wide.values())
    if not lists or len({len(own) for own in wide.values()}) > 1 or not all(wide.values()):
        raise InputError(
            f"wide is {wide!r}, but must give each new column the same number of columns, one for "
            "each visit in time order, as in {'CHG': ['CHG4', 'CHG8']} (--wide CHG=CHG4,CHG8)."
        )
    sources = [name for own in wide.values() for name in own]
    table = with_headers(table, sources)
    available, visits = column_names(table.frame), list(next(iter(wide.values())))
    for name in sources:
        require_column(name, available, "named in wide")
    if len(set(visits)) < len(visits):
        raise InputError(f"wide names a column twice in {quoted(visits)}. Give each visit its own.")
    if taken := [n for n in (*wide, visit, f"{visit}N") if n in available and n not in sources]:
        raise InputError(
            f"With wide, the column {taken[0]!r} is made anew, but the data have one of that name. "
            "Choose another name for it."
        )
    frame, count = table.frame.rename(columns=str), len(visits)
    steps, rows = np.tile(np.arange(count), len(frame)), np.repeat(np.arange(len(frame)), count)
    long = frame.iloc[rows].copy()
    for name, own in wide.items():
        vectors = read_columns(frame, own).vectors.values()
        if len({isinstance(each, Labels) for each in vectors if not missing(each).all()}) > 1:
            raise InputError(f"Of {quoted(own)}, some hold text and some numbers. Make them alike.")
        cells = pd.concat([frame[column].astype(object) for column in own], ignore_index=True)
        long[name] = cells.to_numpy()[steps * len(frame) + rows]
    long[visit], long[f"{visit}N"] = pd.Categorical.from_codes(steps, visits), steps + 1
    text = f"The visits are {quoted(visits)}, in that order. {visit}N numbers them from 1."
    behind = {name: tuple(table.file_columns(own)) for name, own in wide.items()}
    made_from = {**table.made_from, **behind, visit: (), f"{visit}N": ()}
    note = Note(text, warning=False)
    return replace(table, frame=long, notes=(*table.notes, note), made_from=made_from)
