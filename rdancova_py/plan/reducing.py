"""An analysis's formulas within a subgroup, without the variables that are constant there."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from rdancova_py.formula.columns import read_columns
from rdancova_py.formula.deparse import deparse
from rdancova_py.formula.evaluate import evaluate
from rdancova_py.formula.syntax import Call, Literal, Node, call, parse, walk
from rdancova_py.formula.values import Labels, Numbers, missing
from rdancova_py.messages import InputError
from rdancova_py.models.repeated.covariances import STRUCTURES
from rdancova_py.trial.flag import fill_blank_flags
from rdancova_py.trial.headers import names_in, with_headers
from rdancova_py.trial.table import Table

TERM_OPERATORS = ("+", "*", ":", "/", "%in%", "-", "^", "(")
_SPECIALS = (*STRUCTURES, "offset", "previous", "since")


def _without(node: Node, is_constant: Callable[[Node], bool]) -> Node | None:
    """Within a subgroup where S is constant, TRT * S and TRT:S are TRT."""
    if not isinstance(node, Call) or node.function not in TERM_OPERATORS:
        return None if is_constant(node) else node
    first, *rest = (_without(own, is_constant) for own in node.arguments)
    if not rest:
        return first and call(node.function, first)
    (second,) = rest
    if node.function == "-" and second != node.arguments[1]:
        return first
    if first is None and node.function in ("-", "^"):
        return call("-", second) if node.function == "-" and second else None
    return call(node.function, first, second) if first and second else first or second


def _is_single(value: object) -> bool:
    if not isinstance(value, Labels | Numbers):
        return False
    values = value.codes if isinstance(value, Labels) else value.values
    return len(np.unique(values[~missing(value)])) == 1


def _is_constant(variable: Node, table: Table, spared: Collection[str]) -> bool:
    names = names_in(deparse(variable))
    if not names or any(own.casefold() in spared for own in names):
        return False
    if any(isinstance(own, Call) and own.function in _SPECIALS for own in walk(variable)):
        return False
    try:
        columns = fill_blank_flags(read_columns(with_headers(table, names).frame, names), names)[0]
        are_single = all(map(_is_single, columns.vectors.values()))
        return are_single or _is_single(evaluate(variable, columns, {}))
    except InputError:
        return False


def reduced_formulas(
    flags: Mapping[str, Any], keys: Mapping[str, str], table: Table, spared: Collection[str | None]
) -> tuple[dict[str, Any], list[str]]:
    """The flags without the variables that are constant in this table, and which those are.

    `keys` has the metavar of each flag. The columns that are `spared` stay.
    """
    dropped, kept = dict[str, None](), {own.casefold() for own in spared if own}

    def is_dropped(variable: Node) -> bool:
        if found := _is_constant(variable, table, kept):
            dropped[deparse(variable)] = None
        return found

    def reduced(text: str) -> str:
        tree = parse(text)
        if not isinstance(tree, Call) or tree.function != "~":
            return deparse(_without(tree, is_dropped) or Literal(1.0))
        *response, terms = tree.arguments
        return deparse(call("~", *response, _without(terms, is_dropped) or Literal(1.0)))

    found = dict(flags)
    for name, metavar in keys.items():
        if metavar in ("FORMULA", "TERMS") and (own := flags.get(name)):
            found[name] = list(map(reduced, own)) if isinstance(own, list) else reduced(own)
    return found, list(dropped)
