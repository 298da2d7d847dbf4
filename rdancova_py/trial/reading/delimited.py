"""Delimited text, in whatever encoding and dialect it was saved."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from rdancova_py.messages import Note
from rdancova_py.trial.reading import cells
from rdancova_py.trial.reading.grid import Line, table_from_rows
from rdancova_py.trial.reading.limits import MAX_COLUMNS, require_shape, within_limits
from rdancova_py.trial.reading.options import ReadOptions, Unreadable, option
from rdancova_py.trial.reading.progress import show_progress
from rdancova_py.trial.table import Table

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# In order of preference, since a comma or a space may also stand inside a cell.
_DELIMITERS = "\t;|, "
_SAMPLE = 200
_LONGEST_LINE = 200 * MAX_COLUMNS
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5\xce-\xd1][\x80-\xbf]|[\xe2-\xe9][\x80-\xbf]{2}")
_BINARY = re.compile(r"[\x00-\x06]")


def read_delimited(data: bytes, options: ReadOptions) -> Table:
    encoding, notes = _encoding(data, options.encoding)
    if not codecs.lookup(encoding).name.startswith(("utf-16", "utf-32")):
        data = data.rstrip(b"\0") if data.rstrip(b"\0").endswith((b"\n", b"\r")) else data
    lines = _lines(data, encoding)
    head = list(islice(lines, _SAMPLE + (options.skip or 0)))
    declared = re.fullmatch(r'"?sep=(.)"?[\r\n]*', head[0]) if head else None
    if declared:
        head[0] = "\n"
    sample = head[options.skip or 0 :]
    delimiter = options.delimiter or (declared[1] if declared else _delimiter(sample))
    _require_size(data, encoding, sample, delimiter)
    rows = _rows(chain(head, lines), delimiter, sample)
    table = table_from_rows(rows, options, decimal=None, delimiter=delimiter)
    layout = {**table.layout, "delimiter": delimiter, "encoding": encoding}
    return replace(table, notes=(*notes, *table.notes), layout=layout)


def _require_size(data: bytes, encoding: str, sample: list[str], delimiter: str) -> None:
    """Reading up to a limit would take a minute, so a file that may pass one has its rows counted.

    The first lines may be titles, so a file just past a limit is left to the reader.
    """
    separator = None if delimiter == " " else delimiter
    widths = Counter(len(line.split(separator)) for line in _outside_quotes(sample))
    width = widths.most_common(1)[0][0] if widths else 1
    if within_limits(max(data.count(b"\n"), data.count(b"\r")), width):
        return
    stream = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
    rows, quotes, last = -len(sample), 0, True
    while piece := stream.read(1 << 22):
        letters = np.frombuffer(piece.encode(errors="replace"), dtype=np.uint8)
        breaks, marks = letters == ord("\n"), np.flatnonzero(letters == ord('"'))
        ends = np.flatnonzero(breaks & ~np.r_[last, breaks[:-1]])
        rows += int(((quotes + np.searchsorted(marks, ends)) % 2 == 0).sum())
        quotes, last = quotes + len(marks), bool(breaks[-1])
        require_shape(rows, width)


def _encoding(data: bytes, given: str | None) -> tuple[str, list[Note]]:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:2000]
    if marked or given:
        return marked or str(given), []
    if max(start[::2].count(0), start[1::2].count(0)) > len(start) // 3:
        return ("utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"), []
    try:
        if not data.isascii():
            data.decode("utf-8")
    except UnicodeDecodeError as error:
        near = data[max(0, error.start - 10) : error.start + 10].decode("cp1252", "replace")
        if _UTF8_LETTER.search(data):
            row = data.count(b"\n", 0, error.start) + 1
            raise Unreadable(
                f"it is partly UTF-8, but row {row} is not ({near!r}). Correct that row, or name "
                f"the file's code page, as in {option('encoding', repr('gbk'))}"
            ) from None
        text = (
            f"The file is not UTF-8, and was read as Windows-1252, which gives {near!r}. If that "
            f"looks wrong, name its code page, as in {option('encoding', repr('cp1250'))}."
        )
        return "cp1252", [Note(text)]
    return "utf-8", []


def _lines(data: bytes, encoding: str) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    try:
        for number, line in enumerate(iter(lambda: stream.readline(_LONGEST_LINE), "")):
            if not number % 10_000:
                show_progress(stream.buffer.tell() / len(data))
            if len(line) == _LONGEST_LINE:
                raise Unreadable(
                    f"a line has more than {_LONGEST_LINE:,} characters, which is the limit. "
                    "Check that it is a table, with one row in each line"
                )
            if _BINARY.search(line):
                raise Unreadable(
                    "it is not text, nor any other format that can be read here. Save it as CSV"
                )
            yield line.removeprefix("\ufeff").removesuffix("\x1a")
    except UnicodeError:
        raise Unreadable(
            f"it is not text in the encoding {encoding}. If it is not damaged, name its code "
            f"page, as in {option('encoding', repr('cp1250'))}"
        ) from None


def _rows(lines: Iterable[str], delimiter: str, sample: list[str]) -> Iterator[Line]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    if _has_bare_numbers(sample, delimiter):
        edge = re.escape(delimiter)
        quoted = re.compile(rf'"(?<![^{edge}]")([0-9]+)"(?![^{edge}\r\n])')
        lines = (quoted.sub(lambda found: cells.QUOTED + found[1], line) for line in lines)
    # The last line is there to be swallowed by a quote that was left open.
    spaced = delimiter == " " or any(f'{delimiter} "' in re.sub(" +", " ", own) for own in sample)
    reader = csv.reader(chain(lines, ["\n", "\0"]), delimiter=delimiter, skipinitialspace=spaced)
    last = 0
    try:
        for row in reader:
            if reader.line_num > last + 1 and _swallowed_rows(row, delimiter):
                raise csv.Error
            if row != ["\0"]:
                yield last + 1, row
            last = reader.line_num
    except csv.Error:
        raise Unreadable(
            f"a quote that opens in row {last + 1} is not closed there. The file may be cut short; "
            'if the quote is part of a cell, write it twice ("") inside quotes'
        ) from None


def _swallowed_rows(row: list[str], delimiter: str) -> bool:
    """A cell may have several lines. With a whole row's delimiters in each, they are rows."""
    if row[-1].endswith("\0"):
        return True
    widths = (cell.count(delimiter) / cell.count("\n") for cell in row if "\n" in cell)
    return delimiter != " " and len(row) > 4 and len(row) - 1 in widths


