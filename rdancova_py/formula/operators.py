"""R's arithmetic, comparison and logic, with its rules for NA."""

import datetime
from collections.abc import Callable

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.formula.collation import sort_key
from rdancova_py.formula.columns import LARGEST_INTEGER
from rdancova_py.formula.values import (
    Labels,
    Numbers,
    Refusal,
    Value,
    Vector,
    as_labels,
    as_numbers,
    as_vector,
    common_length,
    length,
    logical,
    missing,
    per_level,
    strings,
)

_ARITHMETIC: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
COMPARISONS: dict[str, np.ufunc] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
}
_LONGEST_SEQUENCE = 10_000


def unary(operator: str, operand: Value) -> Numbers:
    numbers = as_numbers(operand)
    if operator == "!":
        return logical(numbers.values == 0, missing(numbers))
    values = -numbers.values if operator == "-" else numbers.values
    return Numbers(values, "integer" if is_whole(numbers) else "double")


def binary(operator: str, left: Value, right: Value) -> Numbers:
    if operator == "%in%":
        return _member(as_vector(left), as_vector(right))
    if operator == ":":
        return _sequence(as_numbers(left), as_numbers(right))
    common_length(left, right)
    if operator in COMPARISONS:
        first, second = _comparable(operator, as_vector(left), as_vector(right))
        return logical(COMPARISONS[operator](first, second), np.isnan(first) | np.isnan(second))
    if operator in ("&", "|"):
        return _logic(operator, as_numbers(left).values, as_numbers(right).values)
    return _arithmetic(operator, as_numbers(left), as_numbers(right))


def is_whole(*operands: Numbers) -> bool:
    return all(operand.kind in ("logical", "integer") for operand in operands)


def _arithmetic(operator: str, left: Numbers, right: Numbers) -> Numbers:
    if right.kind == "date" and operator == ("+" if left.kind == "date" else "-"):
        raise Refusal(
            "as in R, a date cannot be subtracted from a number, nor added to a date. Check that "
            "both columns were read as dates, or wrap each in as.numeric() for days since 1970"
        )
    values = _ARITHMETIC[operator](left.values, right.values)
    if operator in ("/", "^") or not is_whole(left, right):
        still_a_date = operator in "+-" and (left.kind == "date") != (right.kind == "date")
        return Numbers(values, "date" if still_a_date else "double")
    values = np.where(np.isinf(values), np.nan, values)
    if (np.abs(values) > LARGEST_INTEGER).any():
        raise Refusal("the result overflows R's integers. Wrap one side in as.numeric()")
    return Numbers(values, "integer")


def _logic(operator: str, left: Floats, right: Floats) -> Numbers:
    """One FALSE settles `&` and one TRUE settles `|`, even beside an NA."""
    unknown = np.isnan(left) | np.isnan(right)
    if operator == "&":
        false = (left == 0) | (right == 0)
        return logical(~false, unknown & ~false)
    true = (np.abs(left) > 0) | (np.abs(right) > 0)
    return logical(true, unknown & ~true)


def _comparable(operator: str, left: Vector, right: Vector) -> tuple[Floats, Floats]:
    """Two arrays of numbers that compare as the operands do in R."""
    if isinstance(left, Numbers) and isinstance(right, Numbers):
        return left.values, right.values
    if "date" in (left.kind, right.kind):
        return _days(left), _days(right)
    first, second = as_labels(left), as_labels(right)
    factors = [side for side in (first, second) if side.kind != "text"]
    if len(factors) == 2 and set(first.levels) != set(second.levels):
        raise Refusal("the two factors have different levels. Wrap each in as.character()")
    if operator in ("==", "!="):
        order = list(dict.fromkeys(first.levels + second.levels))
    elif not factors:
        order = sorted({*first.levels, *second.levels}, key=sort_key)
    elif all(side.kind == "ordered" and side.levels == factors[0].levels for side in factors):
        order = list(factors[0].levels)
    else:
        raise Refusal(f"'{operator}' has no meaning for a factor without an order. Use %in%")
    rank = {level: float(position) for position, level in enumerate(order)}

    def ranks(side: Labels) -> Floats:
        return per_level(side, [rank.get(level, np.nan) for level in side.levels], np.nan)

    return ranks(first), ranks(second)


def _days(value: Vector) -> Floats:
    if isinstance(value, Numbers):
        return value.values
    try:
        dates = [datetime.datetime.strptime(level, "%Y-%m-%d") for level in value.levels]
    except ValueError:
        raise Refusal("text that is compared with a date must be like '2026-01-31'") from None
    return per_level(value, list(np.array(dates, dtype="M8[D]").astype(np.float64)), np.nan)


def _member(values: Vector, table: Vector) -> Numbers:
    """Unlike `==`, `%in%` is never NA: an NA is found only where the table has one."""
    has_missing = bool(missing(table).any())
    if isinstance(values, Numbers) and isinstance(table, Numbers):
        return logical(np.isin(values.values, table.values) | (missing(values) & has_missing))
    if "date" in (values.kind, table.kind):
        raise Refusal("a date cannot be looked up in text here. Add the result as a column")
    labels, wanted = as_labels(values), set(strings(table))
    return logical(per_level(labels, [level in wanted for level in labels.levels], has_missing))


def _sequence(start: Numbers, stop: Numbers) -> Numbers:
    ends = np.concatenate([start.values, stop.values])
    if length(start) != 1 or length(stop) != 1 or not (ends % 1 == 0).all():
        raise Refusal("inside a call, ':' makes a sequence and needs two whole numbers")
    if np.ptp(ends) >= _LONGEST_SEQUENCE:
        raise Refusal(f"a sequence may have at most {_LONGEST_SEQUENCE:,} values")
    step = 1 if ends[1] >= ends[0] else -1
    return Numbers(np.arange(ends[0], ends[1] + step, step), "integer")
