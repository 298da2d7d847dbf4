"""Join the observed values to every subject of the population."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rdancova_py.arrays import Floats
from rdancova_py.formula.columns import column_names, require_column
from rdancova_py.messages import Note, counted, listed, quoted
from rdancova_py.trial.adam.population import ID, select_population, subject_column, trimmed
from rdancova_py.trial.adam.records import (
    baselines,
    endpoints,
    find_visit,
    observed_rows,
    parameter_rows,
)
from rdancova_py.trial.conditions import truth_for_each
from rdancova_py.trial.counts import GROUPS, count_subjects
from rdancova_py.trial.table import Table

USUAL_FLAG = "ANL01FL"
_STANDARD = {ID, "PARAMCD", "PARAM", "AVISIT", "AVISITN", "ADY", "DTYPE", "ABLFL", USUAL_FLAG}
_STANDARD |= {"AVAL", "BASE", "CHG", "PCHG"}


@dataclass(frozen=True)
class Selection:
    """The subjects (indexed by ID), their rows of the parameter, and their baselines."""

    subjects: pd.DataFrame
    records: pd.DataFrame
    baseline: pd.Series
    analysis_flag: str | None
    notes: list[Note]


def _standard_name(name: object) -> object:
    """SAS ignores case in names, so exports often have them in lower case."""
    return str(name).upper() if str(name).upper() in _STANDARD else name


def select(
    bds: pd.DataFrame,
    adsl: pd.DataFrame,
    param: str,
    population: str | None,
    analysis_flag: str | None,
) -> Selection:
    bds, adsl = (own.rename(columns=_standard_name) for own in (bds, adsl))
    subjects, notes = select_population(adsl, population)
    records, said = parameter_rows(bds, param)
    notes += said
    if len(strangers := records[ID][~records[ID].isin(subject_column(adsl, "ADSL"))].unique()):
        text = f"Left out, since ADSL lacks them: {counted(len(strangers), 'subject')}"
        notes.append(Note(f"{text} ({listed(strangers)})."))
    if analysis_flag == USUAL_FLAG and not (trimmed(records, USUAL_FLAG) != "").any():
        analysis_flag = None
    if analysis_flag is not None:
        require_column(analysis_flag, column_names(bds), "given as the analysis flag")
    if "DTYPE" not in records:
        notes.append(Note("There is no DTYPE column, so no row is taken as imputed."))
    baseline, said = baselines(records, subjects.index)
    return Selection(subjects, records, baseline, analysis_flag, notes + said)


def who_discontinued(condition: str, subjects: pd.DataFrame) -> tuple[Floats, list[Note]]:
    flags, notes = truth_for_each(
        condition, subjects.assign(**{ID: subjects.index}), "discontinued"
    )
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
    return table, [Note(f"ADSL's own {quoted(clashes)} got the ending _ADSL.", False)] * bool(
        clashes
    )


def disposition_note(flags: Floats, observed: pd.Series, where: str) -> Note:
    known = ~np.isnan(flags)
    everyone = np.zeros(known.sum(), dtype=np.intp)
    counts = count_subjects(("",), everyone, flags[known] == 1, observed.to_numpy()[known])[0]
    parts = (f"{group.replace('_', ' ')} {counts[group]:,}" for group in GROUPS)
    return Note(f"Of {counted(len(flags), 'subject')} at {where}: {listed(parts)}.", warning=False)


def final_visit_table(selection: Selection, visit: object, discontinued: str) -> Table:
    found = find_visit(selection.records, visit)
    subjects = selection.subjects
    inside = selection.records[ID].isin(subjects.index)
    rows, notes = observed_rows(selection.records, found.among(inside), selection.analysis_flag)
    flags, said = who_discontinued(discontinued, subjects)
    derived = pd.DataFrame(endpoints(rows, selection.baseline)).assign(DISC=flags)
    table, renamed = beside_covariates(derived, subjects)
    outcome = disposition_note(flags, derived["AVAL"].notna(), str(found))
    return Table(table, notes=(*selection.notes, *notes, *said, *renamed, outcome))
