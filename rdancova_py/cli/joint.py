"""The commands of the joint model."""

from typing import TYPE_CHECKING

import rdancova_py as rd
from rdancova_py.cli.options import (
    Asking,
    Format,
    FormatOption,
    Input,
    Model,
    Output,
    PlotFile,
    Randomness,
    Reporting,
    Resamples,
    WithR,
)
from rdancova_py.cli.output import (
    save_plot,
    show,
    show_or_validate,
    tell,
    write_reports,
)

if TYPE_CHECKING:
    from rdancova_py.api.joint import JointFit


def fitted(data: Input, model: Model, resamples: int | None, random: Randomness) -> "JointFit":
    result = rd.fit(data=data.load(), **vars(model))
    return result if resamples is None else result.bootstrap(resamples, rng=random.source())


def demo(style: FormatOption = Format.text) -> None:
    """Fit the joint model to a built-in simulated trial."""
    result = rd.fit(
        "CHG ~ BASE + TRT + DISC",
        "DISC ~ TRT + offset(scale(BASE))",
        rd.demo_trial(),
        treatment="TRT",
        reference="Placebo",
    )
    show(result.bootstrap(1000, rng=rd.RRandom(2025)), style, "effects")


def fit(
    data: Input,
    model: Model,
    asking: Asking,
    random: Randomness,
    reporting: Reporting,
    resamples: Resamples = None,
    plot: PlotFile = None,
    style: FormatOption = Format.text,
) -> None:
    """Fit the joint model to a file with one row a subject."""
    asked = asking.keywords()
    result = fitted(data, model, resamples, random)
    if plot:
        save_plot(result.plot(**asked), plot)
    write_reports(result, reporting, asked)
    show(result, style, "effects", **asked)


def validate(
    data: Input,
    model: Model,
    asking: Asking,
    random: Randomness,
    resamples: Resamples = None,
    style: FormatOption = Format.text,
) -> None:
    """Run the analysis of `fit` in Python and in R, and compare every number."""
    asked = asking.keywords()
    show_or_validate(fitted(data, model, resamples, random), WithR(validate=True), style, asked)


def to_r(
    data: Input,
    model: Model,
    asking: Asking,
    random: Randomness,
    output: Output,
    resamples: Resamples = None,
) -> None:
    """Write the analysis of `fit` as a base-R script that holds its data."""
    asked = asking.keywords()
    result = fitted(data, model, resamples, random)
    result.to_r(output, **asked)
    tell([*result.notes, f"Wrote {output}. Run it with Rscript."])
