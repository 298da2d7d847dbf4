"""The `rdancova` command: arguments in, one library call, output."""

import sys
import warnings
from collections.abc import Callable

import typer

from rdancova_py.analyses import registered
from rdancova_py.cli import adam, diff, migration, plan, simulation
from rdancova_py.cli.analyses import command_for
from rdancova_py.cli.groups import command
from rdancova_py.cli.streams import guarded
from rdancova_py.messages import AnalysisWarning, InputError, printable
from rdancova_py.versions import VERSION


def _group(description: str | None = None) -> typer.Typer:
    return typer.Typer(
        help=description,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )


def application() -> typer.Typer:
    groups = {"": _group()}
    groups[""].callback()(_root)

    def add(name: str, function: Callable[..., None], about_group: str = "") -> None:
        group, _, name = name.rpartition(" ")
        if group not in groups:
            groups[group] = _group(about_group)
            groups[""].add_typer(groups[group], name=group)
        command(groups[group], name, function)

    for name, analysis in registered().items():
        add(name, command_for(analysis), analysis.group)
    add("init", plan.init)
    add("run", plan.run)
    add("adam", adam.adam)
    add("from-r", migration.from_r)
    add("diff", diff.diff)
    add("simulate", simulation.simulate)
    add("reproduce tables", simulation.tables, "Reproduce the results of the paper.")
    add("reproduce antidepressant", simulation.antidepressant)
    return groups[""]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rdancova_py {VERSION}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Treatment effects in clinical trials with retrieved dropouts, with R's numbers.

    Exit status: 0 on success, 1 when a comparison fails, 2 on bad input or a failed write.
    """


def _run(arguments: list[str] | None) -> None:
    try:
        with guarded("output"), warnings.catch_warnings():
            warnings.simplefilter("ignore", AnalysisWarning)  # They are printed as notes.
            # On Windows, typer would otherwise expand the `%%` and `*` of a formula.
            application()(arguments, prog_name="rdancova", windows_expand_args=False)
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
