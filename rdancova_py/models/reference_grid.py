"""The values of the predictors at which marginal means are taken, by the rules of R's emmeans."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rdancova_py.arrays import Integers
from rdancova_py.formula.columns import Columns, read_columns
from rdancova_py.formula.evaluate import evaluate
from rdancova_py.formula.frame import ModelFrame
from rdancova_py.formula.syntax import Name
from rdancova_py.formula.values import (
    Labels,
    Numbers,
    Vector,
    as_factor,
    as_labels,
    length,
    strings,
    take_vector,
    with_levels,
)
from rdancova_py.inference.options import find_label
from rdancova_py.messages import InputError, quoted

At = Mapping[str, Sequence[object]]


def grid_values(frame: ModelFrame, at: At) -> dict[str, Vector]:
    """For each column on the right: a factor's levels, both of two numbers, or else the mean."""
    found: dict[str, Vector] = {}
    for name in frame.formula.columns(frame.formula.in_model):
        column = frame.columns[name]
        if isinstance(column, Labels):
            factor = as_factor(column)
            found[name] = replace(factor, codes=np.unique(factor.codes), kind=column.kind)
        else:
            distinct = np.unique(column.values)
            keep = len(distinct) <= 2 or is_factor(frame, name)
            mean = Numbers(
                np.array([column.values.mean()]), "date" if column.kind == "date" else "double"
            )
            found[name] = replace(column, values=distinct) if keep else mean
        if name in at:
            found[name] = _chosen(name, at[name], found[name], is_factor(frame, name))
    return found


def is_factor(frame: ModelFrame, name: str) -> bool:
    """Numbers count where the formula makes a factor of them, as factor() and cut() do."""
    column, formula = frame.columns[name], frame.formula
    made = (formula.variables[own] for own in formula.in_model if name in formula.reads[own])
    return (
        isinstance(column, Labels)
        or column.kind == "logical"
        or any(
            isinstance(value := evaluate(node, frame.columns, dict(frame.state)), Labels)
            and value.kind != "text"
            for node in made
            if not isinstance(node, Name)
        )
    )


def _chosen(name: str, items: Sequence[object], usual: Vector, factor: bool) -> Vector:
    if not items:
        raise InputError(f"at gives no value for {name!r}. Give one, or leave the column out.")
    if factor:
        labels = labels_of_values(usual)
        places = [find_label(item, labels, "value", f"levels of {name!r}") for item in items]
        return take_vector(usual, np.array(list(dict.fromkeys(places))))
    values = read_columns(
        pd.DataFrame({name: pd.Series(list(dict.fromkeys(items))).infer_objects()}), [name]
    )[name]
    dated = [isinstance(own, Numbers) and own.kind == "date" for own in (values, usual)]
    if (
        not isinstance(values, Numbers)
        or dated[0] != dated[1]
        or not np.isfinite(values.values).all()
    ):
        kind = "dates" if dated[1] else "finite numbers"
        raise InputError(f"at gives {name!r} the values {quoted(items)}, but it must have {kind}.")
    return values


def labels_of_values(values: Vector) -> list[str]:
    return [str(label) for label in strings(values)]


def positions(column: Vector, values: Vector) -> Integers:
    """Each row's place among the values, or -1."""
    return with_levels(as_labels(column), labels_of_values(values)).codes


def crossed(values: Mapping[str, Vector]) -> Columns:
    """Every combination, with the last column changing fastest."""
    sizes = [length(own) for own in values.values()]
    places = np.indices(sizes).reshape(len(sizes), math.prod(sizes))
    vectors = {
        name: take_vector(values[name], own) for name, own in zip(values, places, strict=True)
    }
    return Columns(vectors, pd.RangeIndex(math.prod(sizes)))
