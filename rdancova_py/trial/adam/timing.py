"""From which visit on a subject who discontinued is off treatment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rdancova_py.arrays import Floats
from rdancova_py.formula.syntax import Literal, parse
from rdancova_py.messages import InputError, Note, listed
from rdancova_py.trial.adam.observations import Observations
from rdancova_py.trial.adam.population import trimmed
from rdancova_py.trial.adam.records import Visit, find_visit, numbers
from rdancova_py.trial.adam.selection import Selection
from rdancova_py.trial.conditions import truth_for_each, value_for_each


class Timing(NamedTuple):
    """At most one rule is given. With none, who discontinued did so before the visit."""

    last_dose_day: str | None
    discontinued_from: object
    on_treatment: str | None

    @property
    def given(self) -> list[object]:
        return [rule for rule in self if rule is not None]


def off_treatment(
    timing: Timing, selection: Selection, visits: Sequence[Visit], observed: Sequence[Observations]
) -> tuple[Floats, list[Note]]:
    """Above 0 from the first visit off treatment on, and NaN where unknown: (subjects, visits)."""
    if timing.last_dose_day is not None:
        return _by_day(timing.last_dose_day, selection, visits, [own.rows for own in observed])
    if timing.discontinued_from is not None:
        return _by_visit(timing.discontinued_from, selection, visits)
    if timing.on_treatment is not None:
        return _by_row(timing.on_treatment, selection, [own.rows for own in observed])
    return np.ones((len(selection.subjects), len(visits))), []


def _by_day(
    expression: str, selection: Selection, visits: Sequence[Visit], observed: Sequence[pd.DataFrame]
) -> tuple[Floats, list[Note]]:
    """Days from the last dose to each visit."""
    last, notes = value_for_each(expression, selection.subjects, "last_dose_day")
    if last.kind == "logical" or (last.kind != "date" and np.nanmedian(last.values) > 10_000):
        raise InputError(
            f"last_dose_day is {expression!r}, but must be a study day, as ADY is, or a date. From "
            "dates that are stored as numbers, write 'TRTEDT - TRTSDT + 1'."
        )
    days, planned = [], []
    if last.kind == "date":
        if "TRTSDT" not in (str(name).upper() for name in selection.subjects):
            raise InputError(
                f"last_dose_day is the date {expression!r}, and ADSL has no TRTSDT to count the "
                "days from. Write the study day, as in 'TRTEDT - RANDDT + 1'."
            )
        expression = f"{expression} - TRTSDT + 1"
        last, notes = value_for_each(expression, selection.subjects, "last_dose_day")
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
    condition: str, selection: Selection, observed: Sequence[pd.DataFrame]
) -> tuple[Floats, list[Note]]:
    rows = pd.concat(observed, keys=range(len(observed)))
    truth, notes = truth_for_each(condition, rows, "on_treatment", "the long data set")
    treated = pd.Series(truth, rows.index).unstack(0, fill_value=0.0)
    treated = treated.reindex(selection.subjects.index, fill_value=0.0).to_numpy()
    text = (
        f"A subject who discontinued is on treatment up to the last observed row with {condition}, "
        "and flagged after it."
    )
    return 1 - np.maximum.accumulate(treated[:, ::-1], axis=1)[:, ::-1], [*notes, Note(text, False)]
