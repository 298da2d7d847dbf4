"""Design rows that end with their offset, as one more column whose coefficient is 1."""

import numpy as np

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.regression.aliasing import Aliasing


def with_offset(coefficients: Floats) -> Floats:
    return np.concatenate([coefficients, np.ones((*coefficients.shape[:-1], 1))], axis=-1)


def estimable_shift(aliasing: Aliasing, on_treatment: Floats, shift: Floats) -> bool:
    """Whether the data tell the shift of every subject; shapes are (p + 1,) and (n, p + 1)."""
    if aliasing.kept.all():
        return True
    size = np.abs(on_treatment[:-1]) + np.abs(shift[:, :-1])
    return bool(aliasing.estimable(shift[:, :-1], beside=size).all())


def estimable_means(aliasing: Aliasing, rows: Floats) -> tuple[Booleans, Booleans]:
    """For mean rows (arms, p + 1): which means are estimable, and which of their differences."""
    rows = rows[:, :-1]
    differences = rows[:, None] - rows[None]
    return aliasing.estimable(rows), aliasing.estimable(differences, beside=rows[:, None])
