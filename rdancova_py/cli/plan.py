"""The commands that run a plan, and that write one to start from."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from rdancova_py.cli.options import Format, FormatOption, Input
from rdancova_py.cli.output import show
from rdancova_py.flags import valued
from rdancova_py.flags.paths import protect
from rdancova_py.messages import InputError, listed, printable, tell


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
    from rdancova_py.plan.conclusion import problems
    from rdancova_py.plan.folder import FILES
    from rdancova_py.plan.mistakes import PlanError
    from rdancova_py.plan.result import carry_out, checked_plan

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
        # A terminal has just shown those in the summary.
        tell(
            own
            for own in result._failures
            if not sys.stdout.isatty() or own not in problems(result._study)
        )
    else:
        show(result, style)
        tell([written])
    raise Exit(0 if result.passed else 1)


def init(
    data: Input,
    adsl: Annotated[
        str | None,
        Option(metavar="FILE", help="ADSL, if FILE is a long ADaM data set.", callback=protect),
    ] = None,
    param: Annotated[str | None, valued("CODE", "The PARAMCD of the endpoint.")] = None,
    output: Annotated[
        str | None,
        Option("--output", "-o", metavar="PLAN.toml", help="A new file. Else it is printed."),
    ] = None,
) -> None:
    """Write a plan to start from, for ADaM files, a long table, or one row a subject.

    Its comments say what was guessed. Where there is no sound guess, a name that starts with
    CHOOSE_ stands in the way until you replace it. Any other plan passes --check.
    """
    from rdancova_py.files import require_writable, write_whole
    from rdancova_py.plan.adam_guesses import guess_adam
    from rdancova_py.plan.first_plan import first_plan
    from rdancova_py.plan.reading import READING
    from rdancova_py.plan.table_guesses import guess_table
    from rdancova_py.plan.template import relative_path

    if "-" in (data.file, adsl):
        raise InputError("A plan names its files, so it cannot use standard input. Give a path.")
    target = None if output is None or output == "-" else Path(output).expanduser()
    if target:
        require_writable(target)
        if target.is_file():
            raise InputError(
                f"{output!r} exists, and is left as it is. Choose another name, or delete it."
            )
    folder, whole = target.parent if target else Path(), replace(data, where=None)
    if adsl is None:
        files = {"file": data.file}
        guesses = guess_table(whole.load(), param, data.where)
    else:
        files = {"bds": data.file, "adsl": adsl}
        tables = replace(whole, text=None).load(), replace(whole, file=adsl, table=None).load()
        guesses = guess_adam(*tables, param, data.where)
    source = {key: relative_path(file, folder) for key, file in files.items()}
    source |= {key: own for key in READING if (own := getattr(data, key)) != getattr(Input, key)}
    text, left = first_plan(guesses, source, folder)
    if target:
        write_whole(target, text)
        tell([f"Wrote {output}. Read its guesses, and then check it with `rdancova run --check`."])
    else:
        sys.stdout.write(text)
    if left:
        tell([f"The data do not settle everything. In the plan, replace {listed(left)}."])
