"""SAS, SPSS and Stata files."""

import io
import re
from typing import Any

import pandas as pd
import pyreadstat

from rdancova_py.messages import Note, listed
from rdancova_py.trial.reading import cells
from rdancova_py.trial.reading.limits import MAX_CELLS, MAX_ROWS, require_shape
from rdancova_py.trial.reading.options import ReadOptions, Unreadable, choose_table, option
from rdancova_py.trial.table import Table

_READERS: dict[str, Any] = {
    "xpt": pyreadstat.read_xport,
    "sas7bdat": pyreadstat.read_sas7bdat,
    "sav": pyreadstat.read_sav,
    "dta": pyreadstat.read_dta,
}
_CARD = 80  # A transport file is made of records of this many bytes.
_CUT_SHORT = "it is cut short. Get a new copy"


def read_statistical(kind: str, data: bytes, options: ReadOptions) -> Table:
    if kind == "xpt":
        data = _one_member(data, options.table)
    notes = []
    try:
        frame, meta = _read(kind, data, options.encoding)
    except UnicodeDecodeError:
        frame, meta = _read(kind, data, "WINDOWS-1252")
        notes.append(
            Note(
                "The file's text is not UTF-8, and was read as Windows-1252. If labels look "
                f"wrong, name its code page, as in {option('encoding', repr('cp1250'))}."
            )
        )
    if len(frame) < (meta.number_rows or 0):
        raise Unreadable(_CUT_SHORT)
    if kind == "xpt":
        _require_whole_rows(data, sum(meta.variable_storage_width.values()))
    remarks = {}
    for name, labels in meta.variable_value_labels.items() if options.labels else ():
        absent = {cells.number(code, ".") for code in options.missing}
        frame[name] = frame[name].mask(frame[name].isin(absent - {None}))
        if note := _apply_labels(frame, name, labels):
            remarks[name] = note
    return Table(frame, None, tuple(notes), remarks)


def _read(kind: str, data: bytes, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    reader = _READERS[kind]
    _, meta = reader(io.BytesIO(data), metadataonly=True, encoding=encoding)
    require_shape(meta.number_rows or 0, meta.number_columns)
    most = min(MAX_ROWS, MAX_CELLS // max(1, meta.number_columns)) + 1
    unknown = {} if meta.number_rows else {"row_limit": most}
    return reader(io.BytesIO(data), encoding=encoding, dates_as_pandas_datetime=True, **unknown)


def _apply_labels(frame: pd.DataFrame, name: str, labels: dict[Any, str]) -> Note | None:
    """Codes that all have a label become a factor, in the order of the codes."""
    codes = sorted(frame[name].dropna().unique())
    names = [labels.get(code) for code in codes]
    if not any(names):
        return None
    if None in names or len(set(names)) < len(names):
        some = listed((f"{code} ({labels[code]})" for code in codes if code in labels), most=5)
        return Note(
            f"Column {name!r} keeps its codes, some of which have labels: {some}. If one stands "
            f"for a missing value, give it with {option('missing', '[...]')}."
        )
    frame[name] = pd.Categorical(frame[name].map(labels), names)
    return Note(
        f"Column {name!r} was read as its value labels. For its codes, use labels=False "
        "(--no-labels on the command line).",
        warning=False,
    )


def _headers(data: bytes, kind: bytes) -> list[int]:
    found = re.finditer(rb"HEADER RECORD\*{7}" + kind, data)
    return [match.start() for match in found if match.start() % _CARD == 0]


def _one_member(data: bytes, table: str | None) -> bytes:
    """A transport file may hold several data sets, and the library would run them together."""
    if len(data) % _CARD:
        raise Unreadable(_CUT_SHORT)
    starts = _headers(data, b"MEMB")
    length = 32 if data.startswith(b"HEADER RECORD*******LIBV8") else 8
    names = [data[at + 2 * _CARD + 8 :][:length].decode("latin-1").strip() for at in starts]
    chosen = names.index(choose_table(names, table, "data set"))
    return data[: starts[0]] + data[starts[chosen] : [*starts, len(data)][chosen + 1]]


def _require_whole_rows(data: bytes, width: int) -> None:
    """The format has no row count. What follows the last row can only be blank padding."""
    start = _headers(data, b"OBS")[0] + _CARD
    if (extra := (len(data) - start) % width) and (extra >= _CARD or data[-extra:].strip()):
        raise Unreadable(_CUT_SHORT)
