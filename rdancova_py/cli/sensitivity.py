"""The commands of the sensitivity analyses. Each takes the arguments of `fit`."""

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
    WithR,
    valued,
)
from rdancova_py.cli.output import save_plot, show_or_validate
from rdancova_py.messages import InputError

_LIST = "A list such as -5,0,5, or FROM:TO:COUNT."


def _numbers(option: str, text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        low, high, count = text.split(":")
        steps = min(int(count), 10_000) - 1
        return [
            round(float(low) + (float(high) - float(low)) * at / steps, 12)
            for at in range(steps + 1)
        ]
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{option} is {text!r}. {_LIST}") from None


def tipping(
    data: Input,
    model: Model,
    asking: Asking,
    with_r: WithR,
    shifts: Annotated[str | None, valued("LIST", f"Of the lost subjects. {_LIST}")] = None,
    reference_shifts: Annotated[
        str | None, valued("LIST", "In the reference arm, if others.")
    ] = None,
    plot: PlotFile = None,
    style: FormatOption = Format.text,
) -> None:
    """How far lost subjects must differ from retrieved ones for the conclusion to change."""
    asked = asking.keywords()
    result = rd.fit(data=data.load(), **vars(model)).tipping_point(
        _numbers("--shifts", shifts),
        reference_shifts=_numbers("--reference-shifts", reference_shifts),
        **asked,
    )
    if plot:
        save_plot(result.plot(), plot)
    show_or_validate(result, with_r, style, {}, "grid")


def correlation(
    data: Input,
    model: Model,
    asking: Asking,
    with_r: WithR,
    correlations: Annotated[str, valued("LIST", _LIST)] = "-0.8:0.8:9",
    plot: PlotFile = None,
    style: FormatOption = Format.text,
) -> None:
    """The effects if discontinuation depends on the unseen outcome."""
    asked, values = asking.keywords(), _numbers("--correlations", correlations)
    result = rd.fit(data=data.load(), **vars(model)).correlation_sensitivity(values or [])
    if plot:
        save_plot(result.plot(**asked), plot)
    show_or_validate(result, with_r, style, asked)


def subjects(
    data: Input,
    model: Model,
    asking: Asking,
    random: Randomness,
    with_r: WithR,
    bootstrap: Annotated[int, valued("N", "The number of resamples.")] = 1000,
    plot: PlotFile = None,
    style: FormatOption = Format.text,
) -> None:
    """A bootstrap of whole subjects within arms, which does not rely on the error model."""
    asked = asking.keywords()
    result = rd.fit(data=data.load(), **vars(model))
    result = result.bootstrap(bootstrap, rng=random.source(), resample="subjects")
    if plot:
        save_plot(result.plot(**asked), plot)
    show_or_validate(result, with_r, style, asked)
