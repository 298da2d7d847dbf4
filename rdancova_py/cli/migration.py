"""The command that starts from an R script."""

from typing import Annotated

from typer import Argument, Exit, Option

from rdancova_py.cli.options import Format, FormatOption
from rdancova_py.cli.output import show
from rdancova_py.flags import valued
from rdancova_py.messages import tell


def from_r(
    script: Annotated[str, Argument(metavar="SCRIPT.R", help="The R script. It is run.")],
    output: Annotated[str, Option("--output", "-o", metavar="FOLDER", help="Where to write.")],
    argument: Annotated[
        list[str] | None, valued("TEXT", "Is passed to the script. May be repeated.")
    ] = None,
    per_line: Annotated[int, Option(metavar="N", help="The fits to compare from each line.")] = 5,
    timeout: Annotated[float | None, valued("SECONDS", "Stop the script after this long.")] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the files of an earlier run.")
    ] = False,
    style: FormatOption = Format.text,
) -> None:
    """Run an R script, refit its models here, compare them, and write them in Python.

    The script is run, unchanged, by your Rscript and in its own folder. It can do all that it does
    when you run it yourself, so give only a script that you trust.

    The verdict is passed, incomplete or failed. Only passed has the exit status 0: the script
    finished, all that it fitted and tested was compared, and all of that agrees.
    """
    from rdancova_py.migration.script import PAGE, PROGRAM, compare_script

    result = compare_script(
        script,
        output,
        arguments=argument or (),
        per_line=per_line,
        timeout=timeout,
        overwrite=overwrite,
    )
    tell([f"Wrote {PROGRAM}, its data and {PAGE} in {output}."])
    show(result, style)
    if style != Format.text:
        tell(f"R said: {line}" for line in result.error)
    if style == Format.json:
        tell([result.headline()])
    raise Exit(0 if result.passed else 1)
