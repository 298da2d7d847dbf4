"""The documented ways in which our reader departs from R's.

They are stated again here, and not imported from the reader, so that a fault there is not excused.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from rdancova_py.trial.identity import id_column
from rdancova_py.trial.table import Source

_SAS_MISSING = re.compile(r"\.[A-Z_]?")
_MISSING = re.compile(r"\.[A-Z_]?|NA|#N/A|NaN|<NA>|NULL")
_MISSING_NUMBER = re.compile(r"\.[a-z]|(?i:nan|n/a|null|<na>)|#NULL!")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u00a0\u202f])\d{3}(\1\d{3})*(?:(?!\1)[.,]\d+)?")
_NUMBER_FORMAT = re.compile(r"(F|N|Z|E|BEST|COMMA|DOT|DOLLAR|PERCENT|PCT|%-?)?[\d.]*[efg]?c?")
# For each kind of file: its units of time in a day, and the day of 1970-01-01.
_CALENDARS = {"dta": ((1, 86_400_000), 3_653), "sav": ((86_400,), 141_428)}
_SAS_CALENDAR = (1, 86_400), 3_653
# R's conversion of decimal text is not always correctly rounded in the last bit or two.
_DECIMAL_PRECISION = 5e-16
_MICROSECOND = 1e-6  # Durations are rounded to this when they are read.
_MILLISECOND = 1 / 86_400_000  # In days. A condition takes date-times to this.


class Cell(NamedTuple):
    """What R has: a number, a text or, from a text file or a sheet, both."""

    number: float | None
    text: str | None
    absent: bool


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


class Rules:
    """Those for one column. Each gives its wording, or None if nothing explains the difference."""

    def __init__(
        self, name: str, kind: str, theirs: Mapping[str, Any], source: Source, aligned: bool
    ) -> None:
        options: Mapping[str, Any] = source.options
        self._name, self._kind, self._theirs, self._file = name, kind, theirs, source.kind
        self._r_kind = theirs["kind"][0]
        self._format = (theirs.get("format") or [""])[0]
        self._untyped = source.kind in ("text", "xlsx")
        self._as_text = name in options.get("text", ())
        self._is_labels = kind == "text" or kind.endswith("factor")
        self._codes = set(options.get("missing", ()))
        self._number_codes = set(map(_number, self._codes)) - {None}
        spellings = () if aligned else set(theirs.get("text", ())) - {None}
        self._spellings = Counter(own.strip() for own in spellings)

    def value(self, cell: Cell) -> object:
        if cell.absent:
            return None
        return cell.text if self._r_kind == "text" or cell.number is None else cell.number

    def for_cell(self, ours: Any, cell: Cell) -> str | None:
        """An empty text where the two are the same."""
        if ours is None:
            return "" if cell.absent else self.for_missing(cell.text, cell.number)
        if isinstance(ours, str):
            return self._for_label(ours, cell)
        return None if cell.absent else self._for_number(ours, cell)

    def for_missing(self, text: str | None, number: float | None = None) -> str | None:
        bare = None if text is None else text.strip()
        if bare in self._codes or number in self._number_codes:
            return "takes the codes given with missing= as missing"
        if bare is None:
            return None
        if not bare:
            return "takes blank text as missing"
        marks = [_SAS_MISSING] if self._file in ("xpt", "sas7bdat") else []
        if self._untyped:
            marks = [_MISSING] if self._is_labels else [_MISSING, _MISSING_NUMBER]
        if not self._as_text and any(mark.fullmatch(bare) for mark in marks):
            return "takes marks such as '.', '#N/A' and 'NULL' as missing"
        return None

    def _for_label(self, ours: str, cell: Cell) -> str | None:
        if cell.text is None:
            same = cell.number is not None and ours == f"{cell.number:.15g}"
            return "" if same else None
        if cell.absent:
            kept = self._as_text and ours == cell.text.strip() == "NA" and ours not in self._codes
            return "keeps NA as a label in a column given with text=" if kept else None
        if cell.text in (ours, ours.replace("\r\n", "\n").replace("\r", "\n")):
            return ""
        if self._file == "xlsx" and ours in ("True", "False") and ours.upper() == cell.text:
            return ""
        # Two spellings that R keeps apart must not have become one.
        if ours == cell.text.strip() and self._spellings[ours] < 2:
            return "drops the spaces around text"
        if self._untyped and cell.text == f"'{ours}":
            return "removes the apostrophe that guards text from a spreadsheet"
        return None

    def _for_number(self, ours: float, cell: Cell) -> str | None:
        if cell.number is None:
            return self._for_written_number(ours, cell.text or "") if self._untyped else None
        slack = _MICROSECOND if self._r_kind == "duration" else 0.0
        if self._kind == "date-times":
            slack = _MILLISECOND
        relative = _DECIMAL_PRECISION * self._untyped
        if math.isclose(ours, cell.number, rel_tol=relative, abs_tol=slack):
            return ""
        units, origin = _CALENDARS.get(self._file, _SAS_CALENDAR)
        if self._is_stata_clock() and abs((cell.number + origin) * 86_400 - ours) < _MICROSECOND:
            return "counts a time of day in seconds, where haven puts it on 1 January 1960"
        if self._has_date_format() and any(cell.number / own - origin == ours for own in units):
            return "counts dates from 1970, where haven leaves this format as a number"
        return None

    def _for_written_number(self, ours: float, text: str) -> str | None:
        bare = text.strip().replace("−", "-")
        grouped = _GROUPED.fullmatch(bare)
        plain = bare.replace(grouped[1], "") if grouped else bare
        if plain != text.strip() and ours == _number(plain):
            return "reads thousands separators and the typographic minus sign"
        return None

    def _is_stata_clock(self) -> bool:
        return self._kind == "numbers" and bool(re.match("(?i)%-?tcHH:MM", self._format))

    def _has_date_format(self) -> bool:
        dated = self._kind == "dates" and self._r_kind == "number"
        return dated and not _NUMBER_FORMAT.fullmatch(self._format)

    def for_type(self, cells: Sequence[Cell]) -> str | None:
        """Why the column has another type than in R. `cells` are those that we have a value for."""
        if self._kind == "text":
            return self._why_text([(cell.text or "").strip() for cell in cells])
        if self._kind == "dates" and self._r_kind == "date-time":
            return "its times are all at midnight"
        if self._has_date_format() or self._is_stata_clock():
            return "its display format is that of a date or a time of day"
        if self._untyped and self._r_kind == "text" and not self._is_labels:
            return "all the cells that are not missing are written as such"
        return None

    def _why_text(self, texts: Sequence[str]) -> str | None:
        if self._as_text:
            return "it was given with text="
        if not self._untyped:
            return None
        if self._r_kind == "date" and any(":" in text for text in texts):
            return "its dates have times of day"
        if self._r_kind == "logical":
            return "T and F may be labels" if {"T", "F"} & set(texts) else None
        digits = all(own.isdigit() for own in texts)
        if digits and any(len(own) > 1 and own.startswith("0") for own in texts):
            return "its numbers have leading zeros"
        if digits and any(len(own) > 15 for own in texts):
            return "its numbers are too long to keep exactly"
        if self._theirs.get("quoted", [0])[0]:
            return "its numbers are in quotes"
        names_id = id_column([self._name]) or re.search("(_|STUDY|SITE|INV)ID$", self._name.upper())
        return "it is an ID that is not a whole number" if names_id and not digits else None
