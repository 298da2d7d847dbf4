"""The command that prepares ADaM data."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

import rdancova_py as rd
from rdancova_py.cli.options import Input
from rdancova_py.cli.output import show_csv
from rdancova_py.flags import valued
from rdancova_py.flags.paths import protect, written
from rdancova_py.messages import tell


def _is_typed(path: str) -> bool:
    from rdancova_py.trial.tables import TYPED_SUFFIXES

    return Path(path).suffix.casefold() in TYPED_SUFFIXES


def _check_output(path: str) -> None:
    from rdancova_py.trial.tables import require_csv, require_room

    (require_room if _is_typed(path) else require_csv)(path, derived=True)


def adam(
    data: Input,
    adsl: Annotated[
        str, Option(metavar="FILE", help="The subject-level data set.", callback=protect)
    ],
    param: Annotated[str, valued("CODE", "The PARAMCD of the endpoint.")],
    visit: Annotated[list[str], valued("VISIT", "Its AVISITN or AVISIT. Repeat it for long data.")],
    discontinued: Annotated[str, valued("CONDITION", """On ADSL: 'EOTSTT == "DISCONTINUED"'.""")],
    population: Annotated[str | None, valued("CONDITION", "On ADSL, such as ITTFL.")] = None,
    last_dose_day: Annotated[
        str | None,
        valued(
            "DAY", "The last dose's day or date, such as TRTEDT. Only later visits are flagged."
        ),
    ] = None,
    discontinued_from: Annotated[
        str | None, valued("VISIT", "In its place, the first visit off treatment.")
    ] = None,
    on_treatment: Annotated[
        str | None, valued("CONDITION", "In its place, marks the rows on treatment: ONTRTFL.")
    ] = None,
    analysis_flag: Annotated[
        str, valued("COLUMN", "Marks the rows to use; or a condition, or none.")
    ] = "ANL01FL",
    observed_type: Annotated[
        list[str] | None, valued("DTYPE", "Is an observation, as AVERAGE is. May be repeated.")
    ] = None,
    adsl_table: Annotated[str | None, valued("NAME", "ADSL's sheet or data frame.")] = None,
    output: Annotated[
        str | None,
        written(
            "The file to write: .csv, .rds or .xpt.",
            "--output",
            "-o",
            check=_check_output,
            no_file=["-"],
        ),
    ] = None,
) -> None:
    """Turn an ADaM long data set (FILE) and ADSL into a table to analyse, with a DISC column."""
    from rdancova_py.trial.derivation import derivation_path

    table = rd.from_adam(
        replace(data, text=None, where=None).load(),
        replace(data, file=adsl, table=adsl_table, where=None).load(),
        param=param,
        visit=visit if len(visit) > 1 else visit[0],
        last_dose_day=last_dose_day,
        discontinued_from=discontinued_from,
        discontinued=discontinued,
        population=population,
        analysis_flag=None if analysis_flag == "none" else analysis_flag,
        quiet=True,
        where=data.where,
        on_treatment=on_treatment,
        observed_types=observed_type or (),
    )
    tell(table.attrs["notes"])
    if output is None or output == "-":
        show_csv(table)
    else:
        (rd.write if _is_typed(output) else rd.write_csv)(table, output)
        tell([f"Wrote {len(table):,} rows to {output}."])
        if derivation_path(output).is_file():
            tell([f"The derivation is in {output}.derivation.json. Keep it beside the table."])
