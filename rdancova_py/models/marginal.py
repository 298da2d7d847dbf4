"""Marginal means: a model's predictions in each arm, averaged over its other predictors."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.design import Design
from rdancova_py.formula.frame import ModelFrame
from rdancova_py.formula.values import Vector, length, missing, take_vector
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.uncertainty import DeltaMethod
from rdancova_py.messages import InputError, listed, quoted, suggestion
from rdancova_py.models.predictor import LinearPredictor
from rdancova_py.models.reference_grid import (
    At,
    crossed,
    grid_values,
    is_factor,
    labels_of_values,
    positions,
)
from rdancova_py.regression.links import Link
from rdancova_py.regression.rows import estimable_means, with_offset

LS_MEANS = "least_squares_means"
MAX_GRID_CELLS = 50_000_000

Weights = Literal["equal", "proportional", "counterfactual"]


@dataclass(frozen=True)
class Population:
    """Whom the means are for.

    `subjects` has a row for each, for counterfactual means. `frequencies` weigh the fitted rows in
    proportional means. `varying` are the columns that change within a subject, such as the visit.
    """

    subjects: Columns
    frequencies: Floats | None = None
    varying: tuple[str, ...] = ()


@dataclass(frozen=True)
class Averaging:
    """The combinations of `specs` are compared, within those of `by`.

    With a `link`, the predictions are averaged as probabilities.
    """

    specs: tuple[str, ...]
    by: tuple[str, ...] = ()
    at: At = field(default_factory=dict)
    weights: Weights = "equal"
    covariate_variance: bool = False
    link: Link | None = None


def marginal_means(
    predictor: LinearPredictor, population: Population, averaging: Averaging
) -> tuple[Columns, Columns, list[Estimates]]:
    """The combinations of `specs` and those of `by`, and the means for each of the latter."""
    frame = predictor.design.frame
    values = grid_values(frame, averaging.at)
    _require_sound(averaging, frame, values)
    arms, groups = (crossed({n: values[n] for n in own}) for own in (averaging.specs, averaging.by))
    if len(arms) < 2:
        raise InputError(
            f"{quoted(averaging.specs)} has one value in the grid, so there is nothing to compare. "
            "For numbers that are labels write factor() in the formula, and for a covariate give "
            "its values with at."
        )
    cells = _subjects if averaging.weights == "counterfactual" else _grid
    parts = cells(predictor.design, population, averaging, values)
    return arms, groups, [_average(predictor, rows, weights, averaging) for rows, weights in parts]


def _require_sound(averaging: Averaging, frame: ModelFrame, values: Mapping[str, Vector]) -> None:
    named = [*averaging.specs, *averaging.by]
    for name in (*named, *averaging.at):
        if name not in values:
            raise InputError(
                f"{name!r} is no predictor in {frame.formula.text!r}, whose columns are "
                f"{quoted(values) or 'none'}.{suggestion(str(name), values)}"
            )
    if not averaging.specs or len(set(named)) < len(named):
        raise InputError("Name the column to compare, and give by other columns, each once.")
    if averaging.covariate_variance and averaging.weights != "counterfactual":
        raise InputError("covariate_variance belongs to counterfactual weights. Give both.")
    for name, own in values.items():
        if missing(own).any() and (averaging.weights != "counterfactual" or name in named):
            raise InputError(
                f"{name!r} has missing values among the fitted rows, so it has no place in the "
                "grid. Give it a value with at, or use counterfactual weights."
            )


def _rows(design: Design, columns: Columns) -> Floats:
    rows = np.column_stack(design.rows(columns))
    if not np.isfinite(rows).all():
        raise InputError(
            f"{design.frame.formula.text!r} has no value at some point of the grid. Give its "
            "covariates other values with at."
        )
    return rows


def _grid(
    design: Design, population: Population, averaging: Averaging, values: Mapping[str, Vector]
) -> Iterator[tuple[Floats, Floats]]:
    """For each group: the design rows (arms, cells, p + 1), and the cells' weights."""
    named = [*averaging.by, *averaging.specs]
    ordered = {name: values[name] for name in dict.fromkeys([*named, *values])}
    sizes = [length(own) for own in ordered.values()]
    if math.prod(sizes) * len(design.names) > MAX_GRID_CELLS:
        raise InputError(
            f"The grid would have {math.prod(sizes):,} combinations of the predictors. Use "
            "counterfactual weights, or fix some of them with at."
        )
    shape = [
        math.prod(sizes[: len(averaging.by)]),
        math.prod(sizes[len(averaging.by) : len(named)]),
    ]
    weights: Floats = np.ones(sizes)
    if averaging.weights == "proportional":
        weights = weights * _frequencies(
            design.frame, ordered, averaging.at, population.frequencies
        )
    weights = weights.reshape(math.prod(shape), -1).sum(axis=0)
    if not weights.any():
        raise InputError("No fitted row has the levels that at gives. Use equal weights.")
    for rows in _rows(design, crossed(ordered)).reshape(*shape, len(weights), -1):
        yield rows[:, weights > 0], weights[weights > 0] / weights.sum()


