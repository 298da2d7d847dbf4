"""A row for every subject at every visit, with the flag as it stood then."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rdancova_py.arrays import Floats
from rdancova_py.formula.syntax import Literal, parse
from rdancova_py.messages import InputError, Note, counted, listed
from rdancova_py.trial.adam.assembly import (
    Selection,
    beside_covariates,
    disposition_note,
    who_discontinued,
)
from rdancova_py.trial.adam.population import ID, trimmed
from rdancova_py.trial.adam.records import Visit, endpoints, find_visit, numbers, observed_rows
from rdancova_py.trial.conditions import value_for_each
from rdancova_py.trial.table import Table


def long_table(
    selection: Selection,
    wanted: Sequence[object],
    discontinued: str,
    last_dose_day: str | None,
    discontinued_from: object,
) -> Table:
    if (last_dose_day is None) == (discontinued_from is None):
        raise InputError(
            "Long data need to know when each subject stopped. Give either last_dose_day "
            "(--last-dose-day), such as 'TRTEDT - TRTSDT + 1', or discontinued_from "
            "(--discontinued-from), the first visit off treatment."
        )
    records, subjects = selection.records, selection.subjects
    visits = [find_visit(records, own) for own in wanted]
    if not any(np.isnan(visit.number) for visit in visits):
        visits.sort(key=lambda visit: visit.number)
    if not visits or len({str(visit) for visit in visits}) < len(visits):
        raise InputError("Name each visit once, and at least one.")
    notes, observed = list(selection.notes), []
    for visit in visits:
        inside = visit.among(records[ID].isin(subjects.index))
        rows, said = observed_rows(records, inside, selection.analysis_flag)
        observed.append(rows)
        notes += said
    ever, said = who_discontinued(discontinued, subjects)
    if last_dose_day is not None:
        margins, more = _by_day(last_dose_day, selection, visits, observed)
    else:
        margins, more = _by_visit(discontinued_from, selection, visits)
    if len(unknown := subjects.index[np.isnan(margins).any(axis=1) & (ever == 1)]):
        raise InputError(
            f"{last_dose_day or discontinued_from} is missing for {listed(unknown)}, "
            "who discontinued. Fill it in, as with ifelse(is.na(x), 0, x) for the never treated."
        )
    flags = ever[:, None] * np.logical_or.accumulate(margins > 0, axis=1)
    if late := int(((ever == 1) & (flags[:, -1] == 0)).sum()):
        more.append(
            Note(f"{counted(late, 'subject')} discontinued only after {visits[-1]}.", False)
        )
    parts = []
    for visit, rows, own in zip(visits, observed, flags.T, strict=True):
        values = pd.DataFrame(
            {"AVISIT": str(visit), "AVISITN": visit.number, **endpoints(rows, selection.baseline)}
        )
        parts.append(values.assign(DISC=own))
        more.append(disposition_note(own, values["AVAL"].notna(), str(visit)))
    by_subject = np.arange(flags.size).reshape(len(visits), -1).T.ravel()
    table, renamed = beside_covariates(pd.concat(parts).iloc[by_subject], subjects)
    return Table(table, notes=(*notes, *said, *renamed, *more))


def _by_day(
    expression: str, selection: Selection, visits: Sequence[Visit], observed: Sequence[pd.DataFrame]
) -> tuple[Floats, list[Note]]:
    """Days from the last dose to each visit, (subjects, visits)."""
    last, notes = value_for_each(expression, selection.subjects, "last_dose_day")
    if last.kind in ("date", "logical") or np.nanmedian(last.values) > 10_000:
        raise InputError(
            f"last_dose_day is {expression!r}, but must be a study day, as ADY is. From dates, "
            "write 'TRTEDT - TRTSDT + 1'."
        )
    days, planned = [], []
    for visit, rows in zip(visits, observed, strict=True):
        choices = (numbers(rows, name).dropna() for name in ("AWTARGET", "ADY"))
        usual = next((own.median() for own in choices if len(own)), None)
        if usual is None:
            raise InputError(f"{visit} has no ADY or AWTARGET to date it. Use discontinued_from.")
        days.append(numbers(rows, "ADY").reindex(selection.subjects.index).fillna(usual))
        planned.append(f"{usual:g}")
    text = (
        f"A subject who discontinued is flagged from the first visit after day {expression}. "
        f"A visit's day is its ADY, or with no observed row its usual day ({listed(planned)})."
    )
    return np.column_stack(days) - last.values[:, None], [*notes, Note(text, warning=False)]


def _by_visit(
    given: object, selection: Selection, visits: Sequence[Visit]
) -> tuple[Floats, list[Note]]:
    """Above 0 from each subject's first visit off treatment on, (subjects, visits)."""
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
