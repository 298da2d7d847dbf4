"""The `rdancova` command: arguments in, one library call, output."""

import sys
import warnings
from collections.abc import Callable

import typer

import rdancova_py
from rdancova_py.cli import adam, comparison, joint, longitudinal, sensitivity, simulation
from rdancova_py.cli.groups import command
from rdancova_py.cli.streams import guarded
from rdancova_py.messages import AnalysisWarning, InputError
from rdancova_py.report.layout import printable


def _commands(*functions: Callable[..., None], description: str | None = None) -> typer.Typer:
    group = typer.Typer(
        help=description,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for function in functions:
        command(group, function)
    return group


app = _commands(
    *(joint.demo, joint.fit, joint.validate, joint.to_r, adam.adam),
    *(longitudinal.longitudinal, comparison.compare, simulation.simulate),
)
app.add_typer(
    _commands(
        sensitivity.tipping,
        sensitivity.correlation,
        sensitivity.subjects,
        description="Sensitivity analyses of the joint model.",
    ),
    name="sensitivity",
)
app.add_typer(
    _commands(
        simulation.tables,
        simulation.antidepressant,
        description="Reproduce the results of the paper.",
    ),
    name="reproduce",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rdancova_py {rdancova_py.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Treatment effects in clinical trials with retrieved dropouts, with R's numbers.

    Exit status: 0 on success, 1 when a validation disagrees, 2 on bad input or a failed write.
    """


def _run(arguments: list[str] | None) -> None:
    try:
        with guarded("output"), warnings.catch_warnings():
            warnings.simplefilter("ignore", AnalysisWarning)  # They are printed as notes.
            # On Windows, typer would otherwise expand the `%%` and `*` of a formula.
            app(arguments, prog_name="rdancova", windows_expand_args=False)
    except InputError as error:
        print(f"Error: {printable(error)}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: the memory ran out. Use fewer rows, columns or resamples.", file=sys.stderr)
        sys.exit(2)


def main(arguments: list[str] | None = None) -> None:
    try:
        with guarded("error"):
            _run(arguments)
    except InputError:  # The notes were lost, and there is nowhere to say so.
        sys.exit(2)
