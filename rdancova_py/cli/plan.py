"""The commands that run a plan, and that write one to start from."""

import sys
from typing import Annotated

from typer import Argument, Exit, Option

from rdancova_py.cli.options import Format, FormatOption
from rdancova_py.cli.output import show
from rdancova_py.messages import InputError, printable, tell


def run(
    plan: Annotated[str, Argument(metavar="PLAN.toml", help="The analysis plan.")],
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FOLDER", help="Where to write.")
    ] = None,
    check: Annotated[
        bool, Option("--check", help="Only look for mistakes. Nothing is fitted.")
    ] = False,
    validate: Annotated[bool, Option("--validate", help="Repeat every analysis in R.")] = False,
    style: FormatOption = Format.text,
) -> None:
    """Run an analysis plan, and write the report, the study tables and every number.

    The exit status is 1 if an analysis failed or was not confirmed by R, and 2 for a mistake.
    """
    from rdancova_py.plan.mistakes import PlanError
    from rdancova_py.plan.result import FILES, carry_out, checked_plan

    def progress(name: str) -> None:
        if sys.stderr.isatty():
            print(f"Running {printable(name)}", file=sys.stderr)

    try:
        if check:
            entries = checked_plan(plan, every=True)[0].entries
            print(
                f"The plan has {len(entries)} "
                f"{'analysis' if len(entries) == 1 else 'analyses'}, and no mistake was found."
            )
            return
        if output is None:
            raise InputError(
                "Name the folder to write in with -o, or only check the plan with --check."
            )
        result = carry_out(plan, output, validate, progress)
    except PlanError as error:
        lines = [f"Error: {error.heading}", *(f"- {own}" for own in error.mistakes)]
        print(*map(printable, lines), sep="\n", file=sys.stderr)
        raise Exit(2) from None
    assert result.folder
    written = (
        f"The report is {result.folder / FILES[0]}, with {', '.join(FILES[1:-1])} and {FILES[-1]} "
        "beside it."
    )
    if style == Format.text:
        print(result.summary(), printable(written), sep="\n\n")
        tell(result._failures)
    else:
        show(result, style)
        tell([written])
    raise Exit(0 if result.passed else 1)
