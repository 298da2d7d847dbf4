"""Parse R's serialization format, versions 2 and 3, as data. Nothing in a file is run.

Vectors and lists are kept. Functions, environments and the like are stepped over.
"""

import re
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rdancova_py.trial.reading.limits import require_objects, require_shape
from rdancova_py.trial.reading.r_files import streams

# The types are numbered as in the manual R Internals.
_SYMBOL, _PAIRLIST, _ENVIRONMENT, _CALL, _CHARACTER = 1, 2, 4, 6, 16
_BYTECODE, _POINTER, _WEAK_REFERENCE, _S4, _ALTREP, _NULL, _REFERENCE = (
    21,
    22,
    23,
    25,
    238,
    254,
    255,
)
_LINKED = (_PAIRLIST, 3, 5, _CALL, 17)  # Also closures, promises and the dots.
_BUILT_IN_FUNCTIONS = (7, 8)
_LISTS = (19, 20)
_CONSTANTS = (241, 242, 250, 251, 252, 253)  # Such as the global environment.
_KNOWN_BY_NAME = (247, 248, 249)  # Such as a package's namespace.
_SHARED_USE, _SHARED_DEFINITION, _WITH_ATTRIBUTES = 243, 244, (239, 240)
_ATOMIC = {
    10: ("logical", "i4"),
    13: ("integer", "i4"),
    14: ("double", "f8"),
    15: ("complex", "c16"),
    24: ("raw", "u1"),
}
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG = 1 << 8, 1 << 9, 1 << 10
_HEADER = re.compile(rb"(RD[XAB][23]\r?\n)?([XAB])\r?\n")
_DEEPEST = 100_000


@dataclass(frozen=True, slots=True, eq=False)
class RObject:
    """`kind` is R's `typeof` for a vector, a list, a pairlist or a symbol, and else "other".

    A pairlist's `values` are pairs of a tag and an object.
    """

    kind: str
    values: Any = ()
    attributes: dict[str, "RObject"] = field(default_factory=dict)


@dataclass(frozen=True)
class CompactSequence:
    """R stores 1:n in a few bytes however large n is, and so do we until it is used."""

    length: int
    start: float
    step: float

    def __len__(self) -> int:
        return self.length

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.start + self.step * np.arange(self.length), dtype=dtype)


@dataclass(frozen=True)
class DeferredText:
    """R stores `as.character(x)` as the numbers, with the option `scipen` of that moment."""

    numbers: RObject
    scipen: int

    def __len__(self) -> int:
        return len(self.numbers.values)


NULL, OTHER = RObject("NULL"), RObject("other")
# A step yields the step that it needs done, and is sent that one's result. R's objects nest far
# deeper than Python's calls may.
Step = Generator[Any, Any, Any]


def parse(data: bytes, wanted: str | None = None) -> tuple[RObject, str | None]:
    """The file's object, which for a workspace is a pairlist, and the encoding in its header.

    A table past the limits is refused as soon as it shows, unless another one is `wanted`.
    """
    if not (header := _HEADER.match(data)):
        raise streams.Malformed("it has no header")
    stream: streams.Stream = streams.AsciiStream(data, header.end())
    if header[2] != b"A":
        stream = streams.BinaryStream(data, header.end(), ">" if header[2] == b"X" else "<")
    version, _writer, _oldest_reader = (stream.integer() for _ in range(3))
    if version not in (2, 3):
        raise streams.Malformed(f"its format's version is {version}")
    encoding = stream.string(stream.integer()).decode("latin-1") if version == 3 else None
    steps, result = [_Parser(stream, wanted).item(may_be_table=True)], None
    while steps:
        try:
            steps.append(steps[-1].send(result))
            result = None
        except StopIteration as done:
            steps.pop()
            result = done.value
        if len(steps) > _DEEPEST:
            raise streams.Malformed(f"its objects are nested more than {_DEEPEST:,} deep")
    assert isinstance(result, RObject)
    return result, encoding


