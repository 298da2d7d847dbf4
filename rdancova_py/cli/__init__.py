"""The `rdancova` command: arguments in, one library call, output."""

import os
import sys
import warnings
from collections.abc import Callable

import typer

import rdancova_py
from rdancova_py.cli import adam, comparison, joint, longitudinal, sensitivity, simulation
from rdancova_py.cli.groups import command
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

    Exit status: 0 on success, 1 when a validation disagrees, 2 on bad input.
    """


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # What goes to a file is UTF-8, whatever the locale.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AnalysisWarning)  # They are printed as notes.
            app(arguments, prog_name="rdancova")
    except InputError as error:
        print(f"Error: {printable(error)}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: the memory ran out. Use fewer rows, columns or resamples.", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
