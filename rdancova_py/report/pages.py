"""Self-contained HTML pages. Every value is escaped."""

from functools import cache
from pathlib import Path
from typing import Any

from rdancova_py.files import PathLike
from rdancova_py.messages import InputError, printable


@cache
def _environment() -> Any:
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("rdancova_py.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )


def page(template: str, **values: object) -> str:
    return _environment().get_template(template).render(**values)


def report_kind(path: PathLike) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("html", "htm", "rtf"):
        raise InputError(f"The report {str(path)!r} must end in .html or .rtf.")
    return kind
