"""The records of a SAS transport file, which declares neither its length nor its rows."""

import re

from rdancova_py.messages import Note
from rdancova_py.trial.reading.limits import require_shape
from rdancova_py.trial.reading.options import CUT_SHORT, Unreadable, choose_table

_CARD = 80  # A transport file is made of records of this many bytes.


def _headers(data: bytes, kind: bytes) -> list[int]:
    found = re.finditer(rb"HEADER RECORD\*{7}" + kind, data)
    return [match.start() for match in found if match.start() % _CARD == 0]


def one_member(data: bytes, table: str | None) -> tuple[bytes, int]:
    """One data set, and how many there are. The library would run them together."""
    starts = _headers(data, b"MEMB")
    if not starts or not _headers(data, b"OBS"):
        raise Unreadable(CUT_SHORT)
    length = 32 if data.startswith(b"HEADER RECORD*******LIBV8") else 8
    names = [data[at + 2 * _CARD + 8 :][:length].decode("latin-1").strip() for at in starts]
    chosen = names.index(choose_table(names, table, "data set"))
    return data[: starts[0]] + data[starts[chosen] : [*starts, len(data)][chosen + 1]], len(starts)


def whole_rows(data: bytes, width: int, columns: int, has_text: bool) -> tuple[bytes, list[Note]]:
    """The data set without any filler that a transfer added. After the last row come only blanks.

    A row can end in zero bytes of its own, and without text it can be nothing else.
    """
    start = _headers(data, b"OBS")[0] + _CARD

    def ends_properly(end: int) -> bool:
        extra = (end - start) % width
        return end % _CARD == 0 and extra < _CARD and not data[end - extra : end].strip(b" ")

    filled = max(start, len(data.rstrip(b"\0\x1a")))
    nearest = range(filled + -filled % _CARD, min(filled + width, len(data)) + 1, _CARD)
    ends = [end for end in nearest if ends_properly(end)]
    padded_with_blanks = bool(ends) and data[ends[0] - 1 : ends[0]] == b" "
    if ends_properly(len(data)) and not (ends and (has_text or padded_with_blanks)):
        ends = [len(data)]
    if not ends:
        raise Unreadable(CUT_SHORT)
    require_shape((ends[0] - start) // width, columns)
    if ends[0] == len(data):
        return data, []
    text = (
        f"The file ends in {len(data) - ends[0]:,} bytes of filler, as some transfers add. They "
        "were ignored. Check that the number of rows is what you expect."
    )
    return data[: ends[0]], [Note(text)]
