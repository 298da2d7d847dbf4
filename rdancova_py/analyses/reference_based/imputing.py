"""Fill in the missing values under many sets of parameters at once: by their mean, or at random."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rdancova_py.analyses.reference_based.model import BLOCK_CELLS, ImputationModel, Parameters
from rdancova_py.analyses.reference_based.strategies import (
    RTB,
    switched_covariance,
    switching_visit,
)
from rdancova_py.arrays import Floats, Integers
from rdancova_py.inference.resampling import subject_counts
from rdancova_py.models.repeated.patterns import distinct_rows
from rdancova_py.random.draws import Draws
from rdancova_py.regression.rows import with_offset

# From a value for each subject (n, ...) to its sum in each of b data sets (b, ...).
Total = Callable[[Floats], Floats]


def total_of(subjects: Integers | None, values: Floats) -> Floats:
    if subjects is None:
        return values.sum(axis=0)[None]
    return np.tensordot(subject_counts(subjects, len(values)), values, 1)


class DataSets(NamedTuple):
    """`outcomes` is (b, m, visits). `subjects` (b, m) says whose; None means the trial's own."""

    outcomes: Floats
    subjects: Integers | None = None

    def of_subjects(self, values: np.ndarray) -> np.ndarray:
        """(n, ...) to (b or 1, m, ...)."""
        return values[None] if self.subjects is None else values[self.subjects]

    def total(self, values: Floats) -> Floats:
        return total_of(self.subjects, values)


@dataclass(frozen=True)
class Baseline:
    """For return to baseline: each subject's value, and whether the outcome is a change from it."""

    values: Floats
    is_change: bool
    column: str = ""


def _given(means: Floats, outcome: Floats, slopes: Floats) -> Floats:
    return means + (slopes @ (outcome - means)[..., None])[..., 0]


