"""The subjects of the population, and their rows of one parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rdancova_py.formula.columns import column_names
from rdancova_py.formula.syntax import Name, parse
from rdancova_py.messages import InputError, Note, counted, listed, quoted
from rdancova_py.trial.adam.observations import AnalysisFlag
from rdancova_py.trial.adam.population import ID, select_population, subject_column, trimmed
from rdancova_py.trial.adam.records import AVERAGE, baselines, parameter_rows
from rdancova_py.trial.conditions import truth_for_each
from rdancova_py.trial.headers import names_in, with_headers
from rdancova_py.trial.padding import without_padding
from rdancova_py.trial.table import Table

USUAL_FLAG = "ANL01FL"
# ADaM fixes these. A file's own can be wrong: one copy of the CDISC pilot calls CHG the baseline.
_LABELS = {
    "BASE": "Baseline Value",
    "AVAL": "Analysis Value",
    "CHG": "Change from Baseline",
    "PCHG": "Percent Change from Baseline",
}
ENDPOINTS = tuple(_LABELS)
_STANDARD = (
    *(ID, "PARAMCD", "PARAM", "AVISIT", "AVISITN", "ADY", "DTYPE", "ABLFL", USUAL_FLAG),
    *(*ENDPOINTS, "ADT", "ADTM", "AWTARGET", "AWU", "ATPT", "ATPTN", "BASETYPE"),
)
_BDS = "the long data set"


@dataclass(frozen=True)
class Selection:
    """`subjects` and `baseline` are indexed by ID.

    `undecided` has the rows of the parameter for which `where` is missing.
    """

    subjects: pd.DataFrame
    records: pd.DataFrame
    undecided: pd.DataFrame
    baseline: pd.Series
    analysis_flag: AnalysisFlag | None
    observed_types: frozenset[str]
    labels: Mapping[str, str]
    notes: list[Note]


def select(
    bds: Table,
    adsl: Table,
    param: str,
    population: str | None,
    where: str | None,
    analysis_flag: str | None,
    observed_types: Sequence[str],
) -> Selection:
    bds, adsl = (with_headers(without_padding(own, own.padded), _STANDARD) for own in (bds, adsl))
    subjects, notes = select_population(adsl.frame, population)
    records, said = parameter_rows(bds.frame, param)
    notes += said
    records, known = records.reset_index(drop=True), subject_column(adsl.frame, "ADSL")
    if len(strangers := records[ID][~records[ID].isin(known)].unique()):
        text = f"Left out, since ADSL lacks them: {counted(len(strangers), 'subject')}"
        notes.append(Note(f"{text} ({listed(strangers)})."))
    undecided = records.iloc[:0]
    if where is not None:
        records, undecided, said = _where(records, subjects, where)
        notes += said
    flag, said = _analysis_flag(records, analysis_flag)
    notes += said
    types = frozenset(own.strip().upper() for own in observed_types)
    present = set(trimmed(records, "DTYPE").str.upper()) - {""}
    if absent := sorted(types - present):
        holds = quoted(sorted(present)) or "only blanks"
        notes.append(Note(f"No row has DTYPE {quoted(absent)}. It holds {holds}."))
    if "DTYPE" not in records:
        notes.append(Note("There is no DTYPE column, so no row is taken as imputed."))
    baseline, said = baselines(records, subjects.index)
    parameter = trimmed(records, "PARAM").iloc[0]
    derived = {name: listed(filter(None, [start, parameter])) for name, start in _LABELS.items()}
    labels = {**adsl.labels, **derived}
    types, notes = types | {AVERAGE}, notes + said
    return Selection(subjects, records, undecided, baseline, flag, types, labels, notes)


def _where(
    records: pd.DataFrame, subjects: pd.DataFrame, where: str
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    long, short = ({name.casefold() for name in column_names(own)} for own in (records, subjects))
    if misplaced := [name for name in names_in(where) if name.casefold() in short - long]:
        raise InputError(
            f"where selects rows of {_BDS}, but {misplaced[0]!r} is a column of ADSL. To select "
            "subjects, use population= (--population)."
        )
    truth, notes = truth_for_each(where, records, "where", _BDS)
    kept, undecided = records[truth == 1], records[np.isnan(truth)]
    if not len(kept):
        said = "".join(f" {note.text}" for note in notes)
        raise InputError(f"No row of the parameter meets {where!r}. Check it.{said}")
    text = f"Of those rows, {len(kept):,} meet {where}."
    text += f" It is missing for {len(undecided):,}, which are left out." * bool(len(undecided))
    notes.append(Note(text, warning=False))
    emptied = subjects.index[subjects.index.isin(records[ID]) & ~subjects.index.isin(kept[ID])]
    if len(emptied):
        text = (
            f"{where} removes every row of {counted(len(emptied), 'subject')} ({listed(emptied)}), "
            "who stay in the table with no value. To leave subjects out, use population= "
            "(--population)."
        )
        notes.append(Note(text))
    return kept, undecided, notes


def _analysis_flag(
    records: pd.DataFrame, flag: str | None
) -> tuple[AnalysisFlag | None, list[Note]]:
    """A column that holds Y, or a condition. The usual flag applies only where it is in use."""
    if flag is None or (flag == USUAL_FLAG and not (trimmed(records, flag) != "").any()):
        return None, []
    if flag in records:
        return AnalysisFlag(f"{flag} = Y", trimmed(records, flag).str.upper() == "Y"), []
    truth, notes = truth_for_each(flag, records, "the analysis flag", _BDS)
    text = f"{flag} = Y" if isinstance(parse(flag), Name) else flag
    return AnalysisFlag(text, pd.Series(truth == 1, records.index)), notes
