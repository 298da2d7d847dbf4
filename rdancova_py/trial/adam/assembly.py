"""Join the observed values to every subject of the population."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rdancova_py.arrays import Floats
from rdancova_py.formula.deparse import number_text
from rdancova_py.messages import InputError, Note, counted, listed, quoted
from rdancova_py.trial.adam import retrieved
from rdancova_py.trial.adam.observations import observations
from rdancova_py.trial.adam.population import ID, trimmed
from rdancova_py.trial.adam.records import Visit, endpoints, find_visit
from rdancova_py.trial.adam.selection import Selection
from rdancova_py.trial.adam.timing import Timing, off_treatment
from rdancova_py.trial.conditions import truth_for_each
from rdancova_py.trial.counts import GROUPS, count_subjects
from rdancova_py.trial.table import Table
from rdancova_py.trial.visits.order import times_from_labels
from rdancova_py.trial.visits.schedule import clash_notes


def who_discontinued(condition: str, subjects: pd.DataFrame) -> tuple[Floats, list[Note]]:
    with_ids = subjects.assign(**{ID: subjects.index})
    flags, notes = truth_for_each(condition, with_ids, "discontinued")
    said = f"Discontinued ({condition}): {int(np.nansum(flags)):,} of {len(flags):,} subjects."
    notes.append(Note(said, warning=False))
    if (unknown := np.isnan(flags)).any():
        text = (
            f"DISC is missing for {counted(int(unknown.sum()), 'subject')} "
            f"({listed(subjects.index[unknown])}), whom an analysis will leave out. If a blank "
            "means no, write the condition with %in%, which is never missing."
        )
        notes.append(Note(text))
    return flags, notes


def beside_covariates(
    derived: pd.DataFrame, subjects: pd.DataFrame
) -> tuple[pd.DataFrame, list[Note]]:
    """`derived` is indexed by subject. Its columns come first."""
    clashes = [name for name in subjects if name in derived]
    covariates = subjects.rename(columns={name: f"{name}_ADSL" for name in clashes})
    if derived["DISC"].notna().all():
        derived = derived.astype({"DISC": np.int64})
    table = pd.concat([derived, covariates.loc[derived.index]], axis=1).reset_index(names=ID)
    renamed = Note(f"ADSL's own {quoted(clashes)} got the ending _ADSL.", False)
    return table, [renamed] if clashes else []


def disposition_note(flags: Floats, observed: pd.Series, where: str) -> Note:
    known = ~np.isnan(flags)
    everyone = np.zeros(known.sum(), dtype=np.intp)
    counts = count_subjects(("",), everyone, flags[known] == 1, observed.to_numpy()[known])[0]
    parts = (f"{group.replace('_', ' ')} {counts[group]:,}" for group in GROUPS)
    return Note(f"Of {counted(len(flags), 'subject')} at {where}: {listed(parts)}.", warning=False)


def _visits(selection: Selection, wanted: Sequence[object]) -> tuple[list[Visit], list[Note]]:
    visits = [find_visit(selection.records, name, selection.observed_types) for name in wanted]
    labels, notes = trimmed(selection.records, "AVISIT").unique(), []
    for name, visit in zip(wanted, visits, strict=True):
        if visit.label and pd.to_numeric(str(name), errors="coerce") == visit.number:
            notes += clash_notes(number_text(visit.number), visit.label, labels)
    if not any(np.isnan(visit.number) for visit in visits):
        visits.sort(key=lambda visit: (visit.number, times_from_labels([visit.label])))
    if not visits or len({str(visit) for visit in visits}) < len(visits):
        raise InputError("Name each visit once, and at least one.")
    return visits, notes


def assemble(selection: Selection, wanted: object, discontinued: str, timing: Timing) -> Table:
    """A row for every subject at each of the `wanted` visits, with the flag as it stood then."""
    asked = np.array(wanted, dtype=object)
    several, records, subjects = bool(asked.ndim), selection.records, selection.subjects
    if len(timing.given) > 1 or (several and not timing.given):
        raise InputError(
            "One rule must say when each subject stopped. Give either last_dose_day "
            "(--last-dose-day), such as 'TRTEDT - TRTSDT + 1'; or discontinued_from "
            "(--discontinued-from), the first visit off treatment; or on_treatment "
            "(--on-treatment), such as ONTRTFL."
        )
    visits, clashes = _visits(selection, asked.ravel().tolist())
    inside, flag = records[ID].isin(subjects.index), selection.analysis_flag
    types = selection.observed_types
    observed = [observations(records, visit.among(inside), flag, types) for visit in visits]
    ever, said = who_discontinued(discontinued, subjects)
    margins, more = off_treatment(timing, selection, visits, observed, ever == 1)
    if len(unknown := subjects.index[np.isnan(margins).any(axis=1) & (ever == 1)]):
        raise InputError(
            f"{timing.given[0]} is missing for {listed(unknown)}, "
            "who discontinued. Fill it in, as with ifelse(is.na(x), 0, x) for the never treated."
        )
    flags = ever[:, None] * np.logical_or.accumulate(margins > 0, axis=1)
    if late := int(((ever == 1) & (flags[:, -1] == 0)).sum()):
        text = f"{counted(late, 'subject')} discontinued only after {visits[-1]}."
        more.append(Note(text, warning=False))
    notes, parts = [*selection.notes, *clashes], []
    for visit, seen, own in zip(visits, observed, flags.T, strict=True):
        timed = {"AVISIT": str(visit), "AVISITN": visit.number} if several or timing.given else {}
        values = pd.DataFrame({**timed, **endpoints(seen.rows, selection.baseline), "DISC": own})
        parts.append(values)
        stopped = values["DISC"] == 1
        notes += seen.notes + retrieved.undecided_notes(selection, visit, seen)
        dated = timing.last_dose_day is not None
        more += retrieved.unflagged_notes(selection, visit, seen, stopped, dated)
        if not dated and timing.on_treatment is None:
            more += retrieved.still_treated_notes(selection, visit, seen, stopped)
        more.append(disposition_note(own, values["AVAL"].notna(), str(visit)))
    by_subject = np.arange(flags.size).reshape(len(visits), -1).T.ravel()
    table, renamed = beside_covariates(pd.concat(parts).iloc[by_subject], subjects)
    labels = {name: label for name, label in selection.labels.items() if name in table}
    labels["DISC"] = "Discontinued treatment before the visit"
    return Table(table, derivation=(*notes, *said, *renamed, *more), labels=labels)
