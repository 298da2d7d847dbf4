"""The options that several commands take."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from rdancova_py.flags import valued
from rdancova_py.flags.paths import check_plot, protect, written
from rdancova_py.report.pages import report_kind

if TYPE_CHECKING:
    from rdancova_py.trial.table import Table


class Format(StrEnum):
    text = "text"
    json = "json"
    csv = "csv"


FormatOption = Annotated[Format, Option("--format", help="How to print the result.")]
Output = Annotated[str, written("The file to write.", "--output", "-o", no_file=())]
PlotFile = Annotated[str | None, written("Write the plot: .png, .svg or .pdf.", check=check_plot)]


@dataclass
class Input:
    file: Annotated[
        str, Argument(metavar="FILE", help="The data, or - for standard input.", callback=protect)
    ]
    table: Annotated[str | None, valued("NAME", "The sheet or data frame, of several.")] = None
    encoding: Annotated[str | None, valued("NAME", "The code page, such as cp1250.")] = None
    delimiter: Annotated[str | None, valued("CHAR", "The character between cells, or tab.")] = None
    decimal: Annotated[str | None, valued("CHAR", "The decimal mark.")] = None
    skip: Annotated[int | None, valued("N", "The rows above the column names.")] = None
    missing: Annotated[list[str] | None, valued("CELL", "Is missing. May be repeated.")] = None
    labels: Annotated[bool, Option(help="Use SPSS and Stata value labels.")] = True
    text: Annotated[list[str] | None, valued("COLUMN", "Holds labels. May be repeated.")] = None
    where: Annotated[
        str | None, valued("CONDITION", """Use only these rows: 'ITTFL == "Y"'.""")
    ] = None

    def load(self) -> "Table":
        from rdancova_py.trial.preparation import with_rows
        from rdancova_py.trial.reading import read_table
        from rdancova_py.trial.reading.options import ReadOptions

        given = {name: value for name, value in vars(self).items() if value is not None}
        given.pop("where", None)
        if self.delimiter in ("tab", "\\t"):
            given["delimiter"] = "\t"
        table = read_table(given.pop("file"), ReadOptions(**given))
        if self.where is None or table.source is None:
            return table
        source = replace(table.source, options={**table.source.options, "where": self.where})
        return replace(with_rows(table, self.where), source=source)


@dataclass
class Outputs:
    validate: Annotated[
        bool, Option("--validate", help="Print the comparison with R in place of the result.")
    ] = False
    to_r: Annotated[str | None, written("Also write the analysis as an R script.")] = None
    report: Annotated[
        list[str] | None,
        written("Write a report: .html, or .rtf. May be repeated.", check=report_kind, no_file=()),
    ] = None
    title: Annotated[str | None, valued("TEXT", "The report's title.")] = None
    variable: Annotated[str | None, valued("TEXT", "The endpoint, in words, for the report.")] = (
        None
    )
    population: Annotated[
        str | None, valued("TEXT", "The population, in words, for the report.")
    ] = None
    plot: PlotFile = None
