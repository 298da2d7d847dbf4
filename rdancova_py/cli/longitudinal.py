"""The command of the longitudinal model."""

from typing import Annotated

from typer import Option

import rdancova_py as rd
from rdancova_py.cli.options import (
    Asking,
    Format,
    FormatOption,
    Input,
    Model,
    PlotFile,
    Randomness,
    Reporting,
    Resamples,
    WithR,
    valued,
)
from rdancova_py.cli.output import save_plot, show_or_validate, write_reports
from rdancova_py.messages import InputError


def _wide(options: list[str]) -> dict[str, list[str]]:
    parts = [option.partition("=") for option in options]
    if not all(all(own) for own in parts) or len({own[0] for own in parts}) < len(parts):
        raise InputError("--wide takes each new name once, with its columns: CHG=CHG4,CHG8.")
    return {name.strip(): [own.strip() for own in columns.split(",")] for name, _, columns in parts}


def longitudinal(
    data: Input,
    model: Model,
    visit: Annotated[str, valued("COLUMN", "The visit.")],
    asking: Asking,
    random: Randomness,
    with_r: WithR,
    reporting: Reporting,
    covariance: Annotated[
        str, valued("NAME", "unstructured, or [heterogeneous_]ar1 or compound_symmetry.")
    ] = "unstructured",
    reml: Annotated[bool, Option("--reml", help="Fit by REML in place of ML.")] = False,
    pooled: Annotated[
        list[str] | None,
        valued("VISITS", "Visits that share a discontinuation model: all, or as in 16,24."),
    ] = None,
    wide: Annotated[
        list[str] | None,
        valued("NAME=COLUMNS", "For one row a subject: CHG=CHG4,CHG8. May be repeated."),
    ] = None,
    resamples: Resamples = None,
    plot: PlotFile = None,
    style: FormatOption = Format.text,
) -> None:
    """Fit the joint model to a file with a row for each subject and visit."""
    if model.subject is None:
        raise InputError("Long data need --subject, the column that says whose row it is.")
    asked = asking.keywords()
    result = rd.fit_longitudinal(
        data=data.load(),
        **vars(model),
        visit=visit,
        covariance=covariance,
        reml=reml,
        wide=_wide(wide) if wide else None,
        pooled=pooled == ["all"] or [group.split(",") for group in pooled or ()],
    )
    if resamples is not None:
        result = result.bootstrap(resamples, rng=random.source())
    if plot:
        save_plot(result.plot(**asked), plot)
    write_reports(result, reporting, asked)
    show_or_validate(result, with_r, style, asked)
