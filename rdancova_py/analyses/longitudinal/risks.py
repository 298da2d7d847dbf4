"""The design rows of one visit's discontinuation model, as functions of the previous outcome.

A row ends with its offset. `previous` is (m, points), for m chosen subjects.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Floats, Integers

# The linear predictors (m, points), and the function from weights (m, points) to the sum of the
# weighted rows.
Evaluated = tuple[Floats, Callable[[Floats], Floats]]


@dataclass(frozen=True)
class LinearRisk:
    """A subject's row is `base + previous * slope`; both are (n, q + 1)."""

    base: Floats
    slope: Floats

    @property
    def uses_previous(self) -> bool:
        return bool(self.slope.any())

    def rows(self, subjects: Integers, previous: Floats) -> Floats:
        return self.base[subjects, None] + previous[..., None] * self.slope[subjects, None]

    def evaluate(self, subjects: Integers, previous: Floats, coefficients: Floats) -> Evaluated:
        base, slope = self.base[subjects], self.slope[subjects]

        def total(weights: Floats) -> Floats:
            return weights.sum(axis=1) @ base + np.einsum("ij,ij->i", weights, previous) @ slope

        return (base @ coefficients)[:, None] + (slope @ coefficients)[:, None] * previous, total


@dataclass(frozen=True)
class GeneralRisk:
    """`rows` gives (m, points, q + 1)."""

    rows: Callable[[Integers, Floats], Floats]
    uses_previous: bool = True

    def evaluate(self, subjects: Integers, previous: Floats, coefficients: Floats) -> Evaluated:
        rows = self.rows(subjects, previous)
        return rows @ coefficients, lambda weights: np.tensordot(weights, rows, 2)


Risk = LinearRisk | GeneralRisk
