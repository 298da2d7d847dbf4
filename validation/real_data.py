"""The public trials, which are other people's files and so are not in this repository."""

import os
from pathlib import Path

import rdancova_py as rd


def real_file(name: str) -> Path | None:
    folder = os.environ.get("RDANCOVA_DATA") or Path(__file__).parents[2] / "shared" / "data"
    path = Path(folder) / name
    return path if path.is_file() else None


def antidepressant_fit(**options):
    """No dropout was retrieved, so everyone is on treatment in the rows that there are."""
    return rd.fit_longitudinal(
        "change ~ factor(VISIT) * (basval + THERAPY)",
        "DISC ~ THERAPY + previous(change)",
        rd.read(real_file("chapter15_example.sas7bdat")).assign(DISC=0),
        treatment="THERAPY",
        subject="PATIENT",
        visit="VISIT",
        reference="PLACEBO",
        **options,
    )


def pilot_fit():
    data = rd.from_adam(
        real_file("adam_adqsadas.rda"),
        real_file("adsl.xpt"),
        param="ACTOT",
        visit=[8, 16, 24],
        discontinued='COMP24FL == "N"',
        last_dose_day="TRTDUR",
        quiet=True,
    )
    formulas = "CHG ~ AVISIT * (BASE + TRT01P + DISC)", "DISC ~ TRT01P + BASE + previous(CHG)"
    return rd.fit_longitudinal(
        *formulas, data, treatment="TRT01P", subject="USUBJID", visit="AVISIT"
    )
