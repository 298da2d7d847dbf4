"""Design rows that keep, at each visit, only the few columns that are not 0 there."""

from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.formula.design import Design
from rdancova_py.formula.sparse import sparse_rows
from rdancova_py.models.prediction import counterfactual_rows
from rdancova_py.regression.aliasing import Aliasing
from rdancova_py.regression.rows import with_offset
from rdancova_py.trial.visits.long_trial import LongTrial


@dataclass(frozen=True)
class VisitColumns:
    """A narrow row has c columns, and a wide one has `width`. Both end with the offset.

    `positions` (visits, c) says which wide column each narrow one is, and repeats none in a visit.
    """

    positions: Integers
    width: int

    def predict(self, rows: Floats, coefficients: Floats) -> Floats:
        """From narrow rows (n, visits, c) to (n, visits)."""
        return np.einsum("ivc,vc->iv", rows, with_offset(coefficients)[self.positions])

    def widen(self, rows: Floats) -> Floats:
        """From (..., visits, c) to (..., visits, width)."""
        wide = np.zeros((*rows.shape[:-1], self.width))
        wide[..., np.arange(len(self.positions))[:, None], self.positions] = rows
        return wide

    def terms(self, rows: Floats, chosen: Booleans) -> Floats:
        """The wide rows, less the offset, of the `chosen` (n, visits)."""
        visit = np.nonzero(chosen)[1]
        wide = np.zeros((len(visit), self.width - 1))
        np.put_along_axis(wide, self.positions[visit, :-1], rows[chosen][:, :-1], axis=1)
        return wide

    def aliasing_at(self, aliasing: Aliasing, visit: int) -> Aliasing:
        """Only for asking which of that visit's narrow rows are estimable."""
        own = self.positions[visit, :-1]
        return Aliasing(aliasing.kept, aliasing.null_space[own], aliasing.norms[own])

    def with_more(self, count: int) -> "VisitColumns":
        """With further columns before the offset, which every visit keeps."""
        ends = np.tile(self.width - 1 + np.arange(count + 1), (len(self.positions), 1))
        return VisitColumns(np.hstack([self.positions[:, :-1], ends]), self.width + count)


def narrow_outcome_rows(
    trial: LongTrial, outcome: Design
) -> tuple[tuple[Floats, ...], tuple[Floats, ...], VisitColumns]:
    """For each arm, the narrow rows on treatment and what discontinuing adds to them."""
    (size, count), width = trial.endpoint.shape, len(outcome.names) + 1
    arms, found = len(trial.arms.names), []
    used = np.zeros((count, width), dtype=bool)
    for discontinued in (False, bool(trial.discontinued.any())):
        for arm in range(arms):
            data = trial.counterfactual(arm, discontinued=discontinued)
            found.append(sparse_rows(outcome, data, count))
            for visit, (positions, values) in enumerate(found[-1]):
                used[visit, positions] = True
                if not np.isfinite(values).all():
                    counterfactual_rows(outcome, data)  # Its error names the subjects.
    # A visit that needs fewer columns than another is padded with some that are 0 there.
    kept = np.sort(np.argsort(~used, axis=1, kind="stable")[:, : used.sum(axis=1).max()])
    rows = np.zeros((len(found), size, *kept.shape))
    for own, visits in zip(rows, found, strict=True):
        for visit, (positions, values) in enumerate(visits):
            own[:, visit, np.searchsorted(kept[visit], positions)] = values
    rows[arms:] -= rows[:arms]
    return tuple(rows[:arms]), tuple(rows[arms:]), VisitColumns(kept, width)
