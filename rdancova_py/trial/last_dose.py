"""Signs in the data that a subject who counts as discontinued was still being treated."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.formula.columns import Columns, column_names, read_columns
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.values import Numbers
from rdancova_py.messages import InputError, Note, counted
from rdancova_py.trial.dates import read_dates

# ADaM's own names come first.
_NAMES = (
    re.compile(r"TRTE(DT|DY|DTM)|TRTDURD?"),
    re.compile(
        r"TR\d\dEDTM?|RFXENDTC|EOTD[TY]|(LA?ST|L)_?(DOSE?|DS|TRT)_?(DT|DATE|DY|DAY)?|LASTDA?Y"
    ),
)
_LABEL = re.compile(r"(?i)\b(date|day) of last (dose|exposure|treatment)|last dose (date|day)")


class StillTreated(NamedTuple):
    """`evidence`, from `column`, holds in the `rows`. `last_dose_day` is '' if it is unknown."""

    rows: Booleans
    evidence: str
    column: str
    last_dose_day: str


def _days(frame: pd.DataFrame, name: str | None) -> tuple[Floats, bool] | None:
    """A column's study days, or its dates, and whether they are dates."""
    if name is None:
        return None
    if dates := read_dates(frame, name):
        return dates.days, True
    try:
        vector = read_columns(frame, [name])[name]
    except InputError:
        return None
    if not isinstance(vector, Numbers) or vector.kind == "logical":
        return None
    return vector.values, vector.kind == "date"


def _last_doses(names: list[str], labels: Mapping[str, str]) -> Iterator[str]:
    for pattern in _NAMES:
        yield from (name for name in names if pattern.fullmatch(name.upper()))
    yield from (name for name in names if _LABEL.search(labels.get(name, "")))


def still_treated(
    frame: pd.DataFrame, suspects: Booleans, labels: Mapping[str, str]
) -> StillTreated | None:
    """Among the `suspects`: by the last dose against the row's ADY or ADT, or else by ONTRTFL."""
    if not suspects.any():
        return None
    frame, names = frame.rename(columns=str), column_names(frame)
    header = {name.upper(): name for name in names}
    day, date, start = (_days(frame, header.get(name)) for name in ("ADY", "ADT", "TRTSDT"))
    for name in _last_doses(names, labels):
        if not (found := _days(frame, name)):
            continue
        (last, is_date), rule = found, name_text(name)
        is_date = is_date or bool((last > 10_000).any())
        if is_date and start:
            rule = f"{rule} - {header['TRTSDT']} + 1"
        if is_date and date:
            visit, evidence = date[0], f"{name_text(name)} >= {header['ADT']}"
        elif day and (start or not is_date):
            visit = day[0] + (start[0] - 1 if start and is_date else 0)
            evidence = f"{rule} >= {header['ADY']}"
        else:
            continue
        if (rows := suspects & (last >= visit)).any():
            is_usable = bool(start) or not is_date or found[1]
            return StillTreated(rows, evidence, name, rule if is_usable else "")
    if flag := header.get("ONTRTFL"):
        marked = frame[flag].astype("string").str.strip().str.upper().isin(["Y", "YES"])
        if (rows := suspects & np.asarray(marked)).any():
            return StillTreated(rows, f'{flag} == "Y"', flag, "")
    return None


def still_treated_notes(data: pd.DataFrame, given: Columns, retrieved: Booleans) -> list[Note]:
    """For a table that is analysed as it is. `retrieved` has an entry for each row."""
    if not (found := still_treated(data, retrieved, {})):
        return []
    ids = given.subjects
    count = int(found.rows.sum()) if ids is None else ids[found.rows].nunique()
    text = (
        f"Counted as retrieved, but still on treatment at the visit by {found.evidence}: "
        f"{counted(count, 'subject')} ({given.name_rows(found.rows, most=10)}). Counting them "
        "biases both effects. Flag only those who stopped before the visit, "
        "by a condition in discontinued= (--discontinued)."
    )
    return [Note(text)]
