"""The imputation model as arrays, and its fit to the trial and to resamples of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rdancova_py.analyses.reference_based.strategies import MAR, strategy_rows
from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.inference.resampling import subject_counts
from rdancova_py.messages import InputError
from rdancova_py.models.repeated.counted import CountedRepeated, can_be_counted
from rdancova_py.models.repeated.covariances import Structure
from rdancova_py.models.repeated.fitting import RepeatedFit, fit_repeated
from rdancova_py.models.repeated.observations import BadCovariance, BadVisit, Observations
from rdancova_py.regression.aliasing import Aliasing

# The numbers that a block of resamples holds at once.
BLOCK_CELLS = 1_000_000


class Parameters(NamedTuple):
    """Of b fits or draws: `coefficients` (b, p) and `covariances` (b, groups, visits, visits)."""

    coefficients: Floats
    covariances: Floats

    def take(self, which: slice | Booleans | Integers) -> "Parameters":
        return Parameters(self.coefficients[which], self.covariances[which])


class ThinCell(InputError):
    """The mean at `cells` (n, visits) is needed, and the fitted values do not determine it.

    `coefficients` (p,) marks those that it needs and that are undetermined.
    """

    def __init__(self, cells: Booleans, coefficients: Booleans) -> None:
        super().__init__("a mean that is needed cannot be estimated")
        self.cells, self.coefficients = cells, coefficients


@dataclass(frozen=True)
class ImputationModel:
    """For n subjects. Design rows (n, visits, p + 1) end with their offset.

    `outcome` (n, visits) is NaN where a value is to be imputed. `event` is the first visit that the
    event affects, or `visits` for a subject with none, whose `strategy` is MAR. `group` says whose
    covariance a subject has, and `reference_group` whose it would have in the reference arm.
    """

    own_rows: Floats
    reference_rows: Floats
    outcome: Floats
    arm: Integers
    event: Integers
    strategy: Integers
    group: Integers
    reference_group: Integers
    structure: Structure
    steps: tuple[int, ...]
    reml: bool

    @cached_property
    def missing(self) -> Booleans:
        return np.isnan(self.outcome)

    @cached_property
    def after_event(self) -> Booleans:
        return np.arange(self.outcome.shape[1]) >= self.event[:, None]

    @cached_property
    def rows(self) -> Floats:
        return strategy_rows(self.own_rows, self.reference_rows, self.strategy, self.event)

    @cached_property
    def fitted_outcome(self) -> Floats:
        """Less the offset. Values after an event are not fitted, unless the strategy is MAR."""
        left_out = self.after_event & (self.strategy != MAR)[:, None]
        return np.where(left_out, np.nan, self.outcome - self.own_rows[..., -1])

    def fit(
        self,
        subjects: Integers | None = None,
        start: Floats | None = None,
        to_impute: Integers | None = None,
    ) -> RepeatedFit:
        """Both sets of subjects are by default all. Raises BadCovariance or ThinCell."""
        who = slice(None) if subjects is None else subjects
        outcome, group = self.fitted_outcome[who], self.group[who]
        for at in range(self.group.max() + 1):
            if np.isnan(outcome[group == at]).all():
                raise BadVisit(0, "there is no outcome to fit", group=at)
        data = Observations.on_grid(
            self.own_rows[who, :, :-1], outcome, steps=self.steps, group=group
        )
        check = partial(self.require_estimable, subjects=to_impute)
        fit = fit_repeated(data, self.structure, reml=self.reml, start=start, require_means=check)
        if not fit.converged:
            raise BadVisit(fit.worst_visit, "the fit did not converge, and was least settled there")
        return fit

    def require_estimable(self, aliasing: Aliasing, subjects: Integers | None = None) -> None:
        """A subject with a missing value needs its mean at every visit. Others need none."""
        if aliasing.kept.all():
            return
        needed = np.asarray(self.missing.any(axis=1))
        if subjects is not None:
            needed = needed & np.isin(np.arange(len(needed)), subjects)
        if (cells := needed[:, None] & ~aliasing.estimable(self.rows[..., :-1])).any():
            rows, unknown = self.rows[cells, :-1] / aliasing.norms, aliasing.null_space
            sizes = np.abs(rows @ unknown @ unknown.T).max(axis=0)
            raise ThinCell(cells, sizes > 1e-6 * sizes.max())


Failures = dict[int, InputError]


class Refitter:
    """Most resamples are fitted together, and the irregular ones singly, with every check."""

    def __init__(self, model: ImputationModel, fit: RepeatedFit) -> None:
        self._model, self._fit = model, fit
        self._counted = CountedRepeated(fit) if can_be_counted(fit) else None
        self.block = max(1, BLOCK_CELLS // (self._counted.cells if self._counted else 1000))

    def leaving_out(self, subjects: Integers) -> tuple[Parameters, Failures]:
        everyone = np.arange(len(self._model.arm))
        with np.errstate(all="ignore"):
            first = self._counted.leaving_out(subjects) if self._counted else None
        return self._finished(
            first, len(subjects), lambda at: np.delete(everyone, subjects[at]), True
        )

    def to_samples(self, samples: Integers, *, imputing_them: bool) -> tuple[Parameters, Failures]:
        """Each fit is used to impute its own sample, or else the trial's subjects."""
        with np.errstate(all="ignore"):
            first = self._counted(subject_counts(samples)) if self._counted else None
        return self._finished(first, len(samples), samples.__getitem__, imputing_them)

    def _finished(
        self,
        first: tuple[Floats, Floats, Booleans] | None,
        count: int,
        sample: Callable[[int], Integers],
        imputing_it: bool,
    ) -> tuple[Parameters, Failures]:
        start, failures = self._fit.residual_covariances, Failures()
        coefficients, covariances, regular = first or (
            np.zeros((count, len(self._fit.coefficients))),
            np.zeros((count, *start.shape)),
            np.zeros(count, dtype=bool),
        )
        for at in np.flatnonzero(~regular).tolist():
            try:
                subjects = sample(at)
                fit = self._model.fit(subjects, start, subjects if imputing_it else None)
                coefficients[at], covariances[at] = fit.coefficients, fit.residual_covariances
            except InputError as failure:
                failures[at] = failure
            except np.linalg.LinAlgError:
                failures[at] = BadCovariance("the covariance is singular")
        return Parameters(coefficients, covariances), failures
