"""The column that tells subjects apart."""

from collections.abc import Sequence

import pandas as pd

from rdancova_py.formula.columns import column_names, require_column
from rdancova_py.messages import InputError, counted, listed

# In order of preference. SUBJID may repeat across sites, so USUBJID comes before it.
ID_NAMES = (
    *("usubjid", "subjid", "subjectid", "subject", "subj", "patientid", "patient", "patid"),
    *("ptid", "pidnum", "pid", "participantid", "participant", "recordid", "caseid", "randid"),
    *(
        who + no
        for who in ("subj", "subject", "pat", "patient", "pt")
        for no in ("no", "num", "number")
    ),
    "id",
)


def id_column(names: Sequence[str]) -> str | None:
    folded = {"".join(filter(str.isalnum, name.casefold())): name for name in names}
    return next((folded[name] for name in ID_NAMES if name in folded), None)


def subject_ids(data: pd.DataFrame, subject: str | None) -> pd.Index | None:
    """The IDs from the named column, or else from one with a usual name, if there is one."""
    names = column_names(data)
    column = id_column(names) if subject is None else subject
    if column is None:
        return None
    require_column(column, names, "given as the subject")
    ids = data.iloc[:, names.index(column)]
    if ids.dtype.kind == "f" and (ids.dropna() % 1 == 0).all() and ids.abs().max() < 2**53:
        ids = ids.astype("Int64")
    return pd.Index(ids, name=column)


def require_one_row_each(ids: pd.Index) -> None:
    repeated = ids[ids.duplicated() & ids.notna()].unique()
    repeated = repeated[repeated.astype(str).str.strip() != ""]
    if len(repeated):
        raise InputError(
            f"This analysis takes one row a subject, but {ids.name!r} shows several rows for "
            f"{counted(len(repeated), 'subject')} ({listed(repeated, most=5)}). Keep the final "
            "visit only (from_adam does), or use the longitudinal model. If the rows are "
            "different subjects, name the column that tells them apart as the subject."
        )
