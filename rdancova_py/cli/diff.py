"""The command that compares two tables of results."""

from dataclasses import dataclass
from typing import Annotated

from typer import Argument, Exit, Option

from rdancova_py.cli.options import Format, FormatOption, Input
from rdancova_py.cli.output import show
from rdancova_py.flags import valued


@dataclass
class Second(Input):
    file: Annotated[
        str, Argument(metavar="SECOND", help="An earlier run's, or one made in R or SAS.")
    ]


def diff(
    first: Annotated[str, Argument(metavar="FIRST", help="A plan's results.csv.")],
    second: Second,
    tolerance: Annotated[float, valued("X", "The relative difference that is allowed.")] = 1e-6,
    absolute: Annotated[
        float, valued("X", "Is allowed besides: 0.0005 for figures rounded to 3 decimals.")
    ] = 1e-12,
    partial: Annotated[
        bool, Option("--partial", help="SECOND holds only some of the rows.")
    ] = False,
    style: FormatOption = Format.text,
) -> None:
    """Compare a plan's results.csv with another, number by number.

    Rows are matched on the label columns that both files have. The flags for reading a file apply
    to SECOND.

    The exit status is 0 if every row is in both files and agrees, and otherwise 1.
    """
    from rdancova_py.plan.diff import Diff

    tables = Input(first).load(), second.load()
    result = Diff(*tables, tolerance=tolerance, absolute=absolute, partial=partial)
    show(result, style)
    raise Exit(0 if result.passed else 1)
