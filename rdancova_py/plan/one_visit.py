"""The table of one visit that long data give, with a row for every subject."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rdancova_py.arrays import Booleans, Integers
from rdancova_py.formula.columns import read_columns
from rdancova_py.formula.values import Labels
from rdancova_py.messages import Note, counted
from rdancova_py.plan.subjects import Subjects
from rdancova_py.trial.flag import fill_blank_flags, recode_flag
from rdancova_py.trial.headers import names_in
from rdancova_py.trial.table import Table
from rdancova_py.trial.visits.grid import flag_rule_notes


def one_visit(subjects: Subjects, at: int, *, with_flag: bool) -> Table:
    """A subject who has no row at the visit keeps what is fixed for a subject, with no outcome,
    and with the flag that the rule for missed visits gives.
    """
    table, roles, grid = subjects.table, subjects.roles, subjects.grid
    if not subjects.is_long:
        return table
    found, absent = _rows_at(subjects, at), int((grid.rows[:, at] < 0).sum())
    text = f"The analysis is of {roles.visit} {grid.visits[at]}."
    if absent:
        text += f" It has no row for {counted(absent, 'subject')}, whose endpoint is missing."
    notes = [Note(text, warning=False)]
    if with_flag and roles.flag:
        stopped, unstated, unsettled = subjects.followed_flag
        if absent or unstated[:, at].any():
            given = table.frame[roles.flag]
            found[roles.flag] = _coded_like(given, stopped[:, at], unsettled[:, at])
            notes += flag_rule_notes(stopped[:, : at + 1], unstated[:, : at + 1])
    return replace(table, frame=found, notes=(*table.notes, *notes))


def _rows_at(subjects: Subjects, at: int) -> pd.DataFrame:
    frame, rows, owner = subjects.table.frame, subjects.grid.rows[:, at], subjects.grid.owner
    absent, first = rows < 0, np.unique(owner, return_index=True)[1]
    found = frame.iloc[np.where(absent, first, rows)].copy()
    gaps = frame.columns[found.isna().any().to_numpy() | absent.any()].unique()
    # In I(AVAL - BASE) the baseline is a covariate too, which the lost must keep.
    response = names_in(subjects.roles.response)
    changing = [name for name in response if _fixed_rows(frame[name], owner) is None]
    for name in (name for name in gaps if frame[name].ndim == 1):
        fixed = None if name in (changing or response) else _fixed_rows(frame[name], owner)
        if fixed is not None and name in response:
            fixed = np.where(absent, fixed, rows)
        column = frame[name].reset_index(drop=True)
        found[name] = column.reindex(rows if fixed is None else fixed).array
    found.index = subjects.grid.ids.rename("subject")  # Notes name the rows by it.
    return found


def _fixed_rows(column: pd.Series, owner: Integers) -> Integers | None:
    """For each subject, a row that has its value, or -1. None if it changes within a subject."""
    try:
        codes = pd.factorize(column)[0]
    except TypeError:  # Its cells are lists, which no formula can use.
        return None
    known, example = np.flatnonzero(codes >= 0), np.full(owner.max() + 1, -1)
    example[owner[known]] = known
    return example if (codes[known] == codes[example[owner[known]]]).all() else None


def _coded_like(flag: pd.Series, stopped: Booleans, unknown: Booleans) -> object:
    columns = read_columns(flag.to_frame("flag"), ["flag"])
    coded = recode_flag(fill_blank_flags(columns, ["flag"])[0], "flag")
    if isinstance(coded, Labels):
        return pd.Categorical.from_codes(np.where(unknown, -1, stopped), coded.levels)
    values = pd.array(stopped, dtype="boolean" if columns["flag"].kind == "logical" else "Int64")
    values[unknown] = pd.NA
    return values
