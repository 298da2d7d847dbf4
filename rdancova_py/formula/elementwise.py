"""R's functions that work row by row, and its summaries of a column."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats
from rdancova_py.formula.arguments import Arguments, Function
from rdancova_py.formula.operators import is_whole
from rdancova_py.formula.values import (
    Labels,
    NumberKind,
    Numbers,
    Refusal,
    Value,
    Vector,
    as_labels,
    as_numbers,
    common_length,
    length,
    logical,
    missing,
    per_level,
    strings,
    text,
    with_levels,
    without_na_level,
)

NUMBER = re.compile(r"\s*[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|Inf)\s*")


def _kind(*operands: Numbers) -> NumberKind:
    if all(operand.kind == "logical" for operand in operands):
        return "logical"
    return "integer" if is_whole(*operands) else "double"


def _mathematical(function: Callable[[Floats], Floats]) -> Function:
    return Function("x", lambda arguments: Numbers(function(arguments.numbers("x"))))


def _identity(arguments: Arguments) -> Value:
    return arguments.evaluate(arguments.nodes["x"]) if "x" in arguments else arguments.vector("x")


def _log(arguments: Arguments) -> Numbers:
    x = arguments.numbers("x")
    if "base" not in arguments:
        return Numbers(np.log(x))
    base = float(arguments.scalar("base").values[0])
    exact = {2.0: np.log2, 10.0: np.log10}
    return Numbers(exact[base](x) if base in exact else np.log(x) / np.log(base))


def _abs(arguments: Arguments) -> Numbers:
    x = as_numbers(arguments.vector("x"))
    return Numbers(np.abs(x.values), "integer" if is_whole(x) else "double")


def _as_numeric(value: Vector) -> Floats:
    """A factor gives its level numbers, not its labels, exactly as in R."""
    if isinstance(value, Numbers):
        return value.values
    if value.kind != "text":
        return np.where(value.codes < 0, np.nan, value.codes + 1.0)
    parsed = [float(level) if NUMBER.fullmatch(level) else np.nan for level in value.levels]
    return per_level(value, parsed, np.nan)


def _as_logical(arguments: Arguments) -> Numbers:
    x = arguments.numbers("x")
    return logical(x != 0, np.isnan(x))


def _as_character(arguments: Arguments) -> Labels:
    labels = as_labels(without_na_level(arguments.vector("x")))
    return replace(labels, kind="text", contrasts=None)


def _without_levels(value: Vector) -> Vector:
    is_factor = isinstance(value, Labels) and value.kind != "text"
    return Numbers(_as_numeric(value), "integer") if is_factor else value


def _ifelse(arguments: Arguments) -> Vector:
    test = as_numbers(arguments.vector("test"))
    yes, no = (_without_levels(arguments.vector(name)) for name in ("yes", "no"))
    if common_length(test, yes, no) != length(test):
        raise Refusal("the test of ifelse() must have a value for each row")
    true, false = np.abs(test.values) > 0, test.values == 0
    # Only a branch that is taken has a say in the type of R's result.
    taken = arguments.remember(lambda: (bool(true.any()), bool(false.any())))
    branches = [branch for branch, used in zip((yes, no), taken, strict=True) if used]
    numbers = [branch for branch in branches if isinstance(branch, Numbers)]
    if len(numbers) == len(branches):
        values = np.select([true, false], [_as_numeric(yes), _as_numeric(no)], np.nan)
        return Numbers(values, _kind(*numbers))
    first, second = as_labels(yes), as_labels(no)
    levels = tuple(dict.fromkeys(first.levels + second.levels))
    choices = [with_levels(branch, levels).codes for branch in (first, second)]
    return Labels(np.select([true, false], choices, -1), levels)


def _parallel(keeping_missing: np.ufunc, skipping_missing: np.ufunc) -> Function:
    def compute(arguments: Arguments) -> Numbers:
        operands = [as_numbers(vector) for vector in arguments.vectors()]
        common_length(*operands)
        pick = skipping_missing if arguments.switch("na.rm", False) else keeping_missing
        values = reduce(pick, (operand.values for operand in operands))
        if operands[0].kind == "date":
            return Numbers(values, "date")
        return Numbers(values, "integer" if is_whole(*operands) else "double")

    return Function("... na.rm", compute)


def _combine(arguments: Arguments) -> Vector:
    parts = arguments.vectors()
    if any(part.kind in ("factor", "ordered", "date") for part in parts):
        raise Refusal("c() takes numbers and text here, not factors or dates")
    if sum(map(length, parts)) > 10_000:
        raise Refusal("c() takes a short list of constants here, not columns")
    numbers = [part for part in parts if isinstance(part, Numbers)]
    if len(numbers) == len(parts):
        return Numbers(np.concatenate([part.values for part in numbers]), _kind(*numbers))
    return text(item for part in parts for item in strings(part))


def _summary(parameters: str, statistic: Callable[[Floats, Arguments], object]) -> Function:
    def learn(arguments: Arguments) -> Numbers:
        if len(arguments.rest) > 1:
            raise Refusal("it takes one column. For a result in each row, use pmin() or pmax()")
        column = as_numbers(arguments.vectors()[0] if arguments.rest else arguments.vector("x"))
        x, is_date = column.values, column.kind == "date" and statistic is not _sd
        if np.isnan(x).any() and not arguments.switch("na.rm", False):
            raise Refusal("the column has missing values, so the result is NA. Add na.rm = TRUE")
        x = x[~np.isnan(x)]
        if len(x) < 2:
            raise Refusal("it needs at least two values")
        found = np.atleast_1d(np.asarray(statistic(x, arguments), dtype=np.float64))
        return Numbers(found, "date" if is_date else "double")

    return Function(parameters, lambda arguments: arguments.remember(lambda: learn(arguments)))


def _sd(x: Floats, _: Arguments) -> float:
    return float(np.std(x, ddof=1))


def mean(x: Floats) -> float:
    """Summed in extended precision like R's, so that `x > mean(x)` falls the same way at a tie."""
    return float(np.mean(x, dtype=np.longdouble))


