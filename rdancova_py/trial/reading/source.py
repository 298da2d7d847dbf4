"""Get a file's bytes, unpack them, and tell what kind of file they are."""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rdancova_py.messages import suggestion
from rdancova_py.trial.reading.limits import pieces, require_bytes
from rdancova_py.trial.reading.options import Unreadable


class _Inflating(io.BufferedIOBase):
    """A zlib stream, as compressed Dataset-JSON may be, to be read like a gzip file."""

    def __init__(self, packed: io.BytesIO) -> None:
        self._packed, self._zlib = packed, zlib.decompressobj()

    def read(self, size: int | None = -1) -> bytes:
        while not self._zlib.eof:
            waiting = self._zlib.unconsumed_tail or self._packed.read(1 << 16)
            if piece := self._zlib.decompress(waiting, max(size or 0, 0)):
                return piece
            if not waiting:
                raise EOFError
        return b""


# A zlib header gives the window's size and the level, and is a multiple of 31.
_ZLIB_HEADERS = [
    bytes([window << 4 | 8, flags])
    for window in range(8)
    for flags in range(256)
    if ((window << 4 | 8) * 256 + flags) % 31 == 0 and not flags & 0x20
]
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_PACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    **dict.fromkeys(_ZLIB_HEADERS, _Inflating),
}
SUFFIXES = {
    **dict.fromkeys(("csv", "tsv", "tab"), "text"),
    **dict.fromkeys(("rds", "rda", "rdata"), "r"),
    **{"xlsm": "xlsx", "zsav": "sav"},
    **{kind: kind for kind in ("xpt", "sas7bdat", "sav", "dta", "xlsx", "parquet")},
}
DESCRIPTIONS = {
    "text": "delimited text",
    "r": "an R data file",
    "xpt": "a SAS transport file",
    "sas7bdat": "a SAS data set",
    "sav": "an SPSS file",
    "dta": "a Stata file",
    "xlsx": "an Excel workbook",
    "parquet": "a Parquet file",
    "json": "JSON",
}
_SIGNATURES = {
    "xpt": (b"HEADER RECORD*******LIB",),
    "sas7bdat": (bytes(12) + b"\xc2\xea\x81\x60",),
    "sav": (b"$FL2", b"$FL3"),
    "dta": (b"<stata_dta>", *(bytes([v, order, 1]) for v in range(104, 116) for order in (1, 2))),
    "xlsx": (b"PK\x03\x04",),
    "parquet": (b"PAR1",),
}
_R_SIGNATURE = re.compile(
    rb"RD[XAB][23]\r?\n|X\n\0|B\n[\2\3]\0|A\r?\n[23]\r?\n[0-9]{6}\r?\n[0-9]{6}\r?\n"
)
_JSON_START = re.compile(r'\ufeff?\s*(\[\s*)?\{\s*"')
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as a plain .xlsx",
    b"**COMPRESSED**": "a SAS CPORT file, which only SAS reads. Save it with the XPORT engine",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Save it with gzip, which is R's default",
    b"%PDF": "a PDF. Give the data file",
}


def file_bytes(name: str) -> bytes:
    """'-' is standard input."""
    if name == "-":
        return b"".join(pieces(sys.stdin.buffer))
    path = Path(name).expanduser()
    try:
        require_bytes(path.stat().st_size)
        with path.open("rb") as stream:
            return stream.read() if path.is_file() else b"".join(pieces(stream))
    except FileNotFoundError:
        beside = os.listdir(path.parent) if path.parent.is_dir() else []  # noqa: PTH208
        hint = suggestion(path.name, beside)
        raise Unreadable(f"there is no such file.{hint} Check the path") from None
    except (OSError, ValueError) as error:
        raise Unreadable(f"{getattr(error, 'strerror', error)}. Check the path") from None


def _unpacked_once(opener: Callable[[io.BytesIO], Any], data: bytes) -> bytes:
    """A large content waits on disk until its size is known, so the limit costs no memory."""
    packed = io.BytesIO(data)
    with tempfile.SpooledTemporaryFile(1 << 23) as content:
        for piece in pieces(opener(packed)):
            try:
                content.write(piece)
            except OSError:  # There is no room on disk, so it is measured first and then read.
                sum(map(len, pieces(opener(io.BytesIO(data)))))
                return b"".join(pieces(opener(io.BytesIO(data))))
        content.seek(0)
        return content.read()


def _may_be_text(data: bytes) -> bool:
    """A column's name may start as a zlib stream does, with 'x^' or 'HK' or '(S'."""
    return data[:2] in _ZLIB_HEADERS and not _CONTROL_BYTE.search(data[:200])


def unpacked(data: bytes) -> bytes:
    for _ in range(2):  # An R file is packed by R, and may have been gzipped again.
        opener = next((own for start, own in _PACKERS.items() if data.startswith(start)), None)
        if opener is None:
            return data
        try:
            data = _unpacked_once(opener, data)
        except (EOFError, OSError, zlib.error, lzma.LZMAError):
            if _may_be_text(data):
                return data
            raise Unreadable("it is cut short or damaged. Get a new copy") from None
    if data.startswith(tuple(_PACKERS)) and not _may_be_text(data):
        raise Unreadable("it is compressed several times over. Unpack it first")
    return data


def kind_of(name: str, data: bytes) -> str:
    """By content. A name that says otherwise is a sign of the wrong file, and is refused."""
    if not data or data.isspace():
        raise Unreadable("it is empty. Check how it was saved")
    for start, what in _UNSUPPORTED.items():
        if data.startswith(start):
            raise Unreadable(f"it is {what}")
    kind = next((own for own, starts in _SIGNATURES.items() if data.startswith(starts)), "text")
    if _R_SIGNATURE.match(data):
        kind = "r"
    elif _JSON_START.match(data[:400].decode(json.detect_encoding(data), "replace")):
        kind = "json"
    suffix = name.casefold().removesuffix(".gz").rpartition(".")[2]
    if (named := SUFFIXES.get(suffix, kind)) != kind:
        found = "text, or damaged" if kind == "text" else DESCRIPTIONS[kind]
        raise Unreadable(
            f"its name says that it is {DESCRIPTIONS[named]}, but its content is {found}. "
            "Correct the ending of its name, or get a new copy"
        )
    return kind
