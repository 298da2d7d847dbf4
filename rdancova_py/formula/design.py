"""The design matrix of a model frame, with R's coding, column order and names."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from rdancova_py.arrays import Floats, Integers
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.contrasts import contrasts, indicators
from rdancova_py.formula.evaluate import refusals_about
from rdancova_py.formula.frame import ModelFrame
from rdancova_py.formula.terms import Formula
from rdancova_py.formula.values import Basis, Labels, Numbers, Refusal, Value
from rdancova_py.messages import InputError, quoted

MAX_COLUMNS = 1_000
MAX_CELLS = 200_000_000


@dataclass(frozen=True)
class _Coded:
    """One variable within one term. `coding` has a row for each level, and is None for numbers."""

    variable: str
    coding: Floats | None
    endings: list[str]


@dataclass(frozen=True)
class Design:
    """Builds rows of the design matrix, for the fitted frame or for other data."""

    frame: ModelFrame
    names: tuple[str, ...]
    terms: tuple[tuple[_Coded, ...], ...]

    def rows(self, columns: Columns | None = None) -> tuple[Floats, Floats]:
        """The matrix (rows, names) and the summed offsets (rows,). An NA gives NaN."""
        if columns is None:
            return self.assemble(self.frame.values, len(self.frame.columns))
        return self.assemble(self.frame.replay(columns), len(columns))

    def assemble(self, values: Mapping[str, Value], count: int) -> tuple[Floats, Floats]:
        formula = self.frame.formula
        columns: list[Floats] = [np.ones((int(formula.intercept), count))]
        for term in self.terms:
            block, *others = (encode(values[part.variable], part.coding).T for part in term)
            for other in others:  # As in R, the first variable's columns change fastest.
                with np.errstate(all="ignore"):
                    block = (other[:, None] * block).reshape(len(other) * len(block), count)
            columns.append(block)
        offset = np.zeros(count)
        for name in formula.offsets:
            offset += encode(values[name], None)[:, 0]
        return np.ascontiguousarray(np.concatenate(columns).T), offset

    @property
    def assign(self) -> Integers:
        """For each column the position of its term, and -1 for the intercept."""
        widths = [int(self.frame.formula.intercept), *map(_width, self.terms)]
        return np.repeat(np.arange(-1, len(self.terms)), widths)

    def recoded(self, coding: Callable[[int, bool], Floats]) -> "Design":
        """The same terms, without names. `coding` gives each factor's from its number of levels,
        and from whether it now has a column for every one.
        """

        def changed(part: _Coded) -> _Coded:
            if part.coding is None:
                return part
            new = coding(len(part.coding), len(part.coding) == len(part.endings))
            return _Coded(part.variable, new, [""] * new.shape[1])

        return Design(self.frame, (), tuple(tuple(map(changed, term)) for term in self.terms))

    def widest_term(self) -> tuple[str, int]:
        return max(((_label(term), _width(term)) for term in self.terms), key=lambda item: item[1])


def design(frame: ModelFrame) -> Design:
    """`frame` must have had its unused levels dropped."""
    formula = frame.formula
    factors = {
        name: factor
        for name in formula.in_model
        if (factor := _factor(frame.values[name])) is not None
    }
    in_full = _coded_in_full(formula, set(factors))
    cache: dict[tuple[str, bool], _Coded] = {}
    terms, width = [], int(formula.intercept)
    for index, term in enumerate(formula.terms):
        keys = [(name, (index, name) in in_full) for name in term]
        for name, full in keys:
            if (name, full) not in cache:
                with refusals_about(name):
                    cache[name, full] = _code(name, factors.get(name, frame.values[name]), full)
        terms.append(tuple(cache[key] for key in keys))
        width += _width(terms[-1])
        _require_room(formula, terms[-1], width, len(frame.columns))
    names = ["(Intercept)"] if formula.intercept else []
    for coded in terms:
        parts = [[part.variable + ending for ending in part.endings] for part in coded]
        names += [":".join(reversed(cell)) for cell in product(*reversed(parts))]
    return Design(frame, tuple(names), tuple(terms))


def _label(term: tuple[_Coded, ...]) -> str:
    return ":".join(part.variable for part in term)


def _width(term: tuple[_Coded, ...]) -> int:
    return math.prod(len(part.endings) for part in term)


def _require_room(formula: Formula, term: tuple[_Coded, ...], width: int, rows: int) -> None:
    if width > MAX_COLUMNS or width * rows > MAX_CELLS:
        raise InputError(
            f"{formula.text!r} is too wide: with {_label(term)!r}, which takes {_width(term):,}, "
            f"it has {width:,} columns for {rows:,} rows. The limits are {MAX_COLUMNS:,} columns "
            f"and {MAX_CELLS:,} cells. Leave out subject IDs, and pool small levels."
        )


def _factor(value: Value) -> Labels | None:
    if isinstance(value, Numbers) and value.kind == "logical":
        codes = np.nan_to_num(value.values, nan=-1).astype(np.intp)
        return Labels(codes, ("FALSE", "TRUE"), "factor")
    return value if isinstance(value, Labels) else None


def _coded_in_full(formula: Formula, factors: set[str]) -> set[tuple[int, str]]:
    """The (term, factor) pairs that get a column for every level in place of contrasts.

    A factor gets contrasts when an earlier term holds all the other variables of its term.
    Without an intercept, the first factor met is coded in full.
    """
    in_full = set()
    earlier: list[set[str]] = [set()]
    first = not formula.intercept
    for index, term in enumerate(formula.terms):
        for name in (name for name in term if name in factors):
            rest = set(term) - {name}
            if first or not any(rest <= other for other in earlier):
                in_full.add((index, name))
            first = False
        earlier.append(set(term))
    return in_full


def _code(name: str, value: Value, full: bool) -> _Coded:
    if isinstance(value, Labels):
        if len(value.levels) < 2:
            raise Refusal(
                f"in the rows used it has the one level {quoted(value.levels)}, and a factor "
                "needs two. Leave it out of the formula"
            )
        return _Coded(name, *(indicators if full else contrasts)(value))
    width = value.values.shape[1] if isinstance(value, Basis) else 1
    return _Coded(name, None, [str(column + 1) for column in range(width)] if width > 1 else [""])


def encode(value: Value, coding: Floats | None) -> Floats:
    factor = _factor(value)
    if factor is not None and coding is not None:
        return np.vstack([coding, np.full(coding.shape[1], np.nan)]).take(factor.codes, axis=0)
    assert not isinstance(value, Labels)
    return value.values if isinstance(value, Basis) else value.values[:, None]
