"""Give each column of text cells its type."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rdancova_py.arrays import Integers
from rdancova_py.formula.columns import stray_remedy
from rdancova_py.messages import Note
from rdancova_py.trial.identity import id_column
from rdancova_py.trial.padding import unpadded
from rdancova_py.trial.reading import cells
from rdancova_py.trial.reading.options import ReadOptions, Unreadable, option

_SAMPLE = 2_000
_ID_ENDINGS = ("_ID", "STUDYID", "SITEID", "INVID")
_WHOLE = re.compile(rf"{cells.QUOTED}?[0-9]+(\.0)?")
_IN_QUOTES = "are in quotes or stored as text, unlike the file's other numbers"
_NEARLY_A_NUMBER = re.compile(r"[(€$£']?[+-]?[0-9][0-9.,\s]*(-|\s?[^\s0-9-]{1,6})?")


@dataclass(frozen=True, eq=False)
class TextColumn:
    """Each different cell is looked at once: `codes` has every row's position in `distinct`."""

    name: str
    codes: Integers
    distinct: list[str]
    rows: pd.Index

    def place(self, cell: str) -> str:
        row = self.rows[int(np.argmax(self.codes == self.distinct.index(cell)))]
        return f"row {row} of column {self.name!r} holds {cell.strip()!r}"


def decimal_mark(columns: Sequence[TextColumn], *, semicolons: bool) -> str:
    """By the numbers that only one mark can explain. 1,234 and 1.234 could be either."""
    votes, doubtful = {".": 0, ",": 0}, None
    for column in columns:
        readings = [
            (cell, cells.number(cell.strip(), "."), cells.number(cell.strip(), ","))
            for cell in column.distinct[:_SAMPLE]
        ]
        numbers = [reading for reading in readings if reading[1:] != (None, None)]
        if 2 * len(numbers) < len(readings):
            continue
        votes["."] += sum(comma is None for _, _, comma in numbers)
        votes[","] += sum(point is None for _, point, _ in numbers)
        for cell, point, comma in numbers:
            two_ways = point is not None and comma is not None and abs(point - comma) > 0
            if two_ways and ("," in cell or semicolons):
                doubtful = doubtful or column.place(cell)
    if doubtful and not any(votes.values()):
        raise _ambiguous(doubtful)
    return "," if votes[","] > votes["."] else "."


@dataclass(frozen=True)
class _Present:
    """The different cells of a column that are not missing, and where each is in `distinct`."""

    column: TextColumn
    places: list[int]
    cells: list[str]
    aligned: bool

    def series(self, values: Sequence[object], dtype: object = None) -> pd.Series:
        table = np.full(len(self.column.distinct), None, float if dtype is float else object)
        table[self.places] = values
        return pd.Series(table[self.column.codes], index=self.column.rows, dtype=dtype)

    def labels(self) -> list[str]:
        written = [self.column.distinct[at] for at in self.places]
        spelled = self.cells if self.aligned else unpadded(written)[0].values()
        pairs = zip(map(cells.guarded_text, written), spelled, strict=True)
        return [own or cell.lstrip(cells.QUOTED) for own, cell in pairs]

    def place(self, position: int) -> str:
        return self.column.place(self.column.distinct[self.places[position]])


def _present(column: TextColumn, decimal: str, options: ReadOptions, aligned: bool) -> _Present:
    as_text = column.name in options.text
    absent = {*options.missing, *([""] if as_text else cells.MISSING)}
    codes = {cells.number(code, mark) for code in options.missing for mark in (".", decimal)}
    codes.discard(None)
    stripped = [cell.strip() for cell in column.distinct]
    places = [
        at
        for at, cell in enumerate(stripped)
        if cell.lstrip(cells.QUOTED) not in absent
        and not (codes and cells.number(cell, decimal) in codes)
    ]
    return _Present(column, places, [stripped[at] for at in places], aligned)


def typed(
    column: TextColumn, decimal: str, options: ReadOptions, *, aligned: bool
) -> tuple[pd.Series, Note | None]:
    present = _present(column, decimal, options, aligned)
    seen = present.cells
    is_id = bool(id_column([column.name])) or column.name.upper().endswith(_ID_ENDINGS)
    if column.name in options.text or (is_id and not all(map(_WHOLE.fullmatch, seen))):
        return present.series(present.labels()), None
    if seen and all(cell in cells.LOGICAL for cell in seen):
        return present.series([cells.LOGICAL[cell] for cell in seen], "boolean"), None
    if seen and all(map(cells.date, seen)):
        return present.series(list(map(cells.date, seen)), "datetime64[s]"), None
    numbers = [cells.number(cell, decimal) for cell in seen]
    numeric = [c for c, n in zip(seen, numbers, strict=True) if n is not None and not math.isnan(n)]
    reason = _why_labels(numeric)
    if None in numbers:
        return _with_words(present, numbers, len(numeric), quoted=reason == _IN_QUOTES)
    if reason:
        text = (
            f"Column {column.name!r} was read as text, since its numbers {reason}. If they are "
            f"quantities, as R's read.csv would take them, use as.numeric({column.name})."
        )
        return present.series(present.labels()), None if is_id else Note(text)
    other = "," if decimal == "." else "."
    grouped = [at for at, cell in enumerate(seen) if other in cell[1:]]
    if grouped and not options.decimal and all(cells.number(seen[at], other) for at in grouped):
        raise _ambiguous(present.place(grouped[0]))
    series = present.series(numbers, float)
    whole = all(cells.is_digits(cell.lstrip("+-" + cells.QUOTED)) for cell in numeric)
    return series.astype(np.int64) if whole and series.abs().lt(2**53).all() else series, None


def _with_words(
    present: _Present, numbers: list[float | None], numeric: int, *, quoted: bool
) -> tuple[pd.Series, Note | None]:
    """Some cells are not numbers. `numeric` counts the different ones that are."""
    column, labels = present.column, present.labels()
    strays = [at for at, own in enumerate(numbers) if own is None]
    sizes = np.bincount(column.codes, minlength=len(column.distinct))[present.places]
    mostly_numbers = sizes.sum() >= 2 * sizes[strays].sum() or numeric > 4 * len(strays)
    if numeric and mostly_numbers and not quoted:
        # The column keeps both kinds, and so is refused only by an analysis that uses it.
        mixed = [cell if own is None else own for cell, own in zip(labels, numbers, strict=True)]
        text = f"Among numbers, {present.place(strays[0])}, so that column cannot be used yet. "
        text += stray_remedy(column.name, labels[strays[0]])
        return present.series(mixed, object), Note(text)
    note = None
    if len(labels) >= 10 and all(map(_NEARLY_A_NUMBER.fullmatch, present.cells[:_SAMPLE])):
        note = Note(
            f"Column {column.name!r} was read as text, so it is a factor: "
            f"{present.place(strays[0])}. Remove any unit or sign, and check the decimal mark."
        )
    return present.series(labels), note


def _ambiguous(place: str) -> Unreadable:
    return Unreadable(
        f"{place}, where the mark could be a decimal one or separate thousands. "
        f"Give the decimal mark with {option('decimal', repr(','))} or '.'"
    )


def _why_labels(numeric: Sequence[str]) -> str | None:
    if not numeric or not all(cells.is_digits(cell.lstrip(cells.QUOTED)) for cell in numeric):
        return None
    if all(cell.startswith(cells.QUOTED) for cell in numeric):
        return _IN_QUOTES
    if any(len(cell) > 1 and cell.startswith("0") for cell in numeric):
        return "have leading zeros"
    return "are too long to keep exactly" if max(map(len, numeric)) > 15 else None
