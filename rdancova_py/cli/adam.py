"""The command that prepares ADaM data."""

from dataclasses import replace
from typing import Annotated

import rdancova_py as rd
from rdancova_py.cli.options import Input, valued
from rdancova_py.cli.output import show_csv, tell
from rdancova_py.files import require_other_file, require_writable


def adam(
    data: Input,
    adsl: Annotated[str, valued("FILE", "The subject-level data set.")],
    param: Annotated[str, valued("CODE", "The PARAMCD of the endpoint.")],
    visit: Annotated[list[str], valued("VISIT", "Its AVISITN or AVISIT. Repeat it for long data.")],
    discontinued: Annotated[str, valued("CONDITION", """On ADSL: 'EOTSTT == "DISCONTINUED"'.""")],
    population: Annotated[str | None, valued("CONDITION", "On ADSL, such as ITTFL.")] = None,
    last_dose_day: Annotated[
        str | None, valued("DAY", "For long data, from ADSL: 'TRTEDT - TRTSDT + 1'.")
    ] = None,
    discontinued_from: Annotated[
        str | None, valued("VISIT", "For long data, the first visit off treatment.")
    ] = None,
    analysis_flag: Annotated[str, valued("COLUMN", "Marks the rows to use; or none.")] = "ANL01FL",
    adsl_table: Annotated[str | None, valued("NAME", "ADSL's sheet or data frame.")] = None,
    output: Annotated[
        str | None, valued("FILE", "The CSV file to write.", "--output", "-o")
    ] = None,
) -> None:
    """Turn an ADaM long data set (FILE) and ADSL into a table to analyse, with a DISC column."""
    if output not in (None, "-"):
        require_writable(str(output))
        require_other_file(str(output), data.file, adsl)
    table = rd.from_adam(
        replace(data, text=None).load(),
        replace(data, file=adsl, table=adsl_table).load(),
        param=param,
        visit=visit if len(visit) > 1 else visit[0],
        last_dose_day=last_dose_day,
        discontinued_from=discontinued_from,
        discontinued=discontinued,
        population=population,
        analysis_flag=None if analysis_flag == "none" else analysis_flag,
        quiet=True,
    )
    tell(table.attrs["notes"])
    if output is None or output == "-":
        show_csv(table)
    else:
        rd.write_csv(table, output)
        tell([f"Wrote {len(table):,} rows to {output}."])
