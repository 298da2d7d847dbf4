"""The subjects of the analysis, from ADSL."""

import numpy as np
import pandas as pd

from rdancova_py.formula.columns import column_names, require_column
from rdancova_py.messages import InputError, Note, counted, listed
from rdancova_py.trial.conditions import truth_for_each

ID = "USUBJID"


def trimmed(frame: pd.DataFrame, name: str) -> pd.Series:
    """A column as text without padding, '' where it is missing or the column is absent."""
    if name not in frame:
        return pd.Series("", index=frame.index, dtype=object)
    column = frame[name]
    if column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
        column = column.astype("Int64")
    return column.astype("string").fillna("").str.strip().astype(object)


def subject_column(frame: pd.DataFrame, data_set: str) -> pd.Series:
    names = column_names(frame)
    require_column(ID, names, f"{data_set} needs it to tell the subjects apart")
    if repeated := [name for name in set(names) if names.count(name) > 1]:
        raise InputError(f"{data_set} has more than one column called {repeated[0]!r}. Rename one.")
    ids = trimmed(frame, ID)
    if (blank := ids == "").any():
        raise InputError(
            f"{ID} is blank in {counted(int(blank.sum()), 'row')} of {data_set} "
            f"({frame.index.name or 'index'} {listed(frame.index[blank], most=5)}). Fill it in."
        )
    return ids


def select_population(
    adsl: pd.DataFrame, population: str | None
) -> tuple[pd.DataFrame, list[Note]]:
    """The rows of ADSL, indexed by subject."""
    ids = subject_column(adsl, "ADSL")
    if len(repeated := ids[ids.duplicated()].unique()):
        raise InputError(
            f"ADSL must have one row a subject, but has several for {listed(repeated, most=5)}. "
            "Check that the long data set comes first, and ADSL second."
        )
    subjects = adsl.drop(columns=ID).set_axis(pd.Index(ids, name=ID))
    said = f"ADSL has {counted(len(ids), 'subject')}"
    if population is None:
        return subjects, [Note(f"{said}, and all are kept.", warning=False)]
    with_ids = subjects.assign(**{ID: subjects.index})
    inside, notes = truth_for_each(population, with_ids, "population")
    if not (inside == 1).any():
        raise InputError(f"No subject of ADSL meets the population {population!r}. Check it.")
    notes.append(Note(f"{said}, and {int((inside == 1).sum()):,} meet {population}.", False))
    if (unknown := np.isnan(inside)).any():
        who = f"{counted(int(unknown.sum()), 'subject')} ({listed(subjects.index[unknown])})"
        notes.append(Note(f"Left out, since {population} is missing for them: {who}."))
    return subjects[inside == 1], notes
