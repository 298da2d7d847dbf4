"""R's model frame: every variable evaluated, incomplete rows dropped, empty levels dropped."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdancova_py.arrays import Booleans
from rdancova_py.formula.arguments import State
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.elementwise import NUMBER
from rdancova_py.formula.evaluate import evaluate, refusals_about
from rdancova_py.formula.terms import Formula
from rdancova_py.formula.values import (
    Labels,
    Numbers,
    Refusal,
    Value,
    as_factor,
    as_labels,
    missing,
    take,
    used_levels,
    with_known_levels,
    with_levels,
)
from rdancova_py.messages import InputError, Note, counted


@dataclass(frozen=True)
class ModelFrame:
    """A formula's variables, with a value for each row of `columns`."""

    formula: Formula
    columns: Columns
    values: Mapping[str, Value]
    state: State
    notes: tuple[Note, ...] = ()

    def incomplete(self, variables: Sequence[str] | None = None) -> Booleans:
        absent = np.zeros(len(self.columns), dtype=bool)
        for name in self.values if variables is None else variables:
            absent |= missing(self.values[name])
        return absent

    def take(self, rows: Booleans) -> "ModelFrame":
        values = {name: take(value, rows) for name, value in self.values.items()}
        return replace(self, columns=self.columns.take(rows), values=values)

    def assign(self, values: Mapping[str, Value]) -> "ModelFrame":
        return replace(self, values={**self.values, **values})

    def drop_unused_levels(self, *, spare: Collection[str] = ()) -> "ModelFrame":
        """Ready for a design matrix: finite, text made into factors, and no empty level.

        A factor in `spare` keeps its empty levels if it would otherwise be left with just one.
        """
        values, notes = dict(self.values), list(self.notes)
        for name in dict.fromkeys([self.formula.response, *self.formula.predictors]):
            value = values[name]
            if not isinstance(value, Labels):
                if name == self.formula.response or name in self.formula.in_model:
                    self._require_finite(name, value.values)
                continue
            if value.kind == "text" and name not in self.formula.in_model:
                continue
            if value.kind == "text" and name != self.formula.response:
                notes += self._numbers_as_text(name, value)
            with refusals_about(name):
                factor = as_factor(value)
            levels = used_levels(factor)
            if len(levels) < 2 and name in spare:
                levels = list(factor.levels)
            if len(levels) < len(factor.levels) and factor.contrasts:
                factor = replace(factor, contrasts=None)
                notes.append(
                    Note(f"{name!r} has an empty level, so as in R it gets the default contrasts.")
                )
            values[name] = with_levels(factor, levels)
        return replace(self, values=values, notes=tuple(notes))

    def _numbers_as_text(self, name: str, value: Labels) -> list[Note]:
        """One cell such as '<5' makes a measurement text, which R would fit as a factor."""
        levels = used_levels(value)
        words = [level for level in levels if not NUMBER.fullmatch(level)]
        if len(levels) - len(words) < max(5, 2 * len(words) + 1):
            return []
        remedy = f"Write as.numeric({name}) for numbers, or factor({name}) for labels"
        if words:
            rows = self.columns.name_rows(value.codes == value.levels.index(words[0]), most=5)
            raise InputError(
                f"{name!r} is text that is mostly numbers, but {rows} holds {words[0]!r}. "
                f"{remedy}; as.numeric makes that cell missing."
            )
        if len(levels) <= 20 and all(level.isdigit() for level in levels):
            return []
        return [Note(f"{name!r} is numbers stored as text, so it is fitted as a factor. {remedy}.")]

    def _require_finite(self, name: str, values: np.ndarray) -> None:
        infinite = np.isinf(values).reshape(len(values), -1).any(axis=1)
        if infinite.any():
            raise InputError(
                f"{name!r} is infinite in {counted(int(infinite.sum()), 'row')} "
                f"({self.columns.name_rows(infinite)}). Correct the values or make them missing; "
                "a division by 0 or log(0) gives the same."
            )

    def replay(self, columns: Columns) -> dict[str, Value]:
        """The model's variables on other data, with this frame's scaling, knots and levels."""
        learned = dict(self.state)
        values = {}
        for name in self.formula.in_model:
            value = evaluate(self.formula.variables[name], columns, learned)
            with refusals_about(name):
                values[name] = _conform(value, self.values[name])
        return values


def model_frame(formula: Formula, columns: Columns, learned: State | None = None) -> ModelFrame:
    """Unless they have `learned` already, transforms such as scale() see all the rows, as in R."""
    if not len(columns):
        raise InputError("The data have no rows. Check the file, and any filter applied to it.")
    state = dict(learned or {})
    values = {name: evaluate(node, columns, state) for name, node in formula.variables.items()}
    return ModelFrame(formula, columns, values, state, formula.notes)


def _conform(value: Value, fitted: Value) -> Value:
    if isinstance(fitted, Labels):
        if not isinstance(value, Labels):
            if not isinstance(value, Numbers) or not missing(value).all():
                raise Refusal("it was fitted as a factor, but now holds numbers. Give its labels")
            value = as_labels(value)
        return replace(fitted, codes=with_known_levels(value, fitted.levels).codes)
    if isinstance(value, Labels):
        raise Refusal("it was fitted as numbers, but now holds text. Make the column numeric")
    if isinstance(value, Numbers) and isinstance(fitted, Numbers):
        if (value.kind == "logical") != (fitted.kind == "logical") and not missing(value).all():
            raise Refusal(f"it was fitted as {fitted.kind}, but is now {value.kind}. Convert it")
        return replace(value, kind=fitted.kind)
    return value