class _Parser:
    def __init__(self, stream: streams.Stream, wanted: str | None) -> None:
        self.stream, self.wanted = stream, wanted
        self.references: list[RObject] = []
        self.count = 0

    def item(self, flags: int | None = None, *, may_be_table: bool = False) -> Step:
        stream = self.stream
        flags = stream.integer() if flags is None else flags
        kind = flags & 0xFF
        self.count += 1
        require_objects(self.count)
        if kind == _NULL or kind in _CONSTANTS:
            return NULL if kind == _NULL else OTHER
        if kind == _REFERENCE:
            number = flags >> 8 or stream.integer()
            if not 0 < number <= len(self.references):
                raise streams.Malformed("it refers to an object that it does not hold")
            return self.references[number - 1]
        if kind == _SYMBOL:
            self.references.append(RObject("symbol", stream.text(stream.integer())))
            return self.references[-1]
        if kind in _KNOWN_BY_NAME:
            stream.integer()
            stream.texts(stream.integer())
            self.references.append(OTHER)
            return OTHER
        if kind == _ENVIRONMENT:
            stream.integer()
            self.references.append(OTHER)
            for _part in ("parent", "frame", "hash table", "attributes"):
                yield self.item()
            return OTHER
        if kind in _LINKED:
            return (yield self._linked(flags, may_be_table))
        if kind == _ALTREP:
            about, state = (yield self.item()), (yield self.item())
            found = _from_altrep(about, state)
        else:
            found = yield self._content(kind, may_be_table and bool(flags & _IS_OBJECT))
        if kind != _ALTREP and not flags & _HAS_ATTRIBUTES:
            return found
        pairs = yield self.item()
        named = pairs.values if pairs.kind == "pairlist" else ()
        return replace(found, attributes={_name(tag): own for tag, own in named})

    def _length(self) -> int:
        length = self.stream.integer()
        if length == -1:
            length = (self.stream.integer() << 32) + (self.stream.integer() & 0xFFFFFFFF)
        self.stream.require(length)
        return length

    def _content(self, kind: int, may_be_table: bool) -> Step:
        stream = self.stream
        if kind in _ATOMIC:
            return RObject(_ATOMIC[kind][0], stream.numbers(_ATOMIC[kind][1], self._length()))
        if kind == _CHARACTER:
            return RObject("character", stream.texts(self._length()))
        if kind in _LISTS:
            members, length = list[RObject](), self._length()
            require_objects(self.count + length)
            for _ in range(length):
                members.append((yield self.item()))
                first = members[0]
                plain = first.kind not in ("other", "symbol") and "dim" not in first.attributes
                if may_be_table and len(members) == 1 and plain:
                    require_shape(len(first.values), length)
            return RObject("list", members)
        if kind == streams.CHARSXP:
            stream.text(streams.CHARSXP)
        elif kind in _BUILT_IN_FUNCTIONS:
            stream.string(stream.integer())
        elif kind in (_POINTER, _WEAK_REFERENCE):
            self.references.append(OTHER)
            for _ in range(2 * (kind == _POINTER)):
                yield self.item()
        elif kind == _BYTECODE:
            stream.integer()
            yield self._bytecode()
        elif kind != _S4:
            raise streams.Malformed(f"it holds an object of the unknown type {kind}")
        return OTHER

    def _linked(self, flags: int, is_workspace: bool) -> Step:
        is_pairlist, pairs = flags & 0xFF == _PAIRLIST, []
        while flags & 0xFF in _LINKED:
            if flags & _HAS_ATTRIBUTES:
                yield self.item()
            tag = (yield self.item()) if flags & _HAS_TAG else NULL
            name = tag.values if tag.kind == "symbol" else None
            chosen = is_workspace and is_pairlist and self.wanted in (None, _name(name))
            pairs.append((name, (yield self.item(may_be_table=chosen))))
            flags = self.stream.integer()
        if (last := (yield self.item(flags))) is not NULL:
            pairs.append((None, last))
        return RObject("pairlist", pairs) if is_pairlist else OTHER

    def _bytecode(self) -> Step:
        yield self.item()
        for _ in range(self._length()):
            kind = self.stream.integer()
            yield self._bytecode() if kind == _BYTECODE else self._compiled_call(kind)

    def _compiled_call(self, kind: int) -> Step:
        while kind in (_PAIRLIST, _CALL, _SHARED_DEFINITION, *_WITH_ATTRIBUTES):
            if kind == _SHARED_DEFINITION:
                _position, kind = self.stream.integer(), self.stream.integer()
            if kind in _WITH_ATTRIBUTES:
                yield self.item()
            yield self.item()
            yield self._compiled_call(self.stream.integer())
            kind = self.stream.integer()
        if kind == _SHARED_USE:
            self.stream.integer()
        else:
            yield self.item()


def _name(tag: streams.Text | None) -> str:
    return tag.content.decode(errors="replace") if tag else ""


def _from_altrep(about: RObject, state: RObject) -> RObject:
    """A vector that R stored in a form of its own. One of an unknown class has no values here."""
    name, package = (_name(own.values) for _, own in about.values[:2])
    if package == "arrow":
        return state
    if package != "base":
        return OTHER
    if name.startswith("compact_"):
        length, start, step = np.asarray(state.values, dtype=np.float64).tolist()
        if not 0 <= length < 2**53 or not abs(start) + abs(step) < 2**53:
            raise streams.Malformed("a sequence has no proper ends")
        kind = "integer" if name == "compact_intseq" else "double"
        return RObject(kind, CompactSequence(int(length), start, step))
    parts = [own for _, own in state.values] if state.kind == "pairlist" else state.values
    if name == "deferred_string":
        return RObject("character", DeferredText(parts[0], int(parts[1].values[0])))
    return parts[0] if name.startswith("wrap_") else OTHER