def _frequencies(
    frame: ModelFrame, values: Mapping[str, Vector], at: At, weights: Floats | None
) -> Floats:
    """Of each combination of the factors, with an axis of length 1 for each covariate."""
    two_valued = [name for name, own in values.items() if name not in at and length(own) == 2]
    size, factors = (
        len(frame.columns),
        [n for n in values if n in two_valued or is_factor(frame, n)],
    )
    places = np.array(
        [
            positions(frame.columns[n], own) if n in factors else np.zeros(size, int)
            for n, own in values.items()
        ]
    )
    counts, inside = (
        np.zeros([length(own) if n in factors else 1 for n, own in values.items()]),
        (places >= 0).all(axis=0),
    )
    np.add.at(counts, tuple(places[:, inside]), 1 if weights is None else weights[inside])
    return counts


def _subjects(
    design: Design, population: Population, averaging: Averaging, values: Mapping[str, Vector]
) -> Iterator[tuple[Floats, Floats]]:
    """A column of `by` chooses subjects, unless it varies within them or `at` sets it."""
    named, everyone = [*averaging.specs, *averaging.by], population.subjects
    arms, groups = (crossed({n: values[n] for n in own}) for own in (averaging.specs, averaging.by))
    others = {
        n: values[n] for n in (*averaging.at, *population.varying) if n in values and n not in named
    }
    if several := [name for name, own in others.items() if length(own) > 1]:
        raise InputError(
            f"Counterfactual means need one value of {several[0]!r}. Put it in by, or give it one "
            "with at."
        )
    choosing = [
        n
        for n in averaging.by
        if n not in population.varying and (n not in averaging.at or is_factor(design.frame, n))
    ]
    for at in range(len(groups)):
        group = groups.take(np.array([at])).vectors
        inside = [positions(everyone[name], group[name]) == 0 for name in choosing]
        subjects = everyone.take(np.all([np.ones(len(everyone), bool), *inside], axis=0))
        if len(subjects) < 1 + averaging.covariate_variance:
            where = listed(f"{name} {labels_of_values(own)[0]}" for name, own in group.items())
            raise InputError(
                f"Too few subjects have {where} for counterfactual means. Use equal weights."
            )
        rows, first = [], np.zeros(len(subjects), dtype=np.intp)
        for arm in range(len(arms)):
            given = {**others, **group, **arms.take(np.array([arm])).vectors}
            rows.append(
                _rows(
                    design,
                    subjects.assign({n: take_vector(own, first) for n, own in given.items()}),
                )
            )
        yield np.array(rows), np.full(len(subjects), 1 / len(subjects))


def _average(
    predictor: LinearPredictor, rows: Floats, weights: Floats, averaging: Averaging
) -> Estimates:
    predictions: Floats = rows @ with_offset(predictor.coefficients)
    means = weights @ rows
    estimable, effects = estimable_means(predictor.aliasing, means)
    gradients = means[:, :-1]
    if link := averaging.link:
        gradients = np.einsum("ac,acp->ap", weights * link.slope(predictions), rows[..., :-1])
        predictions = link.probability(predictions)
        estimable = np.asarray(predictor.aliasing.estimable(rows[..., :-1]).all(axis=1))
        effects = np.outer(estimable, estimable)
    added = np.cov(predictions) / len(weights) if averaging.covariate_variance else None
    uncertainty = DeltaMethod(gradients, predictor.vcov, predictor.df, added)
    return Estimates(LS_MEANS, "analytic", predictions @ weights, uncertainty, estimable, effects)
