"""A design matrix in sets of rows, such as visits, each without the columns that are 0 in it."""

from collections.abc import Sequence

import numpy as np

from rdancova_py.arrays import Floats, Integers
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.design import Design, encode


def _products(parts: Sequence[Floats], size: int) -> tuple[Integers, Floats, int]:
    """Of one term's coded variables: the columns that are needed, their values, and its width."""
    block: Floats = np.ones((size, 1))
    places: Integers = np.zeros(1, dtype=np.intp)
    width = 1
    for part in parts:
        used = np.flatnonzero(part.any(axis=0))
        with np.errstate(all="ignore"):
            block = (part[:, used, None] * block[:, None]).reshape(size, -1)
        places = (width * used[:, None] + places).ravel()
        width *= part.shape[1]
    return places, block, width


def sparse_rows(design: Design, columns: Columns, period: int) -> list[tuple[Integers, Floats]]:
    """For each of `period` sets of rows, which take turns: the positions of the columns that it
    needs, and their values. The summed offsets are one more column, the last. That is NaN in a row
    where any variable is undefined.
    """
    values, formula = design.frame.replay(columns), design.frame.formula
    parts = {id(part): part for term in design.terms for part in term}
    coded = {key: encode(values[own.variable], own.coding) for key, own in parts.items()}
    offset = np.zeros(len(columns))
    for name in formula.offsets:
        offset += encode(values[name], None)[:, 0]
    for own in coded.values():
        offset[~np.isfinite(own).all(axis=1)] = np.nan
    found = []
    for turn in range(period):
        last, start, positions, blocks = offset[turn::period], 0, [], []
        for term in [*[()] * formula.intercept, *design.terms]:
            variables = [coded[id(part)][turn::period] for part in term]
            places, block, width = _products(variables, len(last))
            positions.append(start + places)
            blocks.append(block)
            start += width
        found.append((np.concatenate([*positions, [start]]), np.column_stack([*blocks, last])))
    return found
