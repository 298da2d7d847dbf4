"""The design rows of each arm's least-squares mean, found anew in every resample."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rdancova_py.analyses.reference_based.imputing import Total
from rdancova_py.arrays import Floats
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.design import Design
from rdancova_py.formula.frame import ModelFrame
from rdancova_py.formula.values import Numbers, length, take_vector
from rdancova_py.messages import InputError
from rdancova_py.models.marginal import Weights
from rdancova_py.models.reference_grid import crossed, grid_values, is_factor, positions
from rdancova_py.trial.arms import Arms

_MOST_CELLS = 5000
# To (b, arms, p + 1), with the offset last.
MeanRows = Callable[[Total], Floats]


def _rows(design: Design, columns: Columns) -> Floats:
    rows = np.column_stack(design.rows(columns))
    if not np.isfinite(rows).all():
        raise InputError(
            f"{design.frame.formula.text!r} has no value at the covariates' means. Use "
            "counterfactual weights."
        )
    return rows


def _average(values: Floats, total: Total) -> Floats:
    """The last of the `values` is 1 for everyone."""
    sums = total(values)
    return sums[..., :-1] / sums[..., -1:]


def mean_rows(design: Design, frame: ModelFrame, arms: Arms, weights: Weights) -> MeanRows:
    """`frame` has a row for each subject, and is the design's or a part of it."""
    columns, count = frame.columns, len(arms.names)
    if weights == "counterfactual":
        each = (columns.assign({arms.column: arms.everyone_in(at, columns)}) for at in range(count))
        rows = np.stack([_rows(design, own) for own in each], axis=1)
        return partial(_average, np.dstack([rows, np.ones(rows.shape[:2])]))
    values = {name: own for name, own in grid_values(frame, {}).items() if name != arms.column}
    covariates = {
        name: own
        for name, own in columns.vectors.items()
        if name in values and isinstance(own, Numbers)
        if length(values[name]) == 1 and not is_factor(frame, name)
    }
    factors = {name: own for name, own in values.items() if name not in covariates}
    if np.prod([length(own) for own in factors.values()], dtype=float) > _MOST_CELLS:
        raise InputError("The factors have too many combinations. Use counterfactual weights.")
    examples = np.unique(arms.codes, return_index=True)[1]
    grid = crossed({arms.column: take_vector(columns[arms.column], examples), **factors})
    cell = np.zeros(len(columns), dtype=np.intp)
    for name, own in factors.items():
        cell = cell * length(own) + positions(columns[name], own)
    shares = np.equal.outer(cell, np.arange(len(grid) // count)) | (weights == "equal")
    summed = np.column_stack([*(own.values for own in covariates.values()), shares])
    return partial(_on_grid, design, grid, covariates, summed, np.ones(len(columns)))


def _on_grid(
    design: Design,
    grid: Columns,
    covariates: dict[str, Numbers],
    summed: Floats,
    ones: Floats,
    total: Total,
) -> Floats:
    """`summed` has each subject's covariates, and then its weight in each cell of the factors."""
    means = total(summed) / total(ones)[:, None]
    shares = means[:, len(covariates) :]
    at_means = {
        name: Numbers(
            np.repeat(means[:, at], len(grid)), "date" if own.kind == "date" else "double"
        )
        for at, (name, own) in enumerate(covariates.items())
    }
    rows = _rows(design, grid.take(np.tile(np.arange(len(grid)), len(means))).assign(at_means))
    rows = rows.reshape(len(means), -1, shares.shape[1], rows.shape[1])
    return np.einsum("bacp,bc->bap", rows, shares / shares.sum(axis=1, keepdims=True))
