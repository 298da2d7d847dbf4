"""The numbers and texts of R's serialization format, in its binary and ASCII forms."""

import codecs
import re
import struct
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rdancova_py.arrays import Integers
from rdancova_py.trial.reading.progress import show_progress

NA_INTEGER = -(2**31)
# R's NA is the NaN whose lower half is 1954.
NA_MARK = 1954
_NA_REAL = struct.unpack(">d", struct.pack(">II", 0x7FF80000, NA_MARK))[0]
CHARSXP = 9


class Malformed(ValueError):
    """The bytes do not follow the format."""


class Text(NamedTuple):
    """One of R's strings. `flags` has the bits that mark its encoding."""

    flags: int
    content: bytes


@dataclass(frozen=True)
class Texts:
    """A character vector. `codes` has each element's position in `distinct`, where None is NA."""

    codes: Integers
    distinct: list[Text | None]

    def __len__(self) -> int:
        return len(self.codes)


class Stream(ABC):
    """Nothing is allocated for a length that the rest of the file could not hold."""

    def __init__(self, data: bytes, position: int) -> None:
        self.data, self.position = data, position

    def integer(self) -> int:
        return int(self.numbers("i4", 1)[0])

    @abstractmethod
    def numbers(self, dtype: str, count: int) -> np.ndarray: ...

    @abstractmethod
    def string(self, length: int) -> bytes: ...

    def require(self, size: int) -> None:
        if size < 0:
            raise Malformed("a length is negative")
        if self.position + size > len(self.data):
            raise Malformed("it ends too early")

    def text(self, flags: int) -> Text | None:
        if flags & 0xFF != CHARSXP:
            raise Malformed("a character vector holds something else")
        length = self.integer()
        return None if length == -1 else Text(flags >> 12, self.string(length))

    def texts(self, count: int) -> Texts:
        self.require(count)
        index: dict[Text | None, int] = {}
        codes = [index.setdefault(self.text(self.integer()), len(index)) for _ in range(count)]
        return Texts(np.array(codes, dtype=np.int32), list(index))


class BinaryStream(Stream):
    # R's strings hold no zero byte, and the flags of the next one begin with one.
    _TEXT = re.compile(rb"\0..\t....[^\0]*", re.DOTALL)
    _WINDOW = 1 << 20

    def __init__(self, data: bytes, position: int, byte_order: str) -> None:
        super().__init__(data, position)
        self._byte_order, self._integer = byte_order, struct.Struct(f"{byte_order}i")

    def integer(self) -> int:
        self.require(4)
        self.position += 4
        return self._integer.unpack_from(self.data, self.position - 4)[0]

    def numbers(self, dtype: str, count: int) -> np.ndarray:
        """A view of the file's bytes, so a vector that is never used costs nothing."""
        kind = np.dtype(self._byte_order + dtype)
        self.require(count * kind.itemsize)
        values = np.frombuffer(self.data, kind, count, self.position)
        self.position += values.nbytes
        return values

    def string(self, length: int) -> bytes:
        self.require(length)
        self.position += length
        return self.data[self.position - length : self.position]

    def texts(self, count: int) -> Texts:
        """An ADaM data set has millions of strings but few different ones, so they go in bulk."""
        self.require(8 * count)
        if count < 100 or self._byte_order != ">":
            return super().texts(count)
        index: dict[Text | None, int] = {}
        parts = []
        while count:
            show_progress(self.position / len(self.data))
            part = self._many_texts(count) or super().texts(min(count, 100))
            places = [index.setdefault(text, len(index)) for text in part.distinct]
            parts.append(np.array(places, dtype=np.int32)[part.codes])
            count -= len(part)
        return Texts(np.concatenate(parts), list(index))

    def _many_texts(self, most: int) -> Texts | None:
        """As many as the next window holds, or None where they must be read one by one."""
        end = self.position + min(self._WINDOW, 16 * most)
        tokens = self._TEXT.findall(self.data, self.position, end)[:-1][:most]
        whole = b"".join(tokens)
        if not tokens or not self.data.startswith(whole, self.position):
            return None
        codes, distinct = pd.factorize(np.array(tokens, dtype=object))
        texts: list[Text | None] = []
        for token in distinct:
            flags, length = struct.unpack_from(">ii", token)
            if max(length, 0) != len(token) - 8 or length < -1:
                return None
            texts.append(None if length == -1 else Text(flags >> 12, token[8:]))
        self.position += len(whole)
        return Texts(codes, texts)


class AsciiStream(Stream):
    """What `ascii = TRUE` writes: each value on a line of its own."""

    def _line(self) -> bytes:
        end = self.data.find(b"\n", self.position)
        if end < 0:
            raise Malformed("it ends too early")
        line, self.position = self.data[self.position : end], end + 1
        return line.removesuffix(b"\r")

    def integer(self) -> int:
        line = self._line()
        return NA_INTEGER if line == b"NA" else int(line)

    def _double(self) -> float:
        line = self._line().decode("ascii")
        return _NA_REAL if line == "NA" else float.fromhex(line) if "x" in line else float(line)

    def numbers(self, dtype: str, count: int) -> np.ndarray:
        self.require(count)
        show_progress(self.position / len(self.data))
        if dtype == "c16":
            return self.numbers("f8", 2 * count).view(dtype)
        read = {"i4": self.integer, "f8": self._double, "u1": lambda: int(self._line(), 16)}[dtype]
        return np.array([read() for _ in range(count)], dtype=dtype)

    def string(self, length: int) -> bytes:
        content = codecs.escape_decode(re.sub(rb"\\(\\)|\\(\?)", rb"\1\1\2", self._line()))[0]
        if len(content) != length:
            raise Malformed("a text has another length than it declares")
        return content
