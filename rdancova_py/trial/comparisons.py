"""Comparisons in a condition that R would carry out, but not as their writer meant.

R turns a number into text before it compares the two. So `SITEID != 003` keeps site "003", and
`AVISIT <= "Week 8"` keeps "Week 12". A formula keeps that meaning, and a condition is refused.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.formula.collation import is_in_text_order
from rdancova_py.formula.columns import Columns, column_names, read_columns
from rdancova_py.formula.deparse import deparse, name_text, number_text, string_text
from rdancova_py.formula.evaluate import evaluate_part
from rdancova_py.formula.operators import COMPARISONS, binary
from rdancova_py.formula.syntax import Call, Name, Node, walk
from rdancova_py.formula.values import (
    Labels,
    Numbers,
    Vector,
    as_labels,
    missing,
    per_level,
    used_levels,
)
from rdancova_py.messages import InputError, Note, listed, quoted
from rdancova_py.trial.dates import moment_of
from rdancova_py.trial.flag import NO, YES
from rdancova_py.trial.headers import names_in
from rdancova_py.trial.levels import twin_numbers
from rdancova_py.trial.visits.order import times_from_labels
from rdancova_py.trial.visits.schedule import numbers_in

MATCHING = ("==", "!=", "%in%")
_MIRRORED = {"<": ">", ">": "<", "<=": ">=", ">=": "<="}
_DIGITS = re.compile("[0-9]+")
_BARE_DATE = re.compile(r"(?:19|20)\d\d(?: ?[-/] ?\d\d?){2}|(?:\d\d? ?[-/] ?){2}(?:19|20)\d\d")
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")


class _Comparison(NamedTuple):
    """The side that reads a column comes first. `other` is mostly a constant."""

    node: Call
    operator: str
    name: str
    column: Vector
    other: Vector
    is_constant: bool

    def refusal(self, cause: str, remedy: str) -> InputError:
        return InputError(f"The condition {deparse(self.node)} {cause}. {remedy}")

    def holds(self) -> str:
        kind = "text" if isinstance(self.column, Labels) else "numbers"
        kind = "TRUE and FALSE" if self.column.kind == "logical" else kind
        return f"{self.name} holds {kind} ({listed(_spellings(self.column), most=6)})"

    def rewritten(self, values: Sequence[str]) -> str:
        right = values[0] if len(values) == 1 else f"c({', '.join(values)})"
        return f"Did you mean {self.name} {self.operator} {right}?"


def _levels(vector: Vector) -> list[str]:
    return used_levels(as_labels(vector))


def _spellings(vector: Vector) -> list[str]:
    """Its values, as a condition would have to write them."""
    levels = _levels(vector)
    return list(map(string_text, levels)) if isinstance(vector, Labels) else levels


def _number(text: str) -> float | None:
    return float(text) if _NUMBER.fullmatch(text) else None


def _moment(text: str) -> float | None:
    """Also of a date without its leading zeros, as in 2024-3-1."""
    return moment_of(re.sub(r"(?<=-)(\d)(?![\d:])", r"0\1", text))


def _meant(value: str, levels: Sequence[str]) -> str | None:
    """The level that a value of the other type stands for."""
    number = _number(value)
    for level in levels:
        if number is not None and number == _number(level):
            return level
    if all(level.strip().casefold() in (*YES, *NO) for level in levels):
        for level in levels:
            pair = {value.strip().casefold(), level.strip().casefold()}
            if pair <= set(YES) or pair <= set(NO):
                return level
    if value in ("TRUE", "FALSE"):  # To R, a bare T or F is one of these.
        return value[0] if value[0] in levels else None
    if len(numbers := numbers_in(value)) != 1:
        return None
    alike = [level for level in levels if numbers_in(level) == numbers]
    is_worded = number is None or all(_number(level) is None for level in alike)
    return alike[0] if len(alike) == 1 and is_worded else None


def _check_match(comparison: _Comparison) -> list[Note]:
    """Of text and numbers. A value that is merely absent from these data is no mistake."""
    levels, values = _levels(comparison.column), _levels(comparison.other)
    is_text = isinstance(comparison.column, Labels)
    if not is_text and values == [""]:
        if comparison.operator == "!=":
            return []
        raise comparison.refusal(
            "compares numbers with a blank", f"Write is.na({comparison.name})."
        )
    meant = [value if value in levels else _meant(value, levels) for value in values]
    what = (
        "TRUE or FALSE"
        if "logical" in (comparison.column.kind, comparison.other.kind)
        else "a number"
    )
    cause = f"compares text with {what} that no row can match: {comparison.holds()}"
    if comparison.is_constant and any(level and level not in values for level in meant):
        spelled = [level or value for level, value in zip(meant, values, strict=True)]
        spelled = list(map(string_text, spelled)) if is_text else spelled
        raise comparison.refusal(cause, comparison.rewritten(list(dict.fromkeys(spelled))))
    if set(values) & set(levels):
        return []
    texts = levels if is_text else values
    could_match = any(_number(text) is not None for text in texts)
    if not could_match or comparison.column.kind == "logical" or any(meant):
        remedy = "Put text in quotes, and write numbers without them."
        raise comparison.refusal(cause, remedy)
    text = f"{deparse(comparison.node)!r} finds no such value: {comparison.holds()}. Check it."
    return [Note(text)]


def _places(comparison: _Comparison, frame: pd.DataFrame) -> tuple[dict[str, float], str]:
    """Where each text lies as a number, a date or a visit, and how to write that order."""
    name, operator = comparison.name, comparison.operator
    levels, values = _levels(comparison.column), _levels(comparison.other)
    texts = [text for text in dict.fromkeys([*levels, *values]) if text]
    twins = [header for header in column_names(frame) if header.casefold() == f"{name}N".casefold()]
    if isinstance(comparison.column, Labels) and len(twins) == 1 and set(values) <= set(levels):
        factor = comparison.column
        numbers = twin_numbers(factor, read_columns(frame, twins)[twins[0]], levels)
        if numbers and comparison.is_constant:
            places = dict(zip(levels, numbers, strict=True))
            limit = number_text(places[values[0]])
            return places, f"Did you mean {name_text(twins[0])} {operator} {limit}?"
    for reader in (_number, _moment):
        places = {text: place for text in texts if (place := reader(text)) is not None}
        if set(values) & set(places) and set(levels) & set(places):
            return places, ""
    if isinstance(comparison.column, Numbers) or isinstance(comparison.other, Numbers):
        return {}, ""
    timed = [text for text in texts if times_from_labels([values[0], text])]
    if len(timed) > 1:
        return dict(zip(timed, times_from_labels(timed), strict=False)), ""
    # Labels of one pattern, as 'Cycle 2 Day 15' is, go by their numbers in turn.
    pattern = _DIGITS.sub("0", values[0])
    alike = [text for text in texts if _DIGITS.sub("0", text) == pattern]
    alike = [text for text in alike if _DIGITS.search(text)]
    alike.sort(key=lambda text: [int(digits) for digits in _DIGITS.findall(text)])
    return {text: float(place) for place, text in enumerate(alike)}, ""


def _placed(vector: Vector, places: dict[str, float]) -> Floats:
    labels = as_labels(vector)
    return per_level(labels, [places.get(level, np.nan) for level in labels.levels], np.nan)


def _check_order(comparison: _Comparison, frame: pd.DataFrame) -> list[Note]:
    _, operator, name, column, other, is_constant = comparison
    if column.kind == "factor" or other.kind in ("factor", "ordered"):
        return []  # R refuses these, or follows an order that someone chose.
    if column.kind == "ordered" and not is_in_text_order(as_labels(column).levels):
        return []
    places, remedy = _places(comparison, frame)
    left, right = np.broadcast_arrays(_placed(column, places), _placed(other, places))
    is_placed = ~np.isnan(left) & ~np.isnan(right)
    if not is_placed.any() and isinstance(column, Labels) != isinstance(other, Labels):
        meant = _meant(_levels(other)[0], _levels(column))
        twin = f"{name}N" if f"{name}N" in frame else None
        remedy = "Compare a column of numbers with a number, or list the values with %in%."
        if twin:
            remedy = f"Did you mean {twin} {operator} {_levels(other)[0]}?"
        elif meant and isinstance(column, Numbers):
            remedy = comparison.rewritten([meant])
        raise comparison.refusal(f"orders text against a number: {comparison.holds()}", remedy)
    intended, as_text = COMPARISONS[operator](left, right), binary(operator, column, other).values
    labels = np.array([*as_labels(column).levels, ""])[as_labels(column).codes]
    if not (wrong := is_placed & (intended != (as_text == 1))).any():
        unplaced = ~is_placed & (labels != "") & is_placed.any() & is_constant
        return _unplaced_notes(comparison, labels[unplaced], as_text[unplaced] == 1)
    if isinstance(column, Numbers) and is_constant:
        remedy = comparison.rewritten(_levels(other))
    elif not remedy and is_constant and len(set(labels[intended])) <= 20:
        kept = sorted(set(labels[intended]), key=places.__getitem__)
        remedy = f"Did you mean {name} %in% c({', '.join(map(string_text, kept))})?"
    elif not remedy and is_constant and _moment(_levels(other)[0]) is not None:
        remedy = 'Write the date as in "2026-01-31".'
    cause = (
        f"orders its values as text, which puts {quoted(dict.fromkeys(labels[wrong]), most=5)} on "
        "the wrong side"
    )
    raise comparison.refusal(cause, remedy or "Compare numbers with numbers, and dates with dates.")


def _unplaced_notes(comparison: _Comparison, labels: Iterable[str], met: Booleans) -> list[Note]:
    """Such as 'End of Treatment' among the weeks, which only its spelling puts on a side."""
    sides = {str(label): is_met for label, is_met in zip(labels, met, strict=True)}
    parts = [
        f"{side} for {quoted(found, most=5)}"
        for side, wanted in (("true", True), ("false", False))
        if (found := [label for label, is_met in sides.items() if is_met == wanted])
    ]
    text = (
        f"By the order of the alphabet alone, {deparse(comparison.node)} is {' and '.join(parts)}. "
        "To be sure, compare numbers, or list the values with %in%."
    )
    return [Note(text)] if parts else []


def _refuse_bare_date(node: Call, columns: Columns) -> None:
    """Without quotes, 2024-03-01 is the number 2020, which as a date is a day in 1975."""
    for side, other in (node.arguments, node.arguments[::-1]):
        written = deparse(side)
        is_bare = bool(_BARE_DATE.fullmatch(written))
        if re.fullmatch(r"(19|20)\d\d(\d{4})?", written):
            value = evaluate_part(other, columns, {})
            is_bare = isinstance(value, Vector) and value.kind == "date"
        if is_bare:
            parts = _DIGITS.findall(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", written))
            is_iso = len(parts) == 3 and len(parts[0]) == 4
            date = "-".join(part.zfill(2) for part in parts) if is_iso else "2026-01-31"
            raise InputError(
                f"The condition {deparse(node)} has a date without quotes, which would be taken "
                f'as a number. Write it as in "{date}".'
            )


def _misspelling_notes(comparison: _Comparison, expression: str) -> list[Note]:
    """A misspelt value makes a condition false for everyone, with no other sign."""
    levels, notes = _levels(comparison.column), []
    folded = {level.strip().casefold(): level for level in levels}
    for value in _levels(comparison.other):
        if value not in levels:
            said = (
                f"{expression!r} looks for {value!r}, but {comparison.name} holds {quoted(levels)}."
            )
            if near := folded.get(value.strip().casefold()):
                raise InputError(f"{said} Write {near!r}.")
            notes.append(Note(f"{said} Check the spelling."))
    return notes


def _comparison(node: Call, columns: Columns) -> _Comparison | None:
    """None where a side has no value to compare, or is a date."""
    operator, sides = node.function, list(node.arguments)
    reads = [bool(set(names_in(deparse(side))) & set(columns.vectors)) for side in sides]
    if reads[1] and not reads[0] and operator != "%in%":
        operator, sides = _MIRRORED.get(operator, operator), sides[::-1]
    column, other = (evaluate_part(side, columns, {}) for side in sides)
    if not any(reads) or not isinstance(column, Vector) or not isinstance(other, Vector):
        return None
    if "date" in (column.kind, other.kind) or missing(column).all() or missing(other).all():
        return None
    return _Comparison(node, operator, deparse(sides[0]), column, other, not all(reads))


def check_comparisons(
    tree: Node, columns: Columns, frame: pd.DataFrame, expression: str
) -> list[Note]:
    """`columns` are those that the condition reads, and `frame` has the same rows."""
    notes = []
    for node in walk(tree):
        if not (isinstance(node, Call) and node.function in (*COMPARISONS, "%in%")):
            continue
        _refuse_bare_date(node, columns)
        if not (comparison := _comparison(node, columns)):
            continue
        n_texts = isinstance(comparison.column, Labels) + isinstance(comparison.other, Labels)
        if n_texts and node.function not in MATCHING:
            notes += _check_order(comparison, frame)
        elif n_texts == 1:
            notes += _check_match(comparison)
        elif (
            n_texts
            and comparison.is_constant
            and any(isinstance(side, Name) for side in node.arguments)
        ):
            notes += _misspelling_notes(comparison, expression)
    return notes
