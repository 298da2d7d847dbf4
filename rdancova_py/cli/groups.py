"""Let commands share options: a parameter typed as a dataclass stands for that class's fields."""

import inspect
from collections.abc import Callable
from typing import Any

import typer


def command(app: typer.Typer, name: str, function: Callable[..., None]) -> None:
    own = inspect.signature(function).parameters
    groups = {
        name: inspect.signature(parameter.annotation).parameters
        for name, parameter in own.items()
        if hasattr(parameter.annotation, "__dataclass_fields__")
    }
    flat = [part for name in own for part in groups.get(name, {name: own[name]}).values()]

    def run(**values: Any) -> None:
        for group, fields in groups.items():
            values[group] = own[group].annotation(**{key: values.pop(key) for key in fields})
        function(**values)

    keywords = [part.replace(kind=inspect.Parameter.KEYWORD_ONLY) for part in flat]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {part.name: part.annotation for part in flat}
    app.command(name, help=inspect.getdoc(function))(run)
