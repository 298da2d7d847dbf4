"""`from_adam`."""

import sys

import pandas as pd

from rdancova_py.api.tables import Data, as_table
from rdancova_py.messages import announce
from rdancova_py.report.layout import printable
from rdancova_py.trial.adam.assembly import USUAL_FLAG, final_visit_table, select
from rdancova_py.trial.table import Table


def from_adam(
    bds: Data,
    adsl: Data,
    *,
    param: str,
    visit: float | str,
    discontinued: str,
    population: str | None = None,
    analysis_flag: str | None = USUAL_FLAG,
    quiet: bool = False,
) -> pd.DataFrame:
    """One row for each subject: USUBJID, BASE, AVAL, CHG, PCHG, DISC, and the columns of ADSL.

    A row with a DTYPE was imputed, and never counts as observed.

    Args:
        bds: the long data set.
        adsl: the subject-level data set.
        param: the PARAMCD of the endpoint.
        visit: its AVISITN or AVISIT.
        discontinued: a condition on ADSL, such as 'EOTSTT == "DISCONTINUED"'.
        population: a condition or flag of ADSL, such as "ITTFL"; by default every subject.
        analysis_flag: only rows with Y in this column count. None uses every observed row.
        quiet: whether to leave out the account on standard error. It is also in `attrs["notes"]`.
    """
    long, subjects = as_table(bds), as_table(adsl)
    selection = select(long.frame, subjects.frame, param, population, analysis_flag)
    return _accounted(final_visit_table(selection, visit, discontinued), long, subjects, quiet)


def _accounted(table: Table, long: Table, subjects: Table, quiet: bool) -> pd.DataFrame:
    notes = (*long.notes, *subjects.notes, *table.notes)
    announce(notes, stacklevel=4)
    if not quiet:
        print(
            *(printable(note.text) for note in notes if not note.warning), sep="\n", file=sys.stderr
        )
    table.frame.attrs["notes"] = [note.text for note in notes]
    return table.frame