class Imputer:
    """Subjects of one class have the same covariance, missing visits and return to baseline.

    `offsets` (n, visits) are added after the imputation, and so never feed into later visits.
    """

    def __init__(self, model: ImputationModel, baseline: Baseline | None, offsets: Floats) -> None:
        self.model, self._baseline, self._offsets = model, baseline, offsets
        size, visits = model.outcome.shape
        self._who = who = np.flatnonzero(model.missing.any(axis=1))
        self._rows, self._known = model.rows[who], np.nan_to_num(model.outcome)
        switch = switching_visit(model.strategy, model.event, visits)
        switch = np.where(model.group == model.reference_group, visits, switch)
        returning = model.after_event & (model.strategy == RTB)[:, None]
        kinds = model.group, model.reference_group, switch, model.arm * returning[:, -1]
        keys = np.column_stack([*kinds, returning, ~model.missing])[who]
        first, self._class = distinct_rows(keys)
        self._kinds, self._arm = keys[first, :3], keys[first, 3]
        self._returning, self._seen = returning[who[first]], ~model.missing[who[first]]
        self._place = np.full(size, -1)
        self._place[who] = np.arange(len(who))
        self.block = max(1, BLOCK_CELLS // (size * visits**2))

    def _conditionals(self, covariances: Floats) -> tuple[Floats, Floats]:
        """Each class's covariance, and its regression of all visits on those seen; (b, k, J, J)."""
        matrices = covariances[:, self._kinds[:, 0]]
        for at, (own, other, switch) in enumerate(self._kinds.tolist()):
            matrices[:, at] = switched_covariance(
                covariances[:, own], covariances[:, other], switch
            )
        both, eye = self._seen[:, :, None] & self._seen[:, None, :], np.eye(self._seen.shape[1])
        slopes = np.linalg.solve(np.where(both, matrices, eye), matrices * self._seen[..., None])
        return matrices, slopes.swapaxes(2, 3)

    def impute(
        self, parameters: Parameters, subjects: Integers | None = None, draws: Draws | None = None
    ) -> DataSets:
        """One data set for each set of parameters. Without `draws` they hold conditional means.

        A normal is drawn for each missing value: data set by data set, and subject by subject.
        """
        model, count = self.model, len(parameters.coefficients)
        matrices, slopes = self._conditionals(parameters.covariances)
        means = np.tensordot(with_offset(parameters.coefficients), self._rows, (1, 2))
        if self._returning.any():
            means += self._returns(parameters, partial(total_of, subjects))[:, self._class]
        expected = _given(means, self._known[self._who], slopes[:, self._class])
        outcomes = np.tile(self._known, (count, 1, 1))
        outcomes[:, model.missing] = expected[:, model.missing[self._who]]
        if subjects is not None:
            outcomes = outcomes[np.arange(count)[:, None], subjects]
        sets = DataSets(outcomes, subjects)
        if draws is not None and len(self._who):
            self._add_noise(sets, matrices - slopes @ matrices, draws)
        outcomes += sets.of_subjects(self._offsets)
        return sets

    def _add_noise(self, sets: DataSets, variances: Floats, draws: Draws) -> None:
        lacking = ~self._seen[:, :, None] & ~self._seen[:, None, :]
        roots = np.linalg.cholesky(np.where(lacking, variances, np.eye(lacking.shape[1])))
        places = np.broadcast_to(sets.of_subjects(self._place), sets.outcomes.shape[:2])
        which, position = np.nonzero(places >= 0)
        kind = self._class[places[which, position]]
        normals = np.zeros((len(kind), lacking.shape[1]))
        normals[~self._seen[kind]] = draws.normals(int((~self._seen[kind]).sum()))
        sets.outcomes[which, position] += np.einsum("ist,it->is", roots[which, kind], normals)

    @cached_property
    def _by_arm(self) -> tuple[Floats, Floats, Floats]:
        """Each subject's 1, baseline and design rows, in the place of its arm."""
        assert self._baseline
        in_arm = np.eye(self.model.arm.max() + 1)[self.model.arm]
        rows = in_arm[..., None, None] * self.model.own_rows[:, None]
        return in_arm, in_arm * self._baseline.values[:, None], rows

    def _returns(self, parameters: Parameters, total: Total) -> Floats:
        """What takes each class's mean back to the trial's mean at baseline, (b, k, visits).

        Qu and Dai take the arm's mean from its completed data. Here it is the model's, which is the
        same if all that is missing is imputed under MAR, and which no retrieved value can move.
        """
        assert self._baseline
        sizes, starts, rows = map(total, self._by_arm)
        overall = starts.sum(axis=1, keepdims=True) / sizes.sum(axis=1, keepdims=True)
        wanted = overall - self._baseline.is_change * starts / sizes
        sums = (rows @ with_offset(parameters.coefficients)[:, None, :, None])[..., 0]
        return (wanted[..., None] - sums / sizes[..., None])[:, self._arm] * self._returning


class JackknifeSums:
    """The sums over subjects of `columns` (n, q) times the conditional means, each without one.

    A conditional mean is linear in the subject's design rows and outcomes. So a class's weighted
    sums of those can be imputed as if they were one subject, and the cost does not depend on n.
    """

    def __init__(self, imputer: Imputer, columns: Floats) -> None:
        self._imputer, self._columns = imputer, columns
        who, complete = imputer._who, imputer._place < 0
        self._fixed = columns[complete].T @ imputer._known[complete] + columns.T @ imputer._offsets
        shape = (len(imputer._seen), columns.shape[1], *imputer._rows.shape[1:])
        self._rows, self._known, self._ones = (np.zeros(shape[:size]) for size in (4, 3, 2))
        for at in range(shape[0]):
            members = imputer._class == at
            own = columns[who[members]].T
            self._rows[at] = np.tensordot(own, imputer._rows[members], 1)
            self._known[at], self._ones[at] = own @ imputer._known[who[members]], own.sum(axis=1)
        self.block = max(1, BLOCK_CELLS // max(1, self._known.size * shape[2]))

    def __call__(self, parameters: Parameters, left_out: Integers, total: Total) -> Floats:
        """(b, q, visits), for the fits without each of the subjects `left_out`."""
        imputer, coefficients = self._imputer, with_offset(parameters.coefficients)
        slopes = imputer._conditionals(parameters.covariances)[1]
        own, imputed = imputer._known[left_out], np.flatnonzero(imputer._place[left_out] >= 0)
        places = imputer._place[left_out[imputed]]
        means = np.tensordot(coefficients, self._rows, (1, 3))
        own_means = np.einsum("bjp,bp->bj", imputer._rows[places], coefficients[imputed])
        if imputer._returning.any():
            returns = imputer._returns(parameters, total)
            means += self._ones[..., None] * returns[:, :, None]
            own_means += returns[imputed, imputer._class[places]]
        own[imputed] = _given(own_means, own[imputed], slopes[imputed, imputer._class[places]])
        sums = self._fixed + (means + (self._known - means) @ slopes.swapaxes(2, 3)).sum(axis=1)
        return sums - self._columns[left_out, :, None] * (own + imputer._offsets[left_out])[:, None]
