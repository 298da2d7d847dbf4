"""Limits far above any trial, which keep a wrong or damaged file from using up the memory."""

from collections.abc import Iterator
from io import BufferedIOBase
from typing import IO

from rdancova_py.trial.reading.options import Unreadable

MAX_BYTES = 500_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 50_000_000
MAX_OBJECTS = 5_000_000

_REMEDY = "Save only the rows and columns that the analysis needs"


def require_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise Unreadable(
            f"it holds more than {MAX_BYTES // 10**6:,} MB, unpacked, which is the limit. {_REMEDY}"
        )


def require_objects(count: int) -> None:
    """Of an R file, where each list member and each part of a function is one."""
    if count > MAX_OBJECTS:
        raise Unreadable(
            f"it holds more than {MAX_OBJECTS:,} R objects, which is the limit. Save the table "
            "alone, without its list columns"
        )


def most_rows(columns: int) -> int:
    return min(MAX_ROWS, MAX_CELLS // max(1, columns))


def within_limits(rows: int, columns: int) -> bool:
    return rows <= MAX_ROWS and rows * columns <= MAX_CELLS


def require_shape(rows: int, columns: int) -> None:
    sizes = ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"))
    for count, limit, noun in (*sizes, (rows * columns, MAX_CELLS, "cells")):
        if count > limit:
            raise Unreadable(f"it has more than {limit:,} {noun}, which is the limit. {_REMEDY}")


def pieces(stream: IO[bytes] | BufferedIOBase) -> Iterator[bytes]:
    total = 0
    while piece := stream.read(1 << 20):
        require_bytes(total := total + len(piece))
        yield piece
