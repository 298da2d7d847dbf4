"""Evaluate a parsed expression on the data. Only the listed functions and the columns exist."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from rdancova_py.formula import bases, elementwise, factors, operators
from rdancova_py.formula.arguments import Arguments, Function, State, match_arguments
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.deparse import deparse
from rdancova_py.formula.syntax import BINARY, UNARY, Call, Literal, Name, Node
from rdancova_py.formula.values import Numbers, Refusal, Value, length, text
from rdancova_py.messages import InputError, listed, suggestion

FUNCTIONS: Mapping[str, Function] = {
    **elementwise.FUNCTIONS,
    **factors.FUNCTIONS,
    **bases.FUNCTIONS,
    "offset": Function("object", lambda arguments: Numbers(arguments.numbers("object"))),
}
# As in R, a column of the same name comes first.
_BUILT_IN = {"T": True, "F": False, "pi": np.pi}


@contextmanager
def refusals_about(subject: str) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise InputError(f"Cannot use {subject!r}: {refusal}.") from None


def columns_in(node: Node, available: Collection[str]) -> list[str]:
    """The columns that `node` reads. A function that is not on the list is refused here."""
    if isinstance(node, Literal):
        return []
    if isinstance(node, Name):
        return [] if node.name in _BUILT_IN and node.name not in available else [node.name]
    arguments = list(node.arguments)
    if node.function == "~":
        raise InputError("A formula has one '~', between the response and the terms.")
    if node.function in FUNCTIONS:
        with refusals_about(deparse(node)):
            named, rest = match_arguments(node, FUNCTIONS[node.function].parameters.split())
        arguments = [part for name, part in named.items() if name != "contr"] + rest
    elif node.function not in {*BINARY, *UNARY, "("}:
        known = sorted((name for name in FUNCTIONS if "::" not in name), key=str.casefold)
        raise InputError(
            f"The function {node.function}() is not supported in a formula."
            f"{suggestion(node.function, known)} Compute it as a column of the data, or use one "
            f"of: {listed(known, most=len(known))}."
        )
    return list(dict.fromkeys(name for part in arguments for name in columns_in(part, available)))


def evaluate(node: Node, columns: Columns, state: State) -> Value:
    """A value for each row. What calls learn goes into `state`, or comes from it if it is there."""
    value = evaluate_part(node, columns, state)
    with refusals_about(deparse(node)):
        if length(value) != len(columns):
            raise Refusal("it does not have a value for each row. A comparison goes inside I()")
    return value


def evaluate_part(node: Node, columns: Columns, state: State) -> Value:
    """Of any length, as a constant or one side of a comparison may be."""

    def value_of(part: Node) -> Value:
        if isinstance(part, Literal):
            return _constant(part.value)
        if isinstance(part, Name):
            if part.name in columns.vectors:
                return columns[part.name]
            if part.name not in _BUILT_IN:
                raise Refusal(f"{part.name!r} must be a constant")
            return _constant(_BUILT_IN[part.name])
        with refusals_about(deparse(part)):
            return result_of(part)

    def result_of(part: Call) -> Value:
        if part.function in FUNCTIONS:
            function = FUNCTIONS[part.function]
            return function.compute(Arguments(part, function, value_of, state))
        if part.function == "(":
            return value_of(part.arguments[0])
        if part.function not in {*BINARY, *UNARY} - {"~"}:
            raise Refusal("a constant is needed here")
        if len(part.arguments) == 1:
            return operators.unary(part.function, value_of(part.arguments[0]))
        return operators.binary(part.function, *[value_of(side) for side in part.arguments])

    with np.errstate(all="ignore"), refusals_about(deparse(node)):
        return value_of(node)


def _constant(value: float | int | bool | str | None) -> Value:
    if isinstance(value, str):
        return text([value])
    if value is None or isinstance(value, bool):
        return Numbers(np.array([value], dtype=np.float64), "logical")
    return Numbers(np.array([float(value)]), "integer" if isinstance(value, int) else "double")
