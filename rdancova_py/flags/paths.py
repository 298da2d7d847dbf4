"""Options that name a file. Each output is checked as the command line is parsed, before any work.

A command needs no check of its own: it declares its outputs with `written`, and gives the files
that it reads the callback `protect`.
"""

from collections.abc import Callable, Sequence
from typing import Any

from typer import Context, Option

from rdancova_py.files import require_writable, same_file
from rdancova_py.messages import InputError


def _claim(context: Context, path: str, *, writing: bool) -> None:
    """Options are parsed in the order given, so each is compared with all those before it."""
    claims = context.meta.setdefault(__name__, [])
    for other, other_written in claims:
        if (writing or other_written) and same_file(path, other):
            if writing and other_written:
                raise InputError(f"{path!r} is named for two outputs. Give each its own name.")
            output = path if writing else other
            raise InputError(f"{output!r} is an input, and would be lost. Choose another name.")
    claims.append((path, writing))


def protect(context: Context, path: str | None) -> str | None:
    """No output may take the place of this file."""
    if path and path != "-":
        _claim(context, path, writing=False)
    return path


def written(
    description: str,
    *names: str,
    check: Callable[[str], object] | None = None,
    no_file: Sequence[str] = ("",),
) -> Any:
    """`check` refuses a name that does not suit the content. Values in `no_file` write nothing."""

    def callback(context: Context, given: Any) -> Any:
        for path in [given] if isinstance(given, str) else given or ():
            if path not in no_file:
                require_writable(path)
                _claim(context, path, writing=True)
                if check:
                    check(path)
        return given

    return Option(*names, metavar="FILE", help=description, callback=callback)


def check_plot(path: str) -> None:
    from rdancova_py.report.plots.canvas import image_kind

    image_kind(path)


def check_csv(path: str) -> None:
    from rdancova_py.trial.tables import require_csv

    require_csv(path)


def check_table(path: str) -> None:
    if not path.casefold().endswith((".csv", ".rds", ".xpt")):
        raise InputError(f"{path!r} must end in .csv, .rds or .xpt, which says what to write.")