def _outside_quotes(sample: list[str]) -> list[str]:
    text = re.sub(r'"[^"]*"', "text", "".join(sample))
    return [line for line in text.splitlines() if line.strip()]


def _delimiter(sample: list[str]) -> str:
    """The one that splits the most lines alike, the header among them."""
    lines, split, alike = _outside_quotes(sample), {}, {}
    for delimiter in _DELIMITERS:
        widths = [len(line.split(None if delimiter == " " else delimiter)) for line in lines]
        if several := [width for width in widths if width > 1]:
            split[delimiter] = len(several) / len(lines)
            alike[delimiter] = Counter(several).most_common(1)[0][1]
    usual = [own for own, share in split.items() if share >= 0.5 and own != " "]
    # Spaces with decimal commas: the header has no comma, and is split like the other lines.
    if usual == [","] and alike.get(" ") == len(lines) and "," not in lines[0]:
        return " "
    if usual:
        return max(usual, key=alike.__getitem__)
    return " " if split.get(" ", 0) >= 0.5 else ","


def _has_bare_numbers(sample: list[str], delimiter: str) -> bool:
    """Then a number in quotes was text to the program that wrote it."""
    found = (cell.strip() for line in _outside_quotes(sample) for cell in line.split(delimiter))
    return any(map(cells.is_number, found))
