"""Values as the bytes that `r_reference/exchange.R` reads and writes."""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rdancova_py.formula.columns import Columns
from rdancova_py.formula.values import Labels, Numbers, strings
from rdancova_py.r.text import held_by_r, r_levels


class RError(Exception):
    """R stopped, with this message."""


def encoded(value: object) -> bytes:
    return b"".join(_parts(value))


def _text(items: Sequence[str | None]) -> bytes:
    contents = [held_by_r(item or "").encode() for item in items]
    sizes = [-1 if item is None else len(own) for item, own in zip(items, contents, strict=True)]
    return np.array([len(items), *sizes], "<i4").tobytes() + b"".join(contents)


def _numbers(values: Any) -> bytes:
    return np.array(len(values), "<i4").tobytes() + np.array(values, "<f8").tobytes()


def _parts(value: object) -> Iterator[bytes]:
    if value is None:
        yield _text(["null"])
    elif isinstance(value, Columns | Mapping):
        kind, members = ("table", value.vectors) if isinstance(value, Columns) else ("list", value)
        yield _text([kind]) + _text(list(members))
        for member in members.values():
            yield from _parts(member)
    elif isinstance(value, Numbers):
        yield _text([value.kind]) + _numbers(value.values)
    elif isinstance(value, Labels) and value.kind == "text":
        yield _text(["text"]) + _text(strings(value))
    elif isinstance(value, Labels):
        codes = np.where(value.codes < 0, np.nan, value.codes + 1)
        yield _text([value.kind]) + _text(r_levels(value)) + _numbers(codes)
    else:
        items: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
        if all(isinstance(item, str) for item in items):
            yield _text(["text"]) + _text(items)
        else:
            logical = all(isinstance(item, bool) for item in items)
            yield _text(["logical" if logical else "double"]) + _numbers(items)


def decoded(content: bytes) -> Any:
    """A named list becomes a dict, and any other vector a list of texts or of floats."""
    stream = io.BytesIO(content)

    def array(dtype: str) -> list[Any]:
        count = int.from_bytes(stream.read(4), "little")
        return list(np.frombuffer(stream.read(count * np.dtype(dtype).itemsize), dtype).tolist())

    def text() -> list[str | None]:
        return [None if n < 0 else stream.read(n).decode(errors="replace") for n in array("<i4")]

    def value() -> Any:
        (kind,) = text()
        if kind == "list":
            return {name: value() for name in text()}
        return None if kind == "null" else text() if kind == "text" else array("<f8")

    return value()
