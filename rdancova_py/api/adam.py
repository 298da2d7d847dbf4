"""`from_adam`."""

import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rdancova_py.api.tables import Data, as_table
from rdancova_py.messages import announce
from rdancova_py.report.layout import printable
from rdancova_py.trial.adam.assembly import USUAL_FLAG, final_visit_table, select
from rdancova_py.trial.adam.long import long_table
from rdancova_py.trial.table import Table


def from_adam(
    bds: Data,
    adsl: Data,
    *,
    param: str,
    visit: float | str | Sequence[float | str],
    discontinued: str,
    population: str | None = None,
    last_dose_day: str | None = None,
    discontinued_from: float | str | None = None,
    analysis_flag: str | None = USUAL_FLAG,
    quiet: bool = False,
) -> pd.DataFrame:
    """One row for each subject: USUBJID, BASE, AVAL, CHG, PCHG, DISC, and the columns of ADSL.

    With a list of visits there is a row for each subject at each, with AVISIT and AVISITN.
    A row with a DTYPE was imputed, and never counts as observed.

    Args:
        bds: the long data set.
        adsl: the subject-level data set.
        param: the PARAMCD of the endpoint.
        visit: its AVISITN or AVISIT.
        discontinued: a condition on ADSL, such as 'EOTSTT == "DISCONTINUED"'.
        population: a condition or flag of ADSL, such as "ITTFL"; by default every subject.
        last_dose_day: for a list of visits, the study day of the last dose, from ADSL, such as
            "TRTEDT - TRTSDT + 1". Those who discontinued are flagged at the visits after it.
        discontinued_from: in its place, the first visit off treatment: one visit for all, or an
            expression on ADSL that gives each subject's AVISITN.
        analysis_flag: only rows with Y in this column count. None uses every observed row.
        quiet: whether to leave out the account on standard error. It is also in `attrs["notes"]`.
    """
    long, subjects = as_table(bds), as_table(adsl)
    selection = select(long.frame, subjects.frame, param, population, analysis_flag)
    if np.ndim(visit) or last_dose_day is not None or discontinued_from is not None:
        visits = np.array(visit, dtype=object).ravel().tolist()
        table = long_table(selection, visits, discontinued, last_dose_day, discontinued_from)
    else:
        table = final_visit_table(selection, visit, discontinued)
    return _accounted(table, long, subjects, quiet)


def _accounted(table: Table, long: Table, subjects: Table, quiet: bool) -> pd.DataFrame:
    notes = (*long.notes, *subjects.notes, *table.notes)
    announce(notes, stacklevel=4)
    if not quiet:
        print(
            *(printable(note.text) for note in notes if not note.warning), sep="\n", file=sys.stderr
        )
    table.frame.attrs["notes"] = [note.text for note in notes]
    return table.frame
