"""The analysis of completed data sets: an ANCOVA at each visit, or an MMRM."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rdancova_py.analyses.reference_based.imputing import DataSets, Total
from rdancova_py.analyses.reference_based.mean_rows import MeanRows
from rdancova_py.arrays import Floats, Integers
from rdancova_py.messages import InputError
from rdancova_py.models.repeated.covariances import Structure
from rdancova_py.models.repeated.fitting import fit_repeated
from rdancova_py.models.repeated.observations import BadCovariance, Observations
from rdancova_py.regression.least_squares import Projection
from rdancova_py.regression.rows import with_offset

_INESTIMABLE = (
    "The analysis model cannot estimate every arm's mean in {}, since some combination of levels "
    "has no subject. Pool small levels or drop an interaction. Equal or proportional weights may "
    "need more combinations than counterfactual ones."
)


class Analysed(NamedTuple):
    """`means` is (b, visits, arms). Data sets of the trial's own subjects also have the means'
    `covariances` (b, visits, arms, arms), and each visit's complete-data `df`.
    """

    means: Floats
    covariances: Floats | None = None
    df: Floats | None = None


class AnalysisModel(ABC):
    @abstractmethod
    def __call__(self, sets: DataSets) -> Analysed: ...


@dataclass(frozen=True)
class Ancova(AnalysisModel):
    """One design for all visits. It is worked in the orthonormal basis of `projection`."""

    projection: Projection
    offset: Floats
    mean_rows: MeanRows

    @cached_property
    def _products(self) -> Floats:
        q = self.projection.q
        return q[:, :, None] * q[:, None, :]

    @cached_property
    def _offsets(self) -> Floats:
        return self.projection.q * self.offset[:, None]

    def operator(self, total: Total) -> tuple[Floats, Floats]:
        """The means are the first (b, arms, q) times the sums Q'y, plus the second (b, arms)."""
        rows, aliasing = self.mean_rows(total), self.projection.aliasing
        if not aliasing.estimable(rows[..., :-1]).all():
            raise InputError(_INESTIMABLE.format("the trial"))
        basis = rows[..., :-1][..., aliasing.kept] @ np.linalg.inv(self.projection.r)
        # A resample may lack a small level. That is harmless if no mean needs its coefficient.
        values, vectors = np.linalg.eigh(total(self._products))
        along, known = basis @ vectors, values[:, None] > 1e-9
        if (np.abs(along * ~known) > 1e-6 * np.linalg.norm(basis, axis=2, keepdims=True)).any():
            raise InputError(_INESTIMABLE.format("some resample"))
        slopes = (along * known / np.where(known, values[:, None], 1)) @ vectors.swapaxes(1, 2)
        return slopes, rows[..., -1] - np.einsum("baq,bq->ba", slopes, total(self._offsets))

    def from_sums(self, sums: Floats, total: Total) -> Floats:
        """(b, q, visits) to the means (b, visits, arms)."""
        slopes, constants = self.operator(total)
        return (slopes @ sums + constants[..., None]).swapaxes(1, 2)

    @cached_property
    def own_operator(self) -> tuple[Floats, Floats]:
        return self.operator(lambda values: values.sum(axis=0)[None])

    def __call__(self, sets: DataSets) -> Analysed:
        q = self.projection.q
        sums = sets.of_subjects(q).swapaxes(1, 2) @ sets.outcomes
        if sets.subjects is not None:
            return Analysed(self.from_sums(sums, sets.total))
        (slopes,), (constants,) = self.own_operator
        residuals = sets.outcomes - q @ sums - self.projection.residuals(self.offset)[:, None]
        df = self.projection.df_residual
        variances = np.einsum("bij,bij->bj", residuals, residuals) / df
        means = (slopes @ sums).swapaxes(1, 2) + constants
        covariances = variances[..., None, None] * (slopes @ slopes.T)
        return Analysed(means, covariances, np.full(variances.shape[1], float(df)))


@dataclass(frozen=True)
class RepeatedMeasures(AnalysisModel):
    """`rows` is (n, visits, p + 1). Each data set gets its own REML fit.

    The complete-data df of a visit are the subjects less the rank of that visit's rows.
    """

    rows: Floats
    mean_rows: Sequence[MeanRows]
    structure: Structure
    steps: tuple[int, ...]
    group: Integers

    def __call__(self, sets: DataSets) -> Analysed:
        count, means, covariances, start = len(sets.outcomes), [], [], None
        at_means = np.stack([own(sets.total) for own in self.mean_rows], axis=1)
        at_means = np.broadcast_to(at_means, (count, *at_means.shape[1:]))
        for at, (outcome, wanted) in enumerate(zip(sets.outcomes, at_means, strict=True)):
            who = slice(None) if sets.subjects is None else sets.subjects[at]
            rows, group = self.rows[who], self.group[who]
            data = Observations.on_grid(
                rows[..., :-1], outcome - rows[..., -1], steps=self.steps, group=group
            )
            try:
                fit = fit_repeated(data, self.structure, reml=True, start=start)
                if not fit.converged:
                    raise BadCovariance("it did not converge")
            except BadCovariance as error:
                raise InputError(
                    f"The analysis model could not be fitted to a completed data set ({error}). "
                    "Give it a simpler covariance, or use an ANCOVA."
                ) from None
            if not fit.aliasing.estimable(wanted[..., :-1]).all():
                raise InputError(_INESTIMABLE.format("a completed data set"))
            start = fit.residual_covariances if start is None else start
            means.append(wanted @ with_offset(fit.coefficients))
            covariances.append(wanted[..., :-1] @ fit.vcov @ wanted[..., :-1].swapaxes(1, 2))
        return Analysed(np.array(means), np.array(covariances), fit.visit_df.astype(np.float64))
