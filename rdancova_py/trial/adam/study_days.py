"""Put visits and doses on one scale of study days. ADaM fixes neither day 1 nor a target's unit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rdancova_py.messages import InputError, Note, counted, listed
from rdancova_py.trial.adam.population import ID, trimmed
from rdancova_py.trial.adam.records import Visit, numbers
from rdancova_py.trial.adam.selection import Selection
from rdancova_py.trial.dates import first_dates, read_dates
from rdancova_py.trial.visits.order import DAYS_IN, times_from_labels

FIRST_DOSE = ("TRTSDT", "TRTSDTM", "TR01SDT", "TR01SDTM", "RFXSTDTC")
_RANDOMISATION = ("RANDDT", "RANDDTM")
_STARTS = (*FIRST_DOSE, *_RANDOMISATION, "RFSTDTC", "AP01SDT", "ENRLDT")
_ABBREVIATED = {"d": "day", "dy": "day", "w": "week", "wk": "week", "mo": "month", "yr": "year"}
ROW_DATES = ("ADT", "ADTM")


@dataclass(frozen=True)
class DayOne:
    """Each subject's `dates`, in days since 1970. An `assumed` column was not shown to be right."""

    dates: pd.Series
    assumed: str | None = None


def dates_of(frame: pd.DataFrame, names: Sequence[str]) -> pd.Series:
    """From the first of these columns that has a whole date in each row."""
    found = pd.Series(np.nan, frame.index)
    for name in names:
        if column := first_dates(frame, [name]):
            found = found.fillna(pd.Series(column[1].days, frame.index))
    return found


def _day_one_from(dates: pd.Series, days: pd.Series) -> pd.Series:
    """There is no day 0, so the day before day 1 is day -1."""
    return dates - days + (days >= 0)


def _shown_day_one(selection: Selection) -> pd.Series:
    """From rows that have a date and a study day, or else from such a pair of ADSL's columns."""
    subjects, records = selection.subjects, selection.records
    records = records[trimmed(records, "DTYPE") == ""]
    days = numbers(records, "ADY")
    by_row = _day_one_from(dates_of(records, ROW_DATES), days)
    found = by_row[days > 0].groupby(records[ID]).median().reindex(subjects.index)
    found = found.fillna(by_row.groupby(records[ID]).median())
    if found.notna().any():
        return found
    for name in map(str, subjects.columns):
        day = name[:-1] + ("Y" if name.isupper() else "y")
        if name.upper().endswith("DT") and day in subjects and subjects[day].dtype.kind in "iuf":
            pair = dates_of(subjects, [name.upper()]), numbers(subjects, day)
            found = found.fillna(_day_one_from(*pair))
    return found


def _starts(subjects: pd.DataFrame) -> dict[str, pd.Series]:
    found = {name: dates_of(subjects, [name]) for name in _STARTS}
    return {name: dates for name, dates in found.items() if dates.notna().any()}


def _spread(values: pd.Series) -> float:
    return float((values - values.median()).abs().mean()) if values.notna().any() else np.inf


def _from_visit_dates(selection: Selection, starts: dict[str, pd.Series]) -> pd.Series:
    """With no ADY, days count from the start that the visits follow most closely."""
    records = selection.records
    dates = dates_of(records, ROW_DATES).where(trimmed(records, "DTYPE") == "")
    at_baseline = dates[trimmed(records, "ABLFL").str.upper() == "Y"]
    baseline = at_baseline.groupby(records[ID]).max().reindex(selection.subjects.index)
    visit = trimmed(records, "AVISITN") + " " + trimmed(records, "AVISIT")

    targets = numbers(records, "AWTARGET")

    def misfit(start: pd.Series) -> tuple[float, float]:
        """After a run-in of fixed length, only the targets tell two starts apart."""
        days = dates - records[ID].map(start) + 1
        usual = days.groupby(visit).transform("median")
        offset = min((usual - targets * unit).abs().sum() for unit in DAYS_IN.values())
        return round(_spread(days - usual), 6), offset

    return min([*starts.values(), baseline], key=misfit)


def other_start(subjects: pd.DataFrame) -> str | None:
    """A date that days could count from, and that is not always that of the first dose."""

    def days(name: str) -> pd.Series:
        is_numeric = name in subjects and subjects[name].dtype.kind in "iuf"
        return numbers(subjects, name) if is_numeric else dates_of(subjects, [name])

    first_dose = dates_of(subjects, FIRST_DOSE).fillna(days("TRTSDT"))
    differing = (name for name in _RANDOMISATION if (days(name) - first_dose).abs().max() > 0)
    return next(differing, None)


