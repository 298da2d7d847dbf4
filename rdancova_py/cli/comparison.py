"""The command that sets the imputation methods beside the joint model."""

from typing import Annotated

import rdancova_py as rd
from rdancova_py.cli.options import (
    Asking,
    Format,
    FormatOption,
    Input,
    Model,
    PlotFile,
    Randomness,
    Resamples,
    WithR,
    valued,
)
from rdancova_py.cli.output import save_plot, show_or_validate, tell
from rdancova_py.cli.paths import check_csv, written


def compare(
    data: Input,
    model: Model,
    baseline: Annotated[str, valued("COLUMN", "The endpoint's baseline.")],
    endpoint: Annotated[str, valued("TYPE", "value, change or percent_change.")],
    asking: Asking,
    random: Randomness,
    with_r: WithR,
    method: Annotated[
        list[str] | None,
        valued("NAME", "return_to_baseline, washout or retrieved_dropout. May be repeated."),
    ] = None,
    variant: Annotated[str, valued("NAME", "proper or paper.")] = "proper",
    covariates: Annotated[str | None, valued("TERMS", "To impute from; 1 for none.")] = None,
    imputations: Annotated[int, valued("N", "The number of imputations.")] = 1000,
    df: Annotated[str | None, valued("RULE", "barnard-rubin, rubin or normal.")] = None,
    resamples: Resamples = None,
    plot: PlotFile = None,
    completed: Annotated[
        str | None, written("Write the imputed data as CSV.", check=check_csv)
    ] = None,
    style: FormatOption = Format.text,
) -> None:
    """The treatment-policy effect by the joint model and by three imputation methods."""
    import pandas as pd

    asked = asking.keywords()
    result = rd.compare(
        data=data.load(),
        **vars(model),
        **({"methods": method} if method else {}),  # type: ignore[arg-type]
        baseline=baseline,
        endpoint=endpoint,
        variant=variant,
        covariates=covariates,
        n_imputations=imputations,
        df=df,
        n_resamples=resamples,
        rng=random.source(),
    )
    if plot:
        save_plot(result.plot(**asked), plot)
    if completed and result.imputations:
        parts = {name: own.completed() for name, own in result.imputations.items()}
        rd.write_csv(pd.concat(parts, names=["imputation_method"]).reset_index(level=0), completed)
        tell([f"Wrote {completed}."])
    show_or_validate(result, with_r, style, asked)
