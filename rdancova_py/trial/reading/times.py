"""Dates and times, from the numbers that files hold for them."""

import datetime
import re
import zoneinfo

import numpy as np
import pandas as pd

from rdancova_py.arrays import Floats
from rdancova_py.formula.columns import LongTime
from rdancova_py.messages import Note

DAY = 86_400
LONGEST_DAYS = 100_000
_FURTHEST_SECONDS = 9e12
SAS_ORIGIN, _SPSS_ORIGIN = -3_653 * DAY, -141_428 * DAY

# A display format is all that tells a date from a number. Each pattern is given with the seconds
# in its unit, and with its origin if it is no time of day.
_SAS = (
    (
        r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(IS|E|B)8601(DT|DN|DZ|DX|LX)"
        r"|NLDATM\w*|EURDFDT",
        1,
        SAS_ORIGIN,
    ),
    (
        r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQ|YYQR)[BCDNPS]?|MONYY|YYMON|JULIAN|WEEKDAT[EX]"
        r"|WORDDAT[EX]|(IS|E|B)8601DA|NLDATE\w*|EURDF(DD|DE|MY|WDX|WKX)|MINGUO|NENGO",
        DAY,
        SAS_ORIGIN,
    ),
    (r"TIME|TIMEAMPM|TOD|HHMM|MMSS|(IS|E|B)8601(TM|TZ|LZ)|NLTIME|NLTIMAP", 1, None),
)
_SPSS = ((r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR", 1, _SPSS_ORIGIN), (r"[DM]?TIME", 1, None))
_STATA = (
    (r"%-?T?D.*", DAY, SAS_ORIGIN),
    (r"%-?TCHH:MM(:SS(\.S+)?)?", 0.001, None),
    (r"%-?TC.*", 0.001, SAS_ORIGIN),
)


def by_format(column: pd.Series, display_format: str | None, kind: str) -> pd.Series:
    """Dates or times, if the format of a SAS, SPSS or Stata column says that it holds them."""
    for pattern, unit, origin in {"sav": _SPSS, "dta": _STATA}.get(kind, _SAS):
        if re.fullmatch(rf"({pattern})[0-9]*\.?[0-9]*", (display_format or "").strip().upper()):
            if pd.api.types.infer_dtype(column) == "string":
                break
            seconds = column.to_numpy(dtype=np.float64, na_value=np.nan) * unit
            found = clock_times(seconds) if origin is None else instants(seconds + origin)
            return found.set_axis(column.index)
    return column


def instants(seconds: Floats) -> pd.Series:
    """From seconds since 1970. One that no calendar holds, as R's Inf, stays a number of days."""
    inside = np.abs(seconds) < _FURTHEST_SECONDS
    ticks = np.round(np.where(inside, seconds, 0) * 1e6).astype(np.int64).astype("M8[us]")
    column = pd.Series(np.where(inside, ticks, np.datetime64("NaT", "us")))
    if not (outside := ~inside & ~np.isnan(seconds)).any():
        return column
    return pd.Series(np.where(outside, seconds / DAY, column.astype(object)), dtype=object)


def clock_times(seconds: Floats) -> pd.Series:
    """Times of day, unless some value is none, as 48:10 is not."""
    codes, distinct = pd.factorize(seconds)
    if not (np.abs(distinct) < LONGEST_DAYS * DAY).all():
        return pd.Series(seconds)
    cells: list[object] = [LongTime(seconds=own) for own in distinct.tolist()]
    if ((distinct >= 0) & (np.round(distinct, 6) < DAY)).all():
        cells = [(datetime.datetime.min + own).time() for own in cells]  # type: ignore[operator]
    return pd.Series(np.array([*cells, None], dtype=object)[codes], dtype=object)


def in_zone(column: pd.Series, zone: str | None, name: str) -> tuple[pd.Series, list[Note]]:
    """`column` is in UTC."""
    if zone in ("UTC", "GMT"):
        return column, midnight_notes(column, name)
    try:
        local = column.dt.tz_localize("UTC").dt.tz_convert(zoneinfo.ZoneInfo(zone or ""))
        return local, midnight_notes(local.dt.tz_localize(None), name)
    except (KeyError, ValueError, OSError, AttributeError, OverflowError, NotImplementedError):
        why = f"cannot be put in the time zone {zone!r}" if zone else "name no time zone"
        return column, [Note(f"The times in column {name!r} {why}, and are shown in UTC.")]


def midnight_notes(column: pd.Series, name: str) -> list[Note]:
    if column.dtype.kind != "M" or not column.count() or (column.dt.normalize() < column).any():
        return []
    text = (
        f"The date-times in column {name!r} are all at midnight, so a formula takes them as dates "
        "and counts in days. R would count in seconds."
    )
    return [Note(text)]
