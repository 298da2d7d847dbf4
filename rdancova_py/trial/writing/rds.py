"""A data frame in R's serialization format, version 2, as `saveRDS` writes it."""

import datetime
import gzip
import struct
from collections.abc import Mapping, Sequence

import numpy as np

from rdancova_py.formula.values import NA_LEVEL
from rdancova_py.messages import Note
from rdancova_py.trial.reading.r_files.streams import CHARSXP, NA_INTEGER, NA_MARK
from rdancova_py.trial.table import Table
from rdancova_py.trial.writing.columns import Column, typed_columns

_SYMBOL, _PAIRLIST, _LOGICAL, _INTEGER, _DOUBLE, _CHARACTER, _LIST, _NULL = (
    1, 2, 10, 13, 14, 16, 19, 254
)  # fmt: skip
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _UTF8, _ASCII = 1 << 8, 1 << 9, 1 << 10, 1 << 15, 1 << 18
_NA_REAL = 0x7FF00000 << 32 | NA_MARK
# The format's version, then the versions of R that wrote it (4.0.0) and that can read it (2.3.0).
_HEADER = b"X\n" + struct.pack(">iii", 2, 0x040000, 0x020300)


def rds_content(table: Table) -> tuple[bytes, list[Note]]:
    content, notes = serialized(table)
    return gzip.compress(content, compresslevel=6, mtime=0), notes


def serialized(table: Table) -> tuple[bytes, list[Note]]:
    columns = typed_columns(table)
    attributes = {
        "names": _texts([column.name for column in columns]),
        "class": _texts(["data.frame"]),
        "row.names": _vector(_INTEGER, 2, struct.pack(">ii", NA_INTEGER, -len(table.frame))),
    }
    members = b"".join(_column(own, table.labels.get(own.name)) for own in columns)
    content = _HEADER + _vector(_LIST, len(columns), members, attributes)
    notes = [
        Note(f"The times in column {own.name!r} are written in UTC, since their zone has no name.")
        for own in columns
        if _zone_name(own.zone) is None
    ]
    return content, notes


def _vector(
    kind: int, length: int, content: bytes, attributes: Mapping[str, bytes] | None = None
) -> bytes:
    if not attributes:
        return struct.pack(">ii", kind, length) + content
    flags = kind | _HAS_ATTRIBUTES | _IS_OBJECT * ("class" in attributes)
    tag = struct.pack(">ii", _PAIRLIST | _HAS_TAG, _SYMBOL)
    pairs = (tag + _string(name) + value for name, value in attributes.items())
    return b"".join([struct.pack(">ii", flags, length), content, *pairs, struct.pack(">i", _NULL)])


def _string(text: str | None) -> bytes:
    if text is None:
        return struct.pack(">ii", CHARSXP, -1)
    content = text.encode()
    flags = CHARSXP | (_ASCII if text.isascii() else _UTF8)
    return struct.pack(">ii", flags, len(content)) + content


def _texts(texts: Sequence[str | None]) -> bytes:
    return _vector(_CHARACTER, len(texts), b"".join(map(_string, texts)))


def _zone_name(zone: datetime.tzinfo | None) -> str | None:
    if zone is None or str(zone) == "UTC":
        return "UTC"
    return getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo's, or pytz's.


def _column(column: Column, label: str | None) -> bytes:
    values, absent = column.values, np.isnan(column.values)
    attributes = {name: _texts(own) for name, own in _attributes(column).items()}
    attributes |= {"label": _texts([label])} if label else {}
    if column.kind == "text":
        strings = np.array([*map(_string, column.levels), _string(None)], dtype=object)
        kind, content = _CHARACTER, b"".join(strings[np.where(absent, -1, values).astype(np.intp)])
    elif column.kind in ("logical", "integer", "factor"):
        kind = _LOGICAL if column.kind == "logical" else _INTEGER
        whole = np.where(absent, NA_INTEGER, values + (column.kind == "factor"))
        content = whole.astype(">i4").tobytes()
    else:
        bits = np.where(absent, np.uint64(_NA_REAL), np.ascontiguousarray(values).view(np.uint64))
        kind, content = _DOUBLE, bits.astype(">u8").tobytes()
    return _vector(kind, len(values), content, attributes)


def _attributes(column: Column) -> Mapping[str, Sequence[str | None]]:
    match column.kind:
        case "factor":
            levels = [None if level == NA_LEVEL else level for level in column.levels]
            return {"levels": levels, "class": ["ordered"] * column.ordered + ["factor"]}
        case "date":
            return {"class": ["Date"]}
        case "date-time":
            return {"class": ["POSIXct", "POSIXt"], "tzone": [_zone_name(column.zone) or "UTC"]}
        case "time":
            return {"class": ["hms", "difftime"], "units": ["secs"]}
        case "duration":
            return {"class": ["difftime"], "units": ["days"]}
    return {}
