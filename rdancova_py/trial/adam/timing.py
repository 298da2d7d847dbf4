"""From which visit on a subject who discontinued is off treatment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.formula.operators import COMPARISONS
from rdancova_py.formula.syntax import Call, Literal, Name, Node, parse
from rdancova_py.messages import InputError, Note, counted, listed
from rdancova_py.trial.adam.observations import Observations
from rdancova_py.trial.adam.population import trimmed
from rdancova_py.trial.adam.records import Visit, find_visit, numbers
from rdancova_py.trial.adam.selection import Selection
from rdancova_py.trial.adam.study_days import (
    FIRST_DOSE,
    DayOne,
    dates_of,
    day_one,
    has_row_dates,
    observed_days,
    other_start,
    partial_date_notes,
    planned_days,
)
from rdancova_py.trial.conditions import truth_for_each, value_for_each
from rdancova_py.trial.dates import moment_of, read_dates
from rdancova_py.trial.headers import names_in, with_headers
from rdancova_py.trial.table import Table

# A larger number is a date, in days since 1960 or 1970.
_LATEST_STUDY_DAY = 10_000


class Timing(NamedTuple):
    """At most one rule is given. With none, who discontinued did so before the visit."""

    last_dose_day: str | None
    discontinued_from: object
    on_treatment: str | None

    @property
    def given(self) -> list[object]:
        return [rule for rule in self if rule is not None]


def off_treatment(
    timing: Timing,
    selection: Selection,
    visits: Sequence[Visit],
    observed: Sequence[Observations],
    discontinued: Booleans,
) -> tuple[Floats, list[Note]]:
    """Above 0 from the first visit off treatment on, and NaN where unknown: (subjects, visits).

    It holds only for those who `discontinued`.
    """
    rows = [seen.rows for seen in observed]
    if timing.last_dose_day is not None:
        return _by_day(timing.last_dose_day, selection, visits, rows, discontinued)
    if timing.discontinued_from is not None:
        return _by_visit(timing.discontinued_from, selection, visits)
    if timing.on_treatment is not None:
        return _by_row(timing.on_treatment, selection, rows, discontinued)
    return np.ones((len(selection.subjects), len(visits))), []


def _last_dose(
    expression: str, subjects: pd.DataFrame, discontinued: Booleans
) -> tuple[pd.Series, bool, list[Note]]:
    """And whether it is a date. A partial date of someone who never stopped does no harm."""
    table = with_headers(Table(subjects), names := names_in(expression))
    frame, reads_dates = table.frame, False
    for name in names:
        if dates := read_dates(frame, name):
            reads_dates = True
            frame = frame.assign(**{name: frame[name].mask(dates.partial & ~discontinued)})
        elif name in frame and name.upper().endswith(("DT", "DTM", "DTC")):
            _refuse_other_text(frame, name)
    value, notes = value_for_each(expression, frame, "last_dose_day")
    last = pd.Series(np.floor(value.values) if reads_dates else value.values, subjects.index)
    # As in R, ifelse() gives a date as its days since 1970.
    is_date = (
        value.kind == "date" or (last.max() if reads_dates else last.median()) > _LATEST_STUDY_DAY
    )
    if value.kind == "logical" or (is_date and not reads_dates):
        raise InputError(
            f"last_dose_day is {expression!r}, but must be a study day, as ADY is, or a date. From "
            "dates that are stored as numbers, write 'TRTEDT - TRTSDT + 1'."
        )
    return last, is_date, [*table.notes_on(names), *notes]


def _refuse_other_text(frame: pd.DataFrame, name: str) -> None:
    for subject, cell in frame[name].items():
        if isinstance(cell, str) and cell.strip() and moment_of(cell) is None:
            raise InputError(
                f"{name} is {cell!r} for {subject}, which cannot be read as a date. Write dates as "
                "in 2026-01-31, with or without a time."
            )


def _counts_from_first_dose(node: Node) -> bool:
    """A column that only chooses between values, as in ifelse(is.na(TRTSDT), ...), has no say."""
    if not isinstance(node, Call):
        return isinstance(node, Name) and node.name.upper() in (*FIRST_DOSE, "TRTDUR", "TRTDURD")
    values = node.arguments[1:] if node.function == "ifelse" else node.arguments
    return node.function not in ("is.na", *COMPARISONS) and any(
        map(_counts_from_first_dose, values)
    )


def _last_dose_day(
    expression: str, selection: Selection, origin: DayOne, discontinued: Booleans
) -> tuple[pd.Series, list[Note]]:
    """On the scale of the visits' days."""
    last, is_date, notes = _last_dose(expression, selection.subjects, discontinued)
    if is_date:
        if origin.dates.isna().all():
            raise InputError(
                f"last_dose_day is the date {expression!r}, but the visits have no ADT, and ADSL "
                "has no TRTSDT to count the days from. Write the study day, as in 'TRTEDT - RANDDT "
                "+ 1'."
            )
        if origin.assumed:
            text = (
                f"The visits have no date, and nothing shows from which day ADY counts. Day 1 is "
                f"taken to be {origin.assumed}. If it is another, write last_dose_day as a study "
                "day, as in 'TRTEDT - RANDDT + 1'."
            )
            notes.append(Note(text))
        # A small number among dates is a study day, as in ifelse(is.na(TRTEDT), 0, TRTEDT).
        return last.mask(last > _LATEST_STUDY_DAY / 2, last - origin.dates + 1), notes
    if not _counts_from_first_dose(parse(expression)):
        return last, notes
    is_unshown = origin.assumed or origin.dates.isna().all()
    if is_unshown and (other := other_start(selection.subjects)):
        text = (
            f"{expression} counts from the first dose, and ADY is taken to do so too, though "
            f"nothing shows it. If ADY counts from {other}, write last_dose_day on that scale, as "
            f"in 'TRTEDT - {other} + 1'."
        )
        notes.append(Note(text))
    lead = (dates_of(selection.subjects, FIRST_DOSE) - origin.dates).fillna(0)
    if lead.any():
        text = (
            f"{expression} counts from the first dose, which for "
            f"{counted(int((lead != 0).sum()), 'subject')} is not day 1 of the visits. So it is "
            "turned into a date, and compared with theirs."
        )
        return last + lead, [*notes, Note(text, warning=False)]
    return last, notes


