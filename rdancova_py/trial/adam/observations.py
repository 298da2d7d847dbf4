"""Which of a visit's rows count as observed: at most one for each subject."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rdancova_py.messages import InputError, Note, counted, listed
from rdancova_py.trial.adam.population import ID, trimmed
from rdancova_py.trial.adam.records import Visit, numbers, telling_apart

_TIME_POINT = ("ATPT", "ATPTN", "BASETYPE")


@dataclass(frozen=True)
class AnalysisFlag:
    """`rows` marks the records that have it, and `text` is how messages write it."""

    text: str
    rows: pd.Series


@dataclass(frozen=True)
class Observations:
    """Both tables are indexed by subject. `unflagged` has the rows of those with no flagged one."""

    rows: pd.DataFrame
    unflagged: pd.DataFrame
    notes: list[Note]


def observations(
    records: pd.DataFrame, visit: Visit, flag: AnalysisFlag | None, types: frozenset[str]
) -> Observations:
    """`types` are the values of DTYPE that are observations too."""
    rows = records[visit.rows]
    kinds, total = trimmed(rows, "DTYPE").str.upper(), len(rows)
    imputed = ~kinds.isin({"", *types})
    parts = [f"{n:,} imputed (DTYPE {kind})" for kind, n in kinds[imputed].value_counts().items()]
    rows, unflagged = rows[~imputed], rows.iloc[:0]
    if flag is not None:
        selected = flag.rows[rows.index]
        unflagged, _ = _one_reading(rows[~rows[ID].isin(rows[ID][selected])], visit)
        _refuse_duplicates(unflagged, visit, f"none has {flag.text}")
        parts += [f"{int((~selected).sum()):,} without {flag.text}"] * (not selected.all())
        rows = rows[selected]
    count, (rows, notes) = len(rows), _one_reading(rows, visit)
    parts += [f"{count - len(rows):,} that repeat a subject's reading"] * (count > len(rows))
    unsettled = f"{flag.text} does not settle it" if flag else "no flag settles it"
    _refuse_duplicates(rows, visit, unsettled)
    derived = trimmed(rows, "DTYPE").replace("", None).value_counts()
    among = f" ({listed(f'{n:,} with DTYPE {kind}' for kind, n in derived.items())})"
    said = f"{visit} has {counted(total, 'row')}, of which {len(rows):,} count as observed"
    said += among * bool(len(derived)) + "." + f" Set aside: {listed(parts)}." * bool(parts)
    if not numbers(rows, "AVAL").count():
        raise InputError(
            f"No subject of the population has an observed value: {said} Check that USUBJID is "
            "spelled alike in both data sets, and the analysis flag. If a DTYPE marks "
            "observations, name it with observed_types= (--observed-type)."
        )
    notes = [Note(said[0].upper() + said[1:], warning=False), *notes]
    with_values = unflagged[numbers(unflagged, "AVAL").notna()]
    return Observations(rows.set_index(ID), with_values.set_index(ID), notes)


def _one_reading(rows: pd.DataFrame, visit: Visit) -> tuple[pd.DataFrame, list[Note]]:
    """A derived row stands for several readings of its time point, but not for a single one."""
    derived, subject = trimmed(rows, "DTYPE") != "", rows[ID]
    n_derived, n_read = (own.groupby(subject).transform("sum") for own in (derived, ~derived))
    points = [trimmed(rows, name).groupby(subject).transform("nunique") for name in _TIME_POINT]
    averaged = (n_derived == 1) & (n_read > 1) & (np.max(points, axis=0, initial=1) == 1)
    single = (n_derived > 0) & (n_read == 1)
    values = numbers(rows, "AVAL")[single].groupby(subject)
    differing = values.max().index[~np.isclose(values.max(), values.min(), equal_nan=True)]
    text = (
        f"At {visit}, a reading and a derived row with another value both count as observed for "
        f"{counted(len(differing), 'subject')} ({listed(differing)}). The reading is used. To "
        "use the derived row, select it with where= (--where)."
    )
    return rows[~(averaged & ~derived) & ~(single & derived)], [Note(text)] * bool(len(differing))


def _refuse_duplicates(rows: pd.DataFrame, visit: Visit, why: str) -> None:
    if len(repeated := rows[ID][rows[ID].duplicated()].unique()):
        remedy = telling_apart(rows) or "Flag one row each, or select one with where= (--where)."
        raise InputError(
            f"At {visit} there are several observed rows for {counted(len(repeated), 'subject')} "
            f"({listed(repeated)}), and {why}. {remedy}"
        )
