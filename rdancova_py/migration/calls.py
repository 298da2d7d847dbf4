"""Python calls as data, so that the program which is written is the one which was compared."""

import keyword
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import rdancova_py as rd

_WIDTH = 100
_TAKEN = ("rd", "print", "path", "here")


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    value: Any


PACKAGE = Variable("rd", rd)


@dataclass(frozen=True)
class Call:
    """A method of a variable. Its arguments are variables, or else plain values."""

    owner: Variable
    method: str
    arguments: tuple[object, ...] = ()
    keywords: Mapping[str, object] = field(default_factory=dict)

    def run(self) -> Any:
        arguments = (own.value if isinstance(own, Variable) else own for own in self.arguments)
        return getattr(self.owner.value, self.method)(*arguments, **self.keywords)

    def code(self, before: str = "", after: str = "") -> str:
        """On one line if it fits there, and otherwise with a line for each argument."""
        parts = [*map(literal, self.arguments)]
        parts += (f"{name}={literal(value)}" for name, value in self.keywords.items())
        start = f"{before}{self.owner.name}.{self.method}("
        if len(line := f"{start}{', '.join(parts)}){after}") <= _WIDTH or not parts:
            return line
        for at, own in enumerate(self.arguments):
            if isinstance(own, Mapping):
                items = (f"        {literal(k)}: {literal(v)},\n" for k, v in own.items())
                parts[at] = "{\n" + "".join(items) + "    }"
        return "\n".join([start, *(f"    {part}," for part in parts), f"){after}"])


def literal(value: object) -> str:
    """Text stays text, whatever is in it."""
    if isinstance(value, Variable):
        return value.name
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, str) and not {*"'\""} & {*value}:
        return f'"{repr(value)[1:-1]}"'
    return repr(value)


class Names:
    """Python's names for R's. They also name files, so they differ in more than letter case."""

    def __init__(self) -> None:
        self._taken = set(_TAKEN)

    def new(self, wanted: str | None, otherwise: str) -> str:
        stem = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", wanted or "")).strip("_")[:60]
        if not stem.isidentifier():
            stem = otherwise
        name, number = stem, 1
        while name.casefold() in self._taken or keyword.iskeyword(name):
            number += 1
            name = f"{stem}_{number}"
        self._taken.add(name.casefold())
        return name
