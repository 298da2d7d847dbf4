"""A long table of results, as a plan writes it or as R or SAS gives it back."""

import math
import numbers
from dataclasses import dataclass

import pandas as pd

from rdancova_py.messages import InputError, Note, quoted
from rdancova_py.plan import long_table
from rdancova_py.trial.reading import cells
from rdancova_py.trial.table import Table

LABELS = (*long_table.LABELS, "statistic")
# A SAS transport file keeps 8 characters of a name.
_NAMES = {spelled: name for name in (*LABELS, "value") for spelled in (name, name[:8])}


@dataclass(frozen=True, eq=False)
class Figures:
    """`labels` has those of `LABELS` that the file has, with "" for a blank."""

    name: str
    sha256: str | None
    labels: pd.DataFrame
    values: pd.Series
    decimal: str
    may_lack_infinity: bool
    notes: tuple[Note, ...]


def figures_of(table: Table) -> Figures:
    source, frame = table.source, table.frame
    name = source.name if source else "the table"
    found: dict[str, str] = {}
    unused = []
    for header in frame.columns:
        if (known := _NAMES.get(header.strip().casefold())) is None:
            unused.append(header)
        elif known in found:
            raise InputError(
                f"{name!r} has two columns for {known!r}: {quoted([found[known], header])}. "
                "Remove one."
            )
        else:
            found[known] = header
    if "value" not in found or len(found) < 2:
        raise InputError(
            f"{name!r} must have a row for each statistic, with the number in a column 'value' "
            f"and its labels in some of {quoted(LABELS)}. Its columns are {quoted(frame.columns)}."
        )
    decimal = str(table.layout.get("decimal", "."))
    labels = {own: list(map(_label, frame[found[own]])) for own in LABELS if own in found}
    read = [_number(cell, decimal, name, row) for row, cell in frame[found["value"]].items()]
    values = pd.Series(read, index=frame.index, dtype=float)
    notes = [Note(f"In {name!r}: {note.text}") for note in table.notes]
    if unused:
        notes.append(Note(f"These columns of {name!r} were not compared: {quoted(unused)}."))
    holds_infinity = (source and source.kind in ("r", "parquet")) or any(map(math.isinf, read))
    return Figures(
        name,
        source.sha256 if source else None,
        pd.DataFrame(labels, index=frame.index, dtype=object),
        values,
        decimal,
        not holds_infinity,
        tuple(notes),
    )


def _label(cell: object) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, pd.Timestamp):
        return str(cell).removesuffix(" 00:00:00")
    # R and SAS keep the apostrophe with which our CSV guards a label.
    return (cells.guarded_text(str(cell)) or str(cell)).strip()


def _number(cell: object, decimal: str, name: str, row: object) -> float:
    if pd.isna(cell) or str(cell).strip() in cells.MISSING:
        return math.nan
    if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
        return float(cell)
    if (number := cells.number(str(cell).strip(), decimal)) is None:
        raise InputError(
            f"Row {row} of {name!r} has the value {str(cell)!r}, which is not a number. Write the "
            "number itself, without a format, or leave the cell empty if there is none."
        )
    return number
