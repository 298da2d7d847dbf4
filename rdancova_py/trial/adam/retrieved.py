"""Warn where the derivation may have put a retrieved dropout in another class, or the reverse."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rdancova_py.messages import Note, counted, listed
from rdancova_py.trial.adam.observations import Observations
from rdancova_py.trial.adam.population import ID, trimmed
from rdancova_py.trial.adam.records import Visit, numbers
from rdancova_py.trial.adam.selection import Selection
from rdancova_py.trial.last_dose import StillTreated, still_treated


def _who(ids: pd.Index) -> str:
    return f"{counted(len(ids), 'subject')} ({listed(ids)})"


def _still_treated(
    rows: pd.DataFrame, stopped: pd.Series, subjects: pd.DataFrame, labels: Mapping[str, str]
) -> StillTreated | None:
    own = subjects.loc[rows.index]
    both = pd.concat([own, rows.drop(columns=own.columns, errors="ignore")], axis=1)
    suspects = (stopped[rows.index] & numbers(rows, "AVAL").notna()).to_numpy()
    return still_treated(both, suspects, labels)


def still_treated_notes(
    selection: Selection, visit: Visit, observed: Observations, stopped: pd.Series
) -> list[Note]:
    rows, subjects = observed.rows, selection.subjects
    if not (found := _still_treated(rows, stopped, subjects, selection.labels)):
        return []
    option, rule = "on_treatment= (--on-treatment)", found.evidence
    if found.last_dose_day and found.column in subjects:
        option, rule = "last_dose_day= (--last-dose-day)", found.last_dose_day
    text = (
        f"At {visit}, counted as retrieved but still on treatment by {found.evidence}: "
        f"{_who(rows.index[found.rows])}. They discontinued only later, so counting them biases "
        f"both effects. Settle it with {option}, as in {rule!r}."
    )
    return [Note(text)]


def unflagged_notes(
    selection: Selection, visit: Visit, observed: Observations, stopped: pd.Series, dated: bool
) -> list[Note]:
    """An analysis flag often marks on-treatment rows only. `dated` says a last dose was given."""
    rows, flag = observed.unflagged, selection.analysis_flag
    if flag is None or not len(rows):
        return []
    after = stopped[rows.index].to_numpy()
    if not dated and (found := _still_treated(rows, stopped, selection.subjects, selection.labels)):
        after = after & ~found.rows
    text = (
        f"At {visit}, the only observed row lacks {flag.text} for {_who(rows.index)}, who so have "
        "no value there. "
    )
    if not after.any():
        return [Note(f"{text}To use such rows, name another analysis flag, or none.")]
    text += (
        "Such rows from after discontinuation are the retrieved dropouts "
        f"({counted(int(after.sum()), 'subject')}), who now count as lost. To keep them, "
        "use analysis_flag=None (--analysis-flag none), or a flag that marks them too."
    )
    return [Note(text)]


def undecided_notes(selection: Selection, visit: Visit, observed: Observations) -> list[Note]:
    """Subjects who lose their value only because `where` is missing in its row."""
    rows = selection.undecided
    by_label = (trimmed(rows, "AVISIT") == visit.label) & bool(visit.label)
    there = (numbers(rows, "AVISITN") == visit.number) | by_label
    real = trimmed(rows, "DTYPE").str.upper().isin({"", *selection.observed_types})
    ids = pd.Index(np.unique(rows[ID][there & real & numbers(rows, "AVAL").notna()]))
    seen = observed.rows.index.append(observed.unflagged.index)
    ids = ids[ids.isin(selection.subjects.index) & ~ids.isin(seen)]
    text = (
        f"At {visit}, the condition of where is missing in the rows of {_who(ids)}, who so have no "
        "value there. To keep such rows, add '| is.na(...)', or use %in%, which is never missing."
    )
    return [Note(text)] * bool(len(ids))
