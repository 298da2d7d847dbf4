"""Self-contained HTML pages. Every value is escaped."""

from functools import cache
from typing import Any

from rdancova_py.report.layout import printable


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