def day_one(selection: Selection) -> DayOne:
    """A subject whose rows do not show it gets it from ADSL, as the other subjects' rows do."""
    starts = _starts(selection.subjects)
    if numbers(selection.records, "ADY").isna().all() and has_row_dates(selection):
        found = _from_visit_dates(selection, starts)
    elif (found := _shown_day_one(selection)).isna().all() and starts:
        name, dates = next(iter(starts.items()))
        return DayOne(dates, name)
    for dates in sorted(starts.values(), key=lambda start: _spread(found - start)):
        if (lead := (found - dates).dropna()).size:
            found = found.fillna(dates + lead.median())
    return DayOne(found.round())


def has_row_dates(selection: Selection) -> bool:
    return first_dates(selection.records, ROW_DATES) is not None


def observed_days(rows: pd.DataFrame, origin: pd.Series) -> pd.Series:
    """`rows` are indexed by subject. A row's date comes before its ADY."""
    by_date = dates_of(rows, ROW_DATES) - origin.reindex(rows.index) + 1
    return by_date.fillna(numbers(rows, "ADY"))


def partial_date_notes(rows: pd.DataFrame, visit: Visit) -> list[Note]:
    notes = []
    for name in ROW_DATES:
        if (dates := read_dates(rows, name)) and dates.partial.any():
            text = (
                f"At {visit}, {name} is a partial date, such as "
                f"{rows[name][dates.partial].iloc[0]!r}, for "
                f"{counted(int(dates.partial.sum()), 'subject')} "
                f"({listed(rows.index[dates.partial], most=5)}). Such a row is dated by its ADY, "
                "or else by the visit's planned day."
            )
            notes.append(Note(text))
    return notes


def _target_days(
    observed: Sequence[pd.DataFrame], usual: pd.Series
) -> tuple[pd.Series, list[Note]]:
    """AWU gives the unit of AWTARGET. Without it, it is the unit that fits the `usual` days."""
    targets = pd.Series([numbers(rows, "AWTARGET").dropna().median() for rows in observed])
    stated = [next(filter(None, trimmed(rows, "AWU")), "").casefold() for rows in observed]
    stated = [unit.rstrip("(s).") for unit in stated]
    units = pd.Series([DAYS_IN.get(_ABBREVIATED.get(unit, unit), np.nan) for unit in stated])
    if units.notna().any():
        return targets * units, []
    if (targets + usual).isna().all():
        text = (
            "No AWU gives a known unit of AWTARGET, and no ADY or ADT shows it. It is taken to be "
            "in days. If it is not, add the column AWU."
        )
        return targets, [Note(text)] if targets.notna().any() else []
    unit = min(DAYS_IN, key=lambda name: (targets * DAYS_IN[name] - usual).abs().sum())
    text = f"No AWU gives a known unit of AWTARGET. By the days of the visits, it is in {unit}s."
    return targets * DAYS_IN[unit], [] if unit == "day" else [Note(text, warning=False)]


def planned_days(
    visits: Sequence[Visit], observed: Sequence[pd.DataFrame], days: Sequence[pd.Series]
) -> tuple[list[float], list[Note]]:
    """The day of a missed visit: its target, or else the median of the observed `days`.

    Where the data have no study days at all, 'Week 8' is day 56 if the visits were near that day.
    """
    usual = pd.Series([seen.dropna().median() for seen in days])
    by_label = pd.Series([(times_from_labels([visit.label]) or [np.nan])[0] for visit in visits])
    targets, notes = _target_days(observed, usual.fillna(by_label))
    if all(numbers(rows, "ADY").isna().all() for rows in observed):
        targets = targets.fillna(by_label.where((by_label - usual).abs() <= DAYS_IN["week"]))
    is_astray = (targets - usual).abs() > np.maximum(2 * DAYS_IN["week"], usual.abs() / 2)
    for at in np.flatnonzero(is_astray).tolist():
        text = (
            f"AWTARGET puts {visits[at]} on day {targets[at]:g}, but subjects came around day "
            f"{usual[at]:g}. That is taken as its planned day. Check AWTARGET and AWU."
        )
        notes.append(Note(text))
    planned = targets.mask(is_astray).fillna(usual)
    for visit, day in zip(visits, planned, strict=True):
        if np.isnan(day):
            raise InputError(
                f"{visit} has no ADT, ADY or AWTARGET to date it, or ADSL has no date such as "
                "TRTSDT to count its days from. Use discontinued_from."
            )
    return planned.tolist(), notes
