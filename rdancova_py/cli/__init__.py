"""The `rdancova` command: arguments in, one library call, output."""

import os
import sys
import warnings

import typer

import rdancova_py
from rdancova_py.cli import adam, comparison, joint, longitudinal, simulation
from rdancova_py.cli.groups import command
from rdancova_py.messages import AnalysisWarning, InputError
from rdancova_py.report.layout import printable

_STYLE = {"no_args_is_help": True, "rich_markup_mode": None, "pretty_exceptions_enable": False}

app = typer.Typer(add_completion=False, **_STYLE)  # type: ignore[arg-type]
for function in (joint.demo, joint.fit, joint.validate, joint.to_r, adam.adam):
    command(app, function)
command(app, longitudinal.longitudinal)
command(app, comparison.compare)
command(app, simulation.simulate)
reproduce = typer.Typer(help="Reproduce the results of the paper.", **_STYLE)  # type: ignore[arg-type]
command(reproduce, simulation.tables)
command(reproduce, simulation.antidepressant)
app.add_typer(reproduce, name="reproduce")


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
