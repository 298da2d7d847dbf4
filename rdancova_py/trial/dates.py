"""Dates as trial data hold them: as dates, as date-times, or as text."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rdancova_py.arrays import Booleans, Floats

_TIME = (
    r"(?:[T :](?:(\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)?|-[-:\d]*) ?(?:Z|UTC|[+-]\d\d:?\d\d)?)?"
)
_ISO = re.compile(rf"(\d{{4}})-(\d\d)-(\d\d){_TIME}")
_SAS = re.compile(rf"(?i)(\d\d?)-?([a-z]{{3}})-?(\d{{4}}){_TIME}")
# As in 2024, 2024-03, 2024---15 and 2024-03-UN.
_PARTIAL = re.compile(r"(?i)\d{4}(-(\d\d|-|un|unk|uk|xx)(-(\d\d|-|un|unk|uk|xx))?)?(T.*)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = datetime.date(1970, 1, 1)


@dataclass(frozen=True)
class Dates:
    """`moments` are days since 1970, with the time of day as their fraction.

    They are NaN where there is no date, and where the text is `partial`: it names no one day.
    """

    moments: Floats
    partial: Booleans
    is_text: bool

    @property
    def days(self) -> Floats:
        return np.floor(self.moments)

    @property
    def has_times(self) -> bool:
        return bool((self.moments % 1 > 0).any())


def moment_of(text: str) -> float | None:
    """NaN for a date that is partial or impossible, and None for text that is no date at all."""
    if match := _ISO.fullmatch(text := text.strip()):
        year, month, day = map(int, match.groups()[:3])
    elif (match := _SAS.fullmatch(text)) and match[2].casefold() in _MONTHS:
        year, month, day = int(match[3]), _MONTHS.index(match[2].casefold()) + 1, int(match[1])
    else:
        return np.nan if _PARTIAL.fullmatch(text) else None
    hours, minutes, seconds = (float(part or 0) for part in match.groups()[3:])
    try:
        days = (datetime.date(year, month, day) - _EPOCH).days
    except ValueError:
        return np.nan
    return days + min(3600 * hours + 60 * minutes + seconds, 86_399.999) / 86_400


def _moment(cell: object) -> float | None:
    if isinstance(cell, str):
        return moment_of(cell) if cell.strip() else np.nan
    if not isinstance(cell, datetime.date | np.datetime64):
        return None
    on_its_clock = pd.Timestamp(cell).tz_localize(None).to_datetime64()
    return on_its_clock.astype("M8[ms]").astype(np.int64) / 86_400_000


def read_dates(frame: pd.DataFrame, name: str) -> Dates | None:
    """None if the frame has no such column of dates. A time is what its own clock showed."""
    if not isinstance(column := frame.get(name), pd.Series) or column.dtype.kind in "biufm":
        return None
    try:
        codes, cells = pd.factorize(column.astype(object).to_numpy())
    except TypeError:  # Its cells are lists.
        return None
    moments = []
    for cell in cells:
        if (moment := _moment(cell)) is None:
            return None
        moments.append(moment)
    is_text = [isinstance(cell, str) and bool(cell.strip()) for cell in cells]
    # Codes such as '1001' and '1001-01' are no dates, though they could be partial ones.
    if any(is_text) and all(str(cell).strip().isdigit() for cell in cells if str(cell).strip()):
        return None
    if any(is_text) and np.isnan(moments).all() and not re.search("(?i)dt[cm]?$|date", name):
        return None
    if not any(is_text) and np.isnan(moments).all() and column.dtype.kind != "M":
        return None
    by_row = np.array([*moments, np.nan])[codes]
    return Dates(by_row, np.isnan(by_row) & np.array([*is_text, False])[codes], any(is_text))


def first_dates(frame: pd.DataFrame, names: Iterable[str]) -> tuple[str, Dates] | None:
    """The first of these usual names, in any letter case, under which the frame has dates."""
    headers = {str(header).upper(): header for header in frame.columns}
    for name in (headers[name] for name in names if name in headers):
        if (dates := read_dates(frame, name)) and not np.isnan(dates.moments).all():
            return name, dates
    return None
