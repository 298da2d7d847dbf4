"""Compare one column, as an analysis gets it from a file, with what R read there."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rdancova_py.formula.columns import read_columns
from rdancova_py.formula.values import Labels, Numbers, Vector, strings, text
from rdancova_py.messages import InputError, Note, counted
from rdancova_py.r.departures import Cell, Rules
from rdancova_py.trial.dates import read_dates
from rdancova_py.trial.table import Source

_KINDS = {
    **dict.fromkeys(("integer", "double", "number", "duration"), "numbers"),
    **{"logical": "logical values", "date": "dates", "date-time": "date-times"},
    **{"text": "text", "factor": "a factor", "ordered": "an ordered factor"},
}


class Difference(NamedTuple):
    """`row` counts as the file does. It is None where a whole column or table differs."""

    column: str | None
    row: int | None
    what: str
    python: object
    r: object

    def place(self) -> str:
        own = self.what if self.row is None else f"row {self.row}"
        return own if self.column is None else f"{own} of column {self.column!r}"

    def sentence(self) -> str:
        return f"For {self.place()}, Python has {_shown(self.python)} and R has {_shown(self.r)}."


def _shown(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "NA" if value is None else repr(value)


def compare_column(
    column: pd.Series,
    theirs: Mapping[str, Any] | None,
    source: Source,
    layout: Mapping[str, object],
) -> tuple[list[Difference], list[Note]]:
    """What differs, and a note for each documented rule that explains a departure from R."""
    name = str(column.name)
    if theirs is None:
        return [Difference(name, None, "the name", name, None)], []
    ours, kind = _as_analysed(column)
    kinds = _KINDS[kind], _KINDS[theirs["kind"][0]]
    rules = Rules(name, kinds[0], theirs, source, bool(layout.get("aligned")))
    # Each different pair of cells is judged once.
    rows = defaultdict[tuple[Any, ...], list[int]](list)
    for row, *pair in zip(column.index.tolist(), _values(ours), *_cells(theirs), strict=True):
        rows[tuple(pair)].append(row)
    differences, present = list[Difference](), list[Cell]()
    examples, counts = dict[str, Difference](), Counter[str]()
    for (own, *parts), places in rows.items():
        cell = Cell(*parts)
        present += [cell] * (own is not None)
        if (rule := rules.for_cell(own, cell)) == "":
            continue
        values = _dated(own, kinds[0]), _dated(rules.value(cell), kinds[1])
        if rule is None:
            differences += [Difference(name, row, "a cell", *values) for row in places]
        else:
            examples.setdefault(rule, Difference(name, places[0], "a cell", *values))
            counts[rule] += len(places)
    differences.sort(key=lambda own: own.row or 0)
    notes = []
    for rule, example in examples.items():
        text = f"Unlike R's reader, ours {rule}. That concerns {counted(counts[rule], 'cell')}."
        notes.append(Note(f"{text} {example.sentence()}", warning=False))
    if kinds[0] != kinds[1] and present:
        if why := rules.for_type(present):
            said = f"Column {name!r} was read as {kinds[0]}, since {why}. R reads it as {kinds[1]}."
            notes.append(Note(said, warning=False))
        else:
            differences.insert(0, Difference(name, None, "the type", *kinds))
    elif isinstance(ours, Labels) and "levels" in theirs:
        levels = [own for own in dict.fromkeys(theirs["levels"]) if not rules.for_missing(own)]
        if list(ours.levels) != levels:
            differences.append(Difference(name, None, "the levels", list(ours.levels), levels))
    if theirs.get("labelled", [0])[0]:
        said = f"Column {name!r} was compared as its value labels. haven alone keeps the codes."
        notes.append(Note(said, warning=False))
    return differences, notes


def _as_analysed(column: pd.Series) -> tuple[Vector, str]:
    """And its kind. What no formula can use is a condition's date-time, or a subject's ID."""
    name, frame = str(column.name), column.to_frame()
    try:
        vector = read_columns(frame, [name])[name]
    except InputError:
        if (dates := read_dates(frame, name)) and not dates.is_text:
            return Numbers(dates.moments, "date"), "date-time"
        vector = text(None if pd.isna(cell) else str(cell).removesuffix(".0") for cell in column)
    return vector, vector.kind


def _values(vector: Vector) -> list[Any]:
    return strings(vector) if isinstance(vector, Labels) else _with_none(vector.values.tolist())


def _with_none(numbers: list[float]) -> list[float | None]:
    return [None if math.isnan(own) else own for own in numbers]


def _cells(column: Mapping[str, Any]) -> tuple[list[Any], ...]:
    """The parts of each `Cell`, as lists."""
    nothing = [None] * len(column.get("text") or column["numbers"])
    numbers = _with_none(column["numbers"]) if "numbers" in column else nothing
    texts = column.get("text", nothing)
    if "absent" in column:
        return numbers, texts, list(map(bool, column["absent"]))
    return numbers, texts, [own == (None, None) for own in zip(numbers, texts, strict=True)]


def _dated(value: object, kind: str) -> object:
    if kind.startswith("date") and isinstance(value, float) and abs(value) < 1e8:
        return str(np.datetime64(round(value * 86_400), "s")).removesuffix("T00:00:00")
    return value
