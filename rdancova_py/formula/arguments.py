"""The arguments of one call in a formula, matched to parameters as R matches them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from rdancova_py.arrays import Floats
from rdancova_py.formula.deparse import deparse
from rdancova_py.formula.syntax import Call, Node
from rdancova_py.formula.values import (
    Numbers,
    Refusal,
    Value,
    Vector,
    as_numbers,
    as_vector,
    length,
    missing,
)
from rdancova_py.messages import quoted

T = TypeVar("T")

# What calls such as scale() learned from the fitted data, by the text of the call.
State = dict[str, Any]


@dataclass(frozen=True)
class Function:
    """An R function that formulas may call.

    `parameters` are in R's order. '...' takes the unnamed arguments, and a parameter in brackets
    holds its position but is not supported.
    """

    parameters: str
    compute: Callable[["Arguments"], Value]


def match_arguments(node: Call, parameters: Sequence[str]) -> tuple[dict[str, Node], list[Node]]:
    """Arguments by parameter, and those left for '...'."""
    names = [parameter.strip("[]") for parameter in parameters]
    leading = names[: names.index("...")] if "..." in names else names
    supported = [name for name in parameters if name != "..." and not name.startswith("[")]
    matched: dict[str, Node] = {}
    unnamed = []
    for keyword, argument in zip(node.keywords, node.arguments, strict=True):
        if not keyword:
            unnamed.append(argument)
            continue
        # R accepts the start of a name, for the parameters before '...'.
        found = [keyword] if keyword in names else [n for n in leading if n.startswith(keyword)]
        if len(found) != 1 or found[0] in matched:
            raise _unsupported(node, keyword, supported)
        matched[found[0]] = argument
    for name in leading:
        if unnamed and name not in matched:
            matched[name] = unnamed.pop(0)
    if unnamed and "..." not in names:
        raise Refusal(f"{node.function}() has too many arguments. It takes {quoted(supported)}")
    for name in matched:
        if name not in supported:
            raise _unsupported(node, name, supported)
    return matched, unnamed


def _unsupported(node: Call, keyword: str, supported: Sequence[str]) -> Refusal:
    takes = f"It takes {quoted(supported)}, once each" if supported else "Leave out the name"
    return Refusal(f"the argument {keyword!r} of {node.function}() is not supported. {takes}")


class Arguments:
    """Evaluates each argument when a function asks for it, as the type that it asks for."""

    def __init__(
        self, node: Call, function: Function, evaluate: Callable[[Node], Value], state: State
    ) -> None:
        self.nodes, self.rest = match_arguments(node, function.parameters.split())
        self.evaluate = evaluate
        self._call = node
        self._state = state

    def __contains__(self, name: str) -> bool:
        return name in self.nodes

    def vector(self, name: str) -> Vector:
        if name not in self:
            raise Refusal(f"{self._call.function}() needs its argument {name!r}")
        return as_vector(self.evaluate(self.nodes[name]))

    def vectors(self) -> list[Vector]:
        if not self.rest:
            raise Refusal(f"{self._call.function}() needs at least one argument")
        return [as_vector(self.evaluate(node)) for node in self.rest]

    def numbers(self, name: str) -> Floats:
        return as_numbers(self.vector(name)).values

    def scalar(self, name: str) -> Numbers:
        value = self.vector(name)
        if not isinstance(value, Numbers) or length(value) != 1 or missing(value)[0]:
            raise Refusal(f"{name!r} must be a single number, TRUE or FALSE")
        return value

    def switch(self, name: str, default: bool) -> bool:
        return bool(self.scalar(name).values[0]) if name in self else default

    def count(self, name: str, default: int | None = None, *, most: int = 100) -> int:
        if name not in self and default is not None:
            return default
        number = float(self.scalar(name).values[0])
        if not number.is_integer() or not 1 <= number <= most:
            raise Refusal(f"{name!r} must be a whole number from 1 to {most}")
        return int(number)

    def remember(self, learn: Callable[[], T]) -> T:
        """Learn something from the fitted data once; on any later data, reuse it."""
        key = deparse(self._call)
        if key not in self._state:
            self._state[key] = learn()
        return self._state[key]