def _by_day(
    expression: str,
    selection: Selection,
    visits: Sequence[Visit],
    observed: Sequence[pd.DataFrame],
    discontinued: Booleans,
) -> tuple[Floats, list[Note]]:
    """Days from the last dose to each visit."""
    origin = day_one(selection)
    last, notes = _last_dose_day(expression, selection, origin, discontinued)
    days = [observed_days(rows, origin.dates) for rows in observed]
    planned, on_units = planned_days(visits, observed, days)
    for visit, rows in zip(visits, observed, strict=True):
        notes += partial_date_notes(rows[rows.index.isin(last.index[discontinued])], visit)
    text = (
        f"A subject who discontinued is flagged from the first visit after {expression}. A visit "
        f"goes by its {'date' if has_row_dates(selection) else 'ADY'}, or with no observed row by "
        f"its planned study day ({listed(f'{day:g}' for day in planned)})."
    )
    filled = (seen.reindex(last.index).fillna(day) for seen, day in zip(days, planned, strict=True))
    margins = np.column_stack(list(filled)) - last.to_numpy()[:, None]
    return margins, [*notes, *on_units, Note(text, warning=False)]


def _by_visit(
    given: object, selection: Selection, visits: Sequence[Visit]
) -> tuple[Floats, list[Note]]:
    order = np.array([visit.number for visit in visits])
    if np.isnan(order).any():
        raise InputError("discontinued_from needs the visits' numbers, and AVISITN is missing.")
    labels = set(trimmed(selection.records, "AVISIT").str.casefold())
    notes = [Note(f"A subject who discontinued is flagged from visit {given} on.", warning=False)]
    if str(given).strip().casefold() in labels or isinstance(parse(str(given)), Literal):
        first = np.full(len(selection.subjects), find_visit(selection.records, given).number)
    else:
        value, said = value_for_each(str(given), selection.subjects, "discontinued_from")
        first, notes = value.values, said + notes
    return np.sign(order - first[:, None]) + 0.5, notes


def _by_row(
    condition: str, selection: Selection, observed: Sequence[pd.DataFrame], discontinued: Booleans
) -> tuple[Floats, list[Note]]:
    rows = pd.concat(observed, keys=range(len(observed)))
    truth, notes = truth_for_each(condition, rows, "on_treatment", "the long data set")

    def by_subject(values: Floats | pd.Series) -> Floats:
        table = pd.Series(values, rows.index, float).unstack(0, fill_value=0.0)
        return table.reindex(selection.subjects.index, fill_value=0.0).to_numpy()

    treated = by_subject(truth)
    margins = 1 - np.maximum.accumulate(treated[:, ::-1], axis=1)[:, ::-1]
    text = (
        f"A subject who discontinued is on treatment up to the last observed row with {condition}, "
        "and flagged after it."
    )
    notes.append(Note(text, warning=False))
    is_flagged = discontinued[:, None] & (margins > 0)
    ignored = (by_subject(numbers(rows, "AVAL").notna()) == 1) & (treated != 1) & ~is_flagged
    if ignored.any():
        who = selection.subjects.index[ignored.any(axis=1)]
        text = (
            f"on_treatment only dates the stop of those who discontinued. So "
            f"{counted(int(ignored.sum()), 'value')} without {condition}, of "
            f"{counted(len(who), 'subject')} ({listed(who, most=5)}), count as on treatment, with "
            "DISC = 0: those subjects never stopped, or stopped only later. To set such values "
            f"aside, give {condition} as analysis_flag= (--analysis-flag). To flag them, include "
            "their event, such as rescue, in discontinued= (--discontinued)."
        )
        notes.append(Note(text))
    return margins, notes
