"""What the text of one cell stands for. The reader and the writer share these rules."""

import datetime
import math
import re
import string

# The ways in which programs write a missing value, in a column of any type.
SAS_MISSING = frozenset({".", *(f".{letter}" for letter in f"{string.ascii_uppercase}_")})
MISSING = SAS_MISSING | {"", "NA", "#N/A", "NaN", "<NA>", "NULL"}
# Among words these could be labels, so they are missing only among numbers.
MISSING_NUMBER = re.compile(r"\.[A-Za-z_]|(?i:nan|n/a|null|<na>)|#NULL!")
LOGICAL = {
    **dict.fromkeys(("TRUE", "True", "true"), True),
    **dict.fromkeys(("FALSE", "False", "false"), False),
}
# Put before a whole number that the file quoted although it leaves other numbers bare.
QUOTED = "\x01"

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


def _patterns(decimal: str, group: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    mark = re.escape(decimal)
    plain = rf"[+-]?(?:(?:[0-9]+{mark}?[0-9]*|{mark}[0-9]+)(?:[eE][+-]?[0-9]+)?|Inf|inf)"
    grouped = rf"[+-]?[1-9][0-9]{{0,2}}(?:[{group} \u00a0\u202f'][0-9]{{3}})+(?:{mark}[0-9]+)?"
    return re.compile(plain), re.compile(grouped)


_NUMBERS = {".": _patterns(".", ","), ",": _patterns(",", ".")}


def number(cell: str, decimal: str) -> float | None:
    plain, grouped = _NUMBERS[decimal]
    cell = cell.removeprefix(QUOTED).replace("−", "-")
    if plain.fullmatch(cell):
        return float(cell.replace(",", "."))
    if grouped.fullmatch(cell):
        return float(re.sub(rf"[^0-9+{decimal}-]", "", cell).replace(",", "."))
    return math.nan if MISSING_NUMBER.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return any(number(cell, decimal) is not None for decimal in _NUMBERS)


def is_digits(cell: str) -> bool:
    return cell.isascii() and cell.isdigit()


def date(cell: str) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(cell) if _DATE.fullmatch(cell) else None
    except ValueError:
        return None


def needs_guard(text: str) -> bool:
    """Whether a spreadsheet would run this text, or the reader take it for something else."""
    bare = text.lstrip("'")
    if bare.startswith(_FORMULA_STARTS) or bare != bare.strip():
        return True
    typed = bare in MISSING or bare in LOGICAL
    return bool(bare) and (typed or is_number(bare) or bool(date(bare)))


def guarded_text(cell: str) -> str | None:
    """The text behind a guarding apostrophe, or None if the cell has no guard."""
    return cell[1:] if cell.startswith("'") and needs_guard(cell[1:]) else None
