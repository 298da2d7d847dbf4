"""The command of any analysis in the registry."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import typer

import rdancova_py as rd
from rdancova_py.cli import plan
from rdancova_py.cli.options import Format, FormatOption, Input, Output, Outputs
from rdancova_py.cli.output import save_plot, show
from rdancova_py.flags import valued
from rdancova_py.flags.analysis import Analysis
from rdancova_py.flags.test import TestFlags
from rdancova_py.messages import tell

_REPORT_WORDS = ("title", "variable", "population")


def _result(
    data: Input, analysis: Analysis, test: TestFlags, to: Outputs, style: FormatOption = Format.text
) -> None:
    options = test.announced()
    result = analysis.run(data.load(), options)
    if to.plot:
        save_plot(result.plot(**options), to.plot)
    for path in to.report or ():
        words = {key: own for key in _REPORT_WORDS if (own := getattr(to, key))}
        result.report(path, **words, **options)
        tell([f"Wrote {path}."])
    if to.to_r:
        result.to_r(to.to_r, **options)
        tell([f"Wrote {to.to_r}. Run it with Rscript."])
    if not to.validate:
        return show(result, style, **options)
    validation = result.validate(**options)
    tell(result.notes)
    show(validation, style)
    raise typer.Exit(0 if validation.passed else 1)


def _validation(
    data: Input, analysis: Analysis, test: TestFlags, style: FormatOption = Format.text
) -> None:
    _result(data, analysis, test, Outputs(validate=True), style)


def _script(data: Input, analysis: Analysis, test: TestFlags, output: Output) -> None:
    options = test.announced()
    result = analysis.run(data.load(), options)
    result.to_r(output, **options)
    tell([*result.notes, f"Wrote {output}. Run it with Rscript."])


def _example(
    analysis: Analysis,
    style: FormatOption = Format.text,
    output: Annotated[
        str | None,
        valued("FOLDER", "Write the trial and a whole plan there, and run that.", "--output", "-o"),
    ] = None,
) -> None:
    from rdancova_py.plan.demo import write_demo
    from rdancova_py.trial.tables import as_table

    if output is not None:
        return plan.run(str(write_demo(output)), output, style=style)
    show(analysis.run(as_table(rd.demo_trial()), {}), style)


def command_for(analysis: type[Analysis]) -> Callable[..., None]:
    """The function for its kind of output, with the analysis's own flags and help."""
    kinds = {"result": _result, "validation": _validation, "script": _script, "example": _example}
    own: Any = kinds[analysis.output]
    function = partial(own)
    parameters = dict(inspect.signature(own).parameters)
    parameters["analysis"] = parameters["analysis"].replace(annotation=analysis)
    vars(function).update(__signature__=inspect.Signature(list(parameters.values())))
    function.__doc__ = analysis.__doc__
    return function
