"""R's vectors, and the coercions between them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.formula.collation import sort_key
from rdancova_py.formula.deparse import number_text
from rdancova_py.messages import InputError, quoted

MAX_LEVELS = 1_000
# In a factor this is the level that addNA() makes in R, under the name that R prints for it.
NA_LEVEL = "<NA>"

NumberKind = Literal["logical", "integer", "double", "date"]


class Refusal(InputError):
    """Why one expression has no value. The evaluator adds which expression it was."""


@dataclass(frozen=True)
class Numbers:
    """Logical, integer, double or date (in days), all held as float64 with NaN for NA."""

    values: Floats
    kind: NumberKind = "double"


@dataclass(frozen=True)
class Contrasts:
    """A coding chosen with `C()`. R numbers the columns when it was not given the level names.

    The family "matrix" has the user's own `columns`, by name.
    """

    family: str
    base: int = 1
    numbered: bool = False
    columns: tuple[tuple[str, tuple[float, ...]], ...] = ()


@dataclass(frozen=True)
class Labels:
    """Text or a factor. Code -1 is NA. The order of `levels` means nothing for plain text."""

    codes: Integers
    levels: tuple[str, ...]
    kind: Literal["text", "factor", "ordered"] = "text"
    contrasts: Contrasts | None = None


@dataclass(frozen=True)
class Basis:
    """The columns of a polynomial or spline, shape (rows, columns)."""

    values: Floats


Vector = Numbers | Labels
Value = Numbers | Labels | Basis


def length(value: Value) -> int:
    return len(value.codes if isinstance(value, Labels) else value.values)


def missing(value: Value) -> Booleans:
    if isinstance(value, Labels):
        return value.codes < 0
    absent = np.isnan(value.values)
    return np.asarray(absent.any(axis=1)) if isinstance(value, Basis) else absent


def take(value: Value, rows: Integers | Booleans) -> Value:
    return Basis(value.values[rows]) if isinstance(value, Basis) else take_vector(value, rows)


def take_vector(value: Vector, rows: Integers | Booleans) -> Vector:
    if isinstance(value, Labels):
        return replace(value, codes=value.codes[rows])
    return replace(value, values=value.values[rows])


def logical(truth: Booleans, unknown: Booleans | bool = False) -> Numbers:
    return Numbers(np.where(unknown, np.nan, truth), "logical")


def text(items: Iterable[str | None]) -> Labels:
    index: dict[str, int] = {}
    codes = [-1 if item is None else index.setdefault(item, len(index)) for item in items]
    return Labels(np.array(codes, dtype=np.intp), tuple(index))


def strings(value: Vector) -> list[str | None]:
    labels = as_labels(value)
    names = [*labels.levels, None]
    return [names[code] for code in labels.codes.tolist()]


def per_level(value: Labels, entries: Sequence[object], absent: object) -> np.ndarray:
    """Spread one entry for each level over the rows, with `absent` at NA."""
    return np.array([*entries, absent])[value.codes]


def relabel(value: Labels, names: Sequence[str | None]) -> Labels:
    """Give each level a new name. Levels that get the same name merge, and None makes one NA."""
    renamed = text(names)
    return replace(value, codes=per_level(value, list(renamed.codes), -1), levels=renamed.levels)


def with_levels(value: Labels, levels: Sequence[str]) -> Labels:
    """The same labels on another list of levels. A label that is not on it becomes NA."""
    position = {level: index for index, level in enumerate(levels)}
    codes = per_level(value, [position.get(level, -1) for level in value.levels], -1)
    return replace(value, codes=codes, levels=tuple(levels))


def without_na_level(value: Vector) -> Vector:
    if isinstance(value, Numbers) or value.kind == "text" or NA_LEVEL not in value.levels:
        return value
    return with_levels(value, [level for level in value.levels if level != NA_LEVEL])


def with_known_levels(value: Labels, levels: Sequence[str]) -> Labels:
    """As `with_levels`, for new data: a label that the fit never saw is refused."""
    known = set(levels)
    if new := [level for level in used_levels(value) if level not in known]:
        raise Refusal(
            f"the model was not fitted to {quoted(new)}. Its levels are {quoted(levels)}; "
            "use one of them"
        )
    return with_levels(value, levels)


def used_levels(value: Labels) -> list[str]:
    seen = np.bincount(value.codes + 1, minlength=len(value.levels) + 1)[1:]
    return [level for level, count in zip(value.levels, seen, strict=True) if count]


def as_labels(value: Vector) -> Labels:
    """R's `as.character`. Labels made from numbers come in numeric order."""
    if isinstance(value, Labels):
        return value
    known = ~np.isnan(value.values)
    distinct, inverse = np.unique(value.values[known], return_inverse=True)
    codes = np.full(len(known), -1, dtype=np.intp)
    codes[known] = inverse
    names = [_label(number, value.kind) for number in distinct.tolist()]
    return relabel(Labels(codes, tuple(names)), names)


def _label(number: float, kind: NumberKind) -> str:
    if kind == "logical":
        return "TRUE" if number else "FALSE"
    if kind == "date":
        return str(np.datetime64(int(number), "D"))
    return str(int(number)) if kind == "integer" else number_text(number)


def as_factor(value: Vector) -> Labels:
    """R's `as.factor`: a factor stays as it is, and anything else gets sorted levels."""
    if isinstance(value, Labels) and value.kind != "text":
        return value
    if isinstance(value, Numbers):
        _limit_levels(len(np.unique(value.values)))
        return replace(as_labels(value), kind="factor")
    levels = used_levels(value)
    _limit_levels(len(levels))
    return replace(with_levels(value, sorted(levels, key=sort_key)), kind="factor")


def _limit_levels(count: int) -> None:
    if count > MAX_LEVELS:
        raise Refusal(
            f"it would be a factor with {count:,} levels, and the limit is {MAX_LEVELS:,}. "
            "If it is a subject ID, leave it out; if it is a measurement, make it numeric"
        )


def as_vector(value: Value) -> Vector:
    if isinstance(value, Basis):
        raise Refusal("poly(), ns() and bs() can only stand as terms, not inside other calls")
    return value


def as_numbers(value: Value) -> Numbers:
    """The value where R would do arithmetic on it."""
    vector = as_vector(value)
    if isinstance(vector, Labels):
        raise Refusal(
            f"it needs numbers, but got text or a factor ({quoted(vector.levels, most=3)}). "
            "Make the column numeric, or compare it with '=='"
        )
    return vector


def common_length(*values: Value) -> int:
    """R recycles a short vector along a long one, which in a formula is nearly always a slip."""
    lengths = {length(value) for value in values} - {1}
    if len(lengths) > 1:
        raise Refusal(
            f"it combines vectors of {min(lengths)} and {max(lengths)} values. "
            "To test against several values, use %in%"
        )
    return lengths.pop() if lengths else 1