def quantiles(x: Floats, probabilities: Floats) -> Floats:
    """Type 7, with R's rounding: a break that should equal an observation equals it exactly."""
    ordered = np.sort(x)
    position = 1 + (len(x) - 1) * probabilities
    low, high = (ordered[end(position).astype(int) - 1] for end in (np.floor, np.ceil))
    weight = position % 1
    return np.where(low == high, low, (1 - weight) * low + weight * high)


def _quantile(x: Floats, arguments: Arguments) -> Floats:
    probabilities = arguments.numbers("probs") if "probs" in arguments else np.linspace(0, 1, 5)
    if not ((probabilities >= 0) & (probabilities <= 1)).all():
        raise Refusal("'probs' must lie between 0 and 1")
    return quantiles(x, probabilities)


FUNCTIONS = {
    "I": Function("x", _identity),
    "c": Function("...", _combine),
    "log": Function("x base", _log),
    "log2": _mathematical(np.log2),
    "log10": _mathematical(np.log10),
    "log1p": _mathematical(np.log1p),
    "exp": _mathematical(np.exp),
    "expm1": _mathematical(np.expm1),
    "sqrt": _mathematical(np.sqrt),
    "floor": _mathematical(np.floor),
    "ceiling": _mathematical(np.ceil),
    "sign": _mathematical(np.sign),
    "qlogis": Function("p", lambda arguments: Numbers(special.logit(arguments.numbers("p")))),
    "round": Function("x [digits]", lambda arguments: Numbers(np.rint(arguments.numbers("x")))),
    "abs": Function("x", _abs),
    "ifelse": Function("test yes no", _ifelse),
    "pmin": _parallel(np.minimum, np.fmin),
    "pmax": _parallel(np.maximum, np.fmax),
    "is.na": Function("x", lambda arguments: logical(missing(arguments.vector("x")))),
    "as.numeric": Function("x", lambda arguments: Numbers(_as_numeric(arguments.vector("x")))),
    "as.integer": Function(
        "x", lambda arguments: Numbers(np.trunc(_as_numeric(arguments.vector("x"))), "integer")
    ),
    "as.logical": Function("x", _as_logical),
    "as.character": Function("x", _as_character),
    "mean": _summary("x [trim] na.rm", lambda x, _: mean(x)),
    "median": _summary("x na.rm", lambda x, _: np.median(x)),
    "sd": _summary("x na.rm", _sd),
    "min": _summary("... na.rm", lambda x, _: x.min()),
    "max": _summary("... na.rm", lambda x, _: x.max()),
    "quantile": _summary("x probs na.rm", _quantile),
}
