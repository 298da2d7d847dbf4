"""`from_adam`."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from rdancova_py.messages import announce, printable
from rdancova_py.trial.adam.assembly import assemble
from rdancova_py.trial.adam.selection import ENDPOINTS, USUAL_FLAG, select
from rdancova_py.trial.adam.timing import Timing
from rdancova_py.trial.headers import names_in
from rdancova_py.trial.in_memory import to_pandas
from rdancova_py.trial.tables import Data, as_table, as_texts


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
    where: str | None = None,
    on_treatment: str | None = None,
    observed_types: Sequence[str] = (),
) -> pd.DataFrame:
    """One row for each subject: USUBJID, BASE, AVAL, CHG, PCHG, DISC, and the columns of ADSL.

    With a list of visits there is a row for each subject at each, with AVISIT and AVISITN.
    A row with a DTYPE other than AVERAGE was imputed, and does not count as observed. The account
    of the derivation stays with the table, and goes into the notes of any analysis of it.

    Parameters
    ----------
    bds : DataFrame or path
        The long data set.
    adsl : DataFrame or path
        The subject-level data set.
    param : str
        The PARAMCD of the endpoint.
    visit : number or str, or a list of them
        Its AVISITN or AVISIT.
    discontinued : str
        A condition on ADSL, such as 'EOTSTT == "DISCONTINUED"'.
    population : str, optional
        A condition or flag of ADSL, such as "ITTFL". By default every subject is kept.
    last_dose_day : str, optional
        The study day or the date of the last dose, from ADSL, such as "TRTEDT". Those who
        discontinued are flagged only at the visits after it.
    discontinued_from : number or str, optional
        In its place, the first visit off treatment: one visit for all, or an expression on ADSL
        that gives each subject's AVISITN.
    analysis_flag : str or None
        Only rows with Y in this column, or that meet this condition, count. None uses every
        observed row.
    quiet : bool
        Whether to leave out the account on standard error. It is also in `attrs["notes"]`.
    where : str, optional
        A condition that selects rows of the long data set, such as "ATPTN == 815".
    on_treatment : str, optional
        In place of `last_dose_day`, a flag or condition that marks the rows of the long data set
        that were on treatment, such as "ONTRTFL".
    observed_types : list of str
        More values of DTYPE that are observations, such as "WORST".

    Returns
    -------
    pandas.DataFrame
        Ready for `fit`, or with several visits for `fit_longitudinal`.

    Examples
    --------
    >>> import pandas as pd, rdancova_py as rd
    >>> adsl = pd.DataFrame({"USUBJID": ["A", "B"], "EOTSTT": ["COMPLETED", "DISCONTINUED"]})
    >>> bds = pd.DataFrame(
    ...     dict(USUBJID=["A", "B"], PARAMCD="SBP", AVISITN=24, BASE=150, AVAL=[140, 155])
    ... )
    >>> stopped = 'EOTSTT == "DISCONTINUED"'
    >>> table = rd.from_adam(bds, adsl, param="SBP", visit=24, discontinued=stopped, quiet=True)
    >>> table.CHG.tolist(), table.DISC.tolist()
    ([-10.0, 5.0], [0, 1])
    """
    long, subjects = as_table(bds), as_table(adsl)
    types = as_texts(observed_types)
    selection = select(long, subjects, param, population, where, analysis_flag, types)
    timing = Timing(last_dose_day, discontinued_from, on_treatment)
    table = assemble(selection, visit, discontinued, timing)
    named = names_in(where, on_treatment, discontinued, population, last_dose_day)
    used = [*ENDPOINTS, "ADY", *named]
    notes = (*long.notes_on(used), *subjects.notes_on(used), *table.derivation)
    announce(notes)
    if not quiet:
        remarks = (printable(note.text) for note in notes if not note.warning)
        print(*remarks, sep="\n", file=sys.stderr)
    return to_pandas(replace(table, derivation=notes))
