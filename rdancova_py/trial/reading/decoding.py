"""The text of a binary file, whose encoding may be declared wrongly or not at all."""

import codecs
from collections.abc import Sequence

from rdancova_py.messages import Note, quoted
from rdancova_py.trial.reading.options import option

# As Windows reads it: the five bytes that its code page leaves out stand for themselves.
_WINDOWS = "".join(bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(256))


def known_encoding(name: str | None) -> str:
    """UTF-8 where none is named, or only ASCII is, as by an R that ran without a locale."""
    try:
        found = codecs.lookup(name or "ascii").name
        "".encode(found)
    except (LookupError, ValueError):
        return "utf-8"
    return "utf-8" if found == "ascii" else found


class Decoder:
    """A text that does not fit the encoding spoils no other, and is told in `notes`."""

    def __init__(self, encoding: str) -> None:
        self._encoding = encoding
        self._cut: dict[str, None] = {}
        self._foreign: dict[str, None] = {}

    def __call__(self, texts: Sequence[bytes], column: str, marked: str | None = None) -> list[str]:
        encoding = marked or self._encoding
        try:
            return [text.decode(encoding) for text in texts]
        except UnicodeError:
            parts = [_whole_letters(text, encoding) for text in texts]
        # A last byte such as the é of 'café' could also begin a letter of UTF-8.
        can_be_cut = any(part and (not part[0].isascii() or len(part[1]) > 1) for part in parts)
        found = []
        for text, part in zip(texts, parts, strict=True):
            if part is None or (part[1] and not can_be_cut):
                self._foreign[column] = None
                found.append(codecs.charmap_decode(text, "strict", _WINDOWS)[0])
            else:
                self._cut |= {column: None} if part[1] else {}
                found.append(part[0])
        return found

    def notes(self) -> tuple[Note, ...]:
        foreign = (
            f"Some text {_places(self._foreign)} is not {self._encoding.upper()}, and was read as "
            "Windows-1252. If it looks wrong, name the file's code page, as in "
            f"{option('encoding', repr('cp1250'))}."
        )
        cut = (
            f"Some text {_places(self._cut)} was cut in the middle of its last letter when the "
            "file was written. It was read without that letter."
        )
        found = (foreign, self._foreign), (cut, self._cut)
        return tuple(Note(text) for text, happened in found if happened)


def _whole_letters(text: bytes, encoding: str) -> tuple[str, bytes] | None:
    """The letters, and the bytes of an unfinished last one. None if others are wrong."""
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        return decoder.decode(text), decoder.getstate()[0]
    except UnicodeError:
        return None


def _places(columns: dict[str, None]) -> str:
    named = [name for name in columns if name]
    return f"in column {quoted(named, most=5)}" if named else "in the names or labels"
