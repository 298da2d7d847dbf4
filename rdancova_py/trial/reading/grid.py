"""From rows of text cells, as a CSV file or a sheet has them, to a table."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np
import pandas as pd

from rdancova_py.messages import Note, counted, listed, quoted
from rdancova_py.trial.padding import is_text
from rdancova_py.trial.reading import cells
from rdancova_py.trial.reading.column_types import TextColumn, decimal_mark, typed
from rdancova_py.trial.reading.limits import require_shape
from rdancova_py.trial.reading.options import ReadOptions, Unreadable, option
from rdancova_py.trial.table import Table

# The row's number in the file, and its cells.
Line = tuple[int, list[str]]

_HEAD = 100
_CHUNK_CELLS = 400_000
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _numbers_in(row: Sequence[str]) -> int:
    return sum(cells.is_number(cell.strip()) for cell in row)


def _find_header(rows: Sequence[list[str]]) -> int:
    """The first row that fills most columns, unless it is a title above a fuller row of names."""
    widest = max(map(_filled, rows))
    full = [at for at, row in enumerate(rows) if 2 * _filled(row) > widest]
    header = full[0]
    for at in full[1:]:
        below = {pair for row in rows[at + 1 :] for pair in enumerate(row)}
        repeats = any(pair in below for pair in enumerate(rows[at]) if pair[1].strip())
        if _numbers_in(rows[at]) or repeats or _filled(rows[at]) <= _filled(rows[header]):
            break
        header = at
    return header


def table_from_rows(
    rows: Iterator[Line], options: ReadOptions, *, decimal: str | None, delimiter: str = ""
) -> Table:
    lines = (line for line in rows if line[0] > (options.skip or 0) and "".join(line[1]).strip())
    head = list(islice(lines, _HEAD))
    if len(head) < 2:
        raise Unreadable("it needs a row of column names, and rows of data. Check how it was saved")
    at = 0 if options.skip is not None else _find_header([row for _, row in head[:-1]] or [[""]])
    number, header = head[at]
    if options.skip is None and 2 * _numbers_in(header) > _filled(header):
        raise Unreadable(
            f"row {number} should hold the column names, but has {quoted(header, most=4)}. Add a "
            f"row of names, or say how many rows stand above it with {option('skip', '2')}"
        )
    notes = []
    if at:
        above = listed((repr(" ".join(row).strip()[:60]) for _, row in head[:at]), most=3)
        text = f"Row {number} holds the column names. Skipped above it: {above}."
        notes.append(Note(text, False))
    names = [cells.guarded_text(name) or name.strip().lstrip(cells.QUOTED) for name in header]
    if all(len(row) == len(names) + 1 for _, row in head[at + 1 :]):
        # Either every row ends with a delimiter, or R's write.table put its row names first.
        trailing = not any(row[-1].strip() for _, row in head[at + 1 :])
        names.insert(len(names) if trailing else 0, "")
    columns, short = _columns(chain(head[at + 1 :], lines), names)
    if short and delimiter == " ":
        raise Unreadable(
            "its cells are separated by spaces and some rows have too few, so it cannot be told "
            "which are missing. Write NA for a missing value, or save it with commas"
        )
    columns = _named(columns)
    if unknown := [name for name in options.text if name not in names]:
        raise Unreadable(f"it has no column {quoted(unknown)} to read as text. Check the spelling")
    free = [column for column in columns if column.name not in options.text]
    decimal = options.decimal or decimal or decimal_mark(free, semicolons=delimiter == ";")
    # Where numbers are padded too, the spaces only line up the columns.
    aligned = any(own != own.strip() and cells.is_number(own.strip()) for _, r in head for own in r)
    results = [typed(column, decimal, options, aligned=aligned) for column in columns]
    frame = pd.concat([series for series, _ in results], axis=1)
    frame.columns = [column.name for column in columns]
    pairs = list(zip(columns, results, strict=True))
    return Table(
        frame,
        notes=(*notes, *short, *_summary_row_notes(columns)),
        column_notes=tuple((column.name, note) for column, (_, note) in pairs if note),
        layout={"skip": number - 1, "decimal": decimal, "aligned": aligned},
        padded=frozenset(c.name for c, (own, _) in pairs if not aligned and _is_padded(c, own)),
    )


def _summary_row_notes(columns: list[TextColumn]) -> list[Note]:
    """A spreadsheet's last row of totals would pass for a subject."""
    last = ((column, column.distinct[column.codes[-1]].strip()) for column in columns)
    column, cell = next((pair for pair in last if pair[1]), (columns[0], ""))
    if not _SUMMARY.fullmatch(cell) or (column.codes == column.codes[-1]).sum() > 1:
        return []
    text = (
        f"The last row ({column.rows[-1]}) starts with {cell!r}, and was read as data. If it sums "
        "up the other rows, remove it."
    )
    return [Note(text)]


