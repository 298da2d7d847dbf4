"""What the repeated-measures model is fitted to, and the error that names a visit."""

from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Floats, Integers
from rdancova_py.messages import InputError


class BadCovariance(InputError):
    """The covariance cannot be estimated. The text is the cause, for the caller to complete."""


class BadVisit(BadCovariance):
    """The fault is at `visit`, or between it and `other`. The caller adds their labels.

    If `other` is given, the cause is written to be followed by its label. `any_structure` says
    that a simpler covariance would not help. `group` is None if the fault is not one group's.
    """

    def __init__(
        self,
        visit: int,
        cause: str,
        other: int | None = None,
        *,
        any_structure: bool = False,
        group: int | None = None,
    ) -> None:
        super().__init__(cause)
        self.visit, self.other, self.any_structure, self.group = visit, other, any_structure, group

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.visit, str(self)), self.__dict__


@dataclass(frozen=True)
class Observations:
    """N rows in any order, at most one for a subject at a visit. Codes count from 0.

    `design` is (N, p), and `outcome` is less any offset. `steps` has each visit's place in the
    schedule, from which lags are counted, and `planned` is the schedule's length if it goes on
    after the last step. `group` is the same in all of a subject's rows. For `sp_exp`,
    `coordinates` is (N, dimensions) and `visit` only numbers each subject's rows.
    """

    design: Floats
    outcome: Floats
    subject: Integers
    visit: Integers
    steps: tuple[int, ...]
    group: Integers | None = None
    weights: Floats | None = None
    coordinates: Floats | None = None
    planned: int = 0

    @classmethod
    def on_grid(
        cls,
        design: Floats,
        outcome: Floats,
        *,
        steps: tuple[int, ...] = (),
        group: Integers | None = None,
    ) -> "Observations":
        """From design (n, visits, p), outcome (n, visits) with NaN where missed, and group (n,)."""
        seen = ~np.isnan(outcome)
        subject, visit = np.nonzero(seen)
        steps = tuple(steps) or tuple(range(seen.shape[1]))
        groups = None if group is None else group[subject]
        return cls(design[seen], outcome[seen], subject, visit, steps, groups)

    def by_subject(self, values: np.ndarray) -> np.ndarray:
        """(N, ...) to (subjects, visits, ...), with 0 at the visits that have no row."""
        shape = (int(self.subject.max()) + 1, len(self.steps), *values.shape[1:])
        grid = np.zeros(shape, dtype=values.dtype)
        grid[self.subject, self.visit] = values
        return grid

    def subject_groups(self) -> Integers:
        groups = np.zeros(int(self.subject.max()) + 1, dtype=np.intp)
        if self.group is not None:
            groups[self.subject] = self.group
        return groups
