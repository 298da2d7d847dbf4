"""The design rows of one visit's discontinuation model, as functions of the previous outcome.

A row ends with its offset. `previous` is (m, points), for m chosen subjects.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from rdancova_py.arrays import Floats, Integers


@dataclass(frozen=True)
class LinearRisk:
    """A subject's row is `base + previous * slope`; both are (n, q + 1)."""

    base: Floats
    slope: Floats

    @cached_property
    def uses_previous(self) -> bool:
        return bool(self.slope.any())

    def rows(self, subjects: Integers, previous: Floats) -> Floats:
        return self.base[subjects, None] + previous[..., None] * self.slope[subjects, None]

    def predictors(self, subjects: Integers, previous: Floats, coefficients: Floats) -> Floats:
        base, slope = self.base[subjects] @ coefficients, self.slope[subjects] @ coefficients
        return base[:, None] + slope[:, None] * previous


@dataclass(frozen=True)
class GeneralRisk:
    """`rows` gives (m, points, q + 1)."""

    rows: Callable[[Integers, Floats], Floats]
    uses_previous: bool = True


Risk = LinearRisk | GeneralRisk