def _is_padded(column: TextColumn, read: pd.Series) -> bool:
    return is_text(read) and any(cell != cell.strip() and cell.strip() for cell in column.distinct)


def _columns(lines: Iterator[Line], names: list[str]) -> tuple[list[TextColumn], list[Note]]:
    """Rows are read in chunks, and only one copy of each different cell is kept."""
    width = len(names)
    require_shape(1, width)
    parts: list[list[np.ndarray]] = [[] for _ in names]
    numbers: list[np.ndarray] = []
    short: list[tuple[int, int]] = []
    total = 0
    while chunk := list(islice(lines, max(1, _CHUNK_CELLS // width))):
        require_shape(total := total + len(chunk), width)
        for number, row in chunk:
            if len(row) != width:
                if _filled(row[width:]):
                    raise _ragged(number, len(row), width)
                short += [(number, len(row))] * (len(row) < width)
                row[:] = (row + [""] * width)[:width]
        numbers.append(np.array([number for number, _ in chunk]))
        block = np.array([row for _, row in chunk], dtype=object)
        for part, column in zip(parts, block.T, strict=True):
            codes, distinct = pd.factorize(column)
            part.append(distinct[codes])
    index = pd.Index(np.concatenate(numbers), name="row")
    columns = []
    for name in names:
        codes, distinct = pd.factorize(np.concatenate(parts.pop(0)))
        columns.append(TextColumn(name, codes, distinct.tolist(), index))
    return columns, _short_row_notes(short, columns)


def _ragged(number: int, count: int, width: int) -> Unreadable:
    cause = (
        "The file may be cut short, or the row may be a footer: complete it or remove it"
        if count < width
        else "Put quotes around any cell that holds the delimiter, such as a decimal comma"
    )
    return Unreadable(
        f"row {number} has {counted(count, 'cell')}, but there are {width:,} columns. {cause}. If "
        f"the layout was misjudged, give {option('delimiter', repr(';'))} or {option('skip', '2')}"
    )


def _short_row_notes(short: list[tuple[int, int]], columns: list[TextColumn]) -> list[Note]:
    """Some programs leave off the empty cells at the end of a row. Then all such rows are short."""
    named = [column for column in columns[1:] if column.name] or columns
    last = named[-1]
    short = [(number, count) for number, count in short if count <= columns.index(last)]
    if not short:
        return []
    blanks = (last.codes == last.distinct.index("")).sum()
    suspects = [row for row in short if 2 * row[1] <= len(columns)]
    if suspects or len(short) == 1 or blanks > len(short):
        raise _ragged(*(suspects or short)[0], len(columns))
    text = (
        f"{counted(len(short), 'row')} end early (row {listed((n for n, _ in short), most=5)}), "
        "and their last cells were read as missing. Check that no cell has moved to the left."
    )
    return [Note(text)]


def _named(columns: list[TextColumn]) -> list[TextColumn]:
    """Without a name, an empty column goes, and so do the row numbers that R and pandas write."""
    kept = []
    for at, column in enumerate(columns):
        if not column.name:
            values = [cell.strip().lstrip(cells.QUOTED) for cell in column.distinct]
            counts_rows = not at and len(values) == len(column.rows)
            if not any(values) or (counts_rows and all(map(cells.is_digits, values))):
                continue
            column = TextColumn(f"V{at + 1}", column.codes, column.distinct, column.rows)
        kept.append(column)
    if not kept:
        raise Unreadable("it has no column with a name. Add a row of names")
    return kept
