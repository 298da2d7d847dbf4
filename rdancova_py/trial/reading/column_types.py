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
from rdancova_py.trial.reading import cells
from rdancova_py.trial.reading.options import ReadOptions, Unreadable, option

_SAMPLE = 2_000
_NEARLY_A_NUMBER = re.compile(r"[(€$£]?[+-]?[0-9][0-9.,\s]*(\s?[^\s0-9-]{1,6})?")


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
        raise Unreadable(
            f"{doubtful}, where the mark could be a decimal one or separate thousands. "
            f"Give the decimal mark with {option('decimal', repr(','))} or '.'"
        )
    return "," if votes[","] > votes["."] else "."


def typed(column: TextColumn, decimal: str, options: ReadOptions) -> tuple[pd.Series, Note | None]:
    as_text = column.name in options.text
    absent = {*options.missing, *([""] if as_text else cells.MISSING)}
    stripped = [cell.strip() for cell in column.distinct]
    present = [at for at, cell in enumerate(stripped) if cell.lstrip(cells.QUOTED) not in absent]
    seen = [stripped[at] for at in present]

    def spread(values: Sequence[object], dtype: object, missing: object = None) -> pd.Series:
        table = np.full(len(stripped), missing, dtype=float if dtype is float else object)
        table[present] = values
        return pd.Series(table[column.codes], index=column.rows, dtype=dtype)

    def labels() -> list[str]:
        guarded = (cells.guarded_text(column.distinct[at]) for at in present)
        return [own or cell.lstrip(cells.QUOTED) for own, cell in zip(guarded, seen, strict=True)]

    if as_text:
        return spread(labels(), None), None
    if seen and all(cell in cells.LOGICAL for cell in seen):
        return spread([cells.LOGICAL[cell] for cell in seen], "boolean"), None
    if seen and all(map(cells.date, seen)):
        return spread(list(map(cells.date, seen)), "datetime64[s]"), None
    numbers = [cells.number(cell, decimal) for cell in seen]
    numeric = [c for c, n in zip(seen, numbers, strict=True) if n is not None and not math.isnan(n)]
    is_id = bool(id_column([column.name])) or column.name.endswith("ID")
    strays = [at for at, own in zip(present, numbers, strict=True) if own is None]
    if reason := _why_labels(numeric):
        if not strays or is_id or numeric[0].startswith(cells.QUOTED):
            text = (
                f"Column {column.name!r} was read as text, since its numbers {reason}. If they "
                f"are quantities, as R's read.csv would take them, use as.numeric({column.name})."
            )
            return spread(labels(), None), None if is_id or strays else Note(text)
    elif not strays:
        series = spread(numbers, float, np.nan)
        whole = all(cells.is_digits(cell.lstrip("+-" + cells.QUOTED)) for cell in numeric)
        return series.astype(np.int64) if whole and series.abs().lt(2**53).all() else series, None

    sizes = np.bincount(column.codes, minlength=len(stripped))
    mostly_numbers = sizes[present].sum() >= 2 * sizes[strays].sum() or len(numeric) > 4 * len(
        strays
    )
    if numeric and mostly_numbers and not is_id:
        # The column keeps both kinds, and so is refused only by an analysis that uses it.
        mixed = [cell if own is None else own for cell, own in zip(labels(), numbers, strict=True)]
        text = (
            f"Among numbers, {column.place(column.distinct[strays[0]])}, so that column cannot be "
            f"used yet. {stray_remedy(column.name, stripped[strays[0]])}"
        )
        return spread(mixed, object), Note(text)
    note = None
    if not is_id and len(seen) >= 10 and all(map(_NEARLY_A_NUMBER.fullmatch, seen[:_SAMPLE])):
        note = Note(
            f"Column {column.name!r} was read as text, so it is a factor: "
            f"{column.place(column.distinct[strays[0]])}. Remove any unit, and check the "
            "decimal mark."
        )
    return spread(labels(), None), note


def _why_labels(numeric: Sequence[str]) -> str | None:
    if not numeric or not all(cells.is_digits(cell.lstrip(cells.QUOTED)) for cell in numeric):
        return None
    if all(cell.startswith(cells.QUOTED) for cell in numeric):
        return "are in quotes, unlike the file's other numbers"
    if any(len(cell) > 1 and cell.startswith("0") for cell in numeric):
        return "have leading zeros"
    return "are too long to keep exactly" if max(map(len, numeric)) > 15 else None
