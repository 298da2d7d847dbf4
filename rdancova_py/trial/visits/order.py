"""Put the visits in time order, which is seldom their order as text."""

import re
from collections.abc import Sequence

import numpy as np

from rdancova_py.formula.collation import is_in_text_order
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.values import Labels, Numbers, as_factor, strings, used_levels, with_levels
from rdancova_py.messages import InputError, Note, quoted
from rdancova_py.trial.levels import twin_numbers

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 30.4375, "year": 365.25}
_NUMBERED = re.compile(r"(\D*?)((?:(?<![^\s])-)?[0-9]+(?:\.[0-9]+)?)(\D*)")
_STARTS = ("baseline", "screening")


def in_time_order(columns: Columns, visit: str) -> Labels:
    """Text goes by its numeric twin (AVISITN for AVISIT) if `columns` has it, or by its number."""
    vector = columns[visit]
    factor = as_factor(vector)
    levels = used_levels(factor)
    factor = with_levels(factor, levels)
    if isinstance(vector, Numbers) or vector.kind == "ordered" or len(levels) == 1:
        return factor
    numbers, by_label = (
        twin_numbers(factor, columns.vectors.get(f"{visit}N")),
        times_from_labels(levels),
    )
    # Where two visits share a number, their labels tell them apart.
    times = list(zip(numbers or by_label, by_label or numbers, strict=False))
    if times and len(set(times)) == len(times):
        return with_levels(factor, [level for _, level in sorted(zip(times, levels, strict=True))])
    # A categorical that nobody ordered has its levels in text order.
    if vector.kind == "factor" and not is_in_text_order(levels):
        return factor
    raise InputError(
        f"The time order of the visits {quoted(levels)} cannot be told from their labels. Use a "
        f"numeric column as the visit, add one called {visit + 'N'!r}, or use an "
        "ordered categorical."
    )


def visit_names(columns: Columns, visit: str, visits: Labels) -> list[str]:
    """The visits' labels. Where the visit is a number, as AVISITN is, they come from AVISIT."""
    labels = columns.vectors.get(visit.removesuffix("N"))
    if not isinstance(labels, Labels) or isinstance(columns[visit], Labels):
        return list(visits.levels)
    by_code = dict(zip(visits.codes.tolist(), strings(labels), strict=True))
    return [by_code.get(code) or level for code, level in enumerate(visits.levels)]


def order_notes(visit: str, in_order: Sequence[str]) -> list[Note]:
    """The visits' numbers may contradict their labels."""
    timed = [label for label in in_order if re.search("(?i)day|week|month|year", label)]
    times = times_from_labels(timed)
    if times == sorted(times):
        return []
    text = (
        f"The visits are taken in the order {quoted(in_order)}, which is not that of the times in "
        f"their labels. Check {visit + 'N'!r}, or the order of the levels of {visit!r}."
    )
    return [Note(text)]


def times_from_labels(levels: list[str]) -> list[float]:
    """In days where the labels have a unit. It is empty unless all of them tell their time."""
    times, units = [], []
    for level in levels:
        if level.strip().casefold() in _STARTS:
            times.append(-1e9 * (1 + _STARTS.index(level.strip().casefold())))
        elif match := _NUMBERED.fullmatch(level):
            units.append("".join(filter(str.isalpha, match[1] + match[3])).casefold().rstrip("s"))
            times.append(float(match[2]) * DAYS_IN.get(units[-1], 1))
        else:
            return []
    return times if len(set(units)) == 1 or set(units) <= set(DAYS_IN) else []


def planned_steps(columns: Columns, visit: str, visits: Sequence[str]) -> tuple[int, ...]:
    """Each visit's place in the schedule, from 0. A factor's level with no rows counts too."""
    vector, usual = columns[visit], tuple(range(len(visits)))
    if not isinstance(vector, Labels) or vector.kind == "text":
        return usual
    levels = list(vector.levels)
    if vector.kind != "ordered" and (times := times_from_labels(levels)):
        levels = [level for _, level in sorted(zip(times, levels, strict=True))]
    elif vector.kind != "ordered" and is_in_text_order(levels):
        return usual
    places = [levels.index(own) for own in visits]
    if places != sorted(places):
        return usual
    steps = np.array(places) - places[0]
    return tuple((steps // (np.gcd.reduce(steps) or 1)).tolist())
