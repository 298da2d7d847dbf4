"""The imputation model's fits to the jackknife's and the bootstrap's samples, and what is kept."""

import math
from collections.abc import Iterator

import numpy as np

from rdancova_py.analyses.reference_based.imputing import DataSets, Total
from rdancova_py.analyses.reference_based.model import (
    BLOCK_CELLS,
    ImputationModel,
    Parameters,
    Refitter,
)
from rdancova_py.arrays import Floats, Integers
from rdancova_py.inference.resampling import samples_within_arms
from rdancova_py.messages import InputError
from rdancova_py.models.repeated.fitting import RepeatedFit
from rdancova_py.random.draws import Draws, draws_from
from rdancova_py.random.r_stream import RRandom

# As in rbmi, this share of the bootstrap samples may fail and be replaced.
MOST_REPLACED = 0.01
# The samples that decide between a model and its fallback. They are the same under any seed.
TEST_SAMPLES = 1000


class FailedResamples(InputError):
    """`cause` is the first failure. The jackknife has the `subject` whose omission led to it, and
    the bootstrap the numbers of samples that `failed` and were `tried`.
    """

    def __init__(
        self, cause: InputError, subject: int | None, failed: int = 1, tried: int = 1
    ) -> None:
        super().__init__(f"a resample could not be fitted: {cause}")
        self.cause, self.subject, self.failed, self.tried = cause, subject, failed, tried


def jackknife_fits(refitter: Refitter, left_out: Integers) -> Parameters:
    parameters, failures = refitter.leaving_out(left_out)
    for at, failure in failures.items():
        raise FailedResamples(failure, int(left_out[at]))
    return parameters


def bootstrap_fits(
    model: ImputationModel,
    fit: RepeatedFit,
    count: int,
    draws: Draws,
    *,
    imputing_them: bool,
    most_replaced: float = MOST_REPLACED,
    order: Integers | None = None,
) -> tuple[Parameters, Integers, list[InputError]]:
    """With the samples (count, n), and why each sample that was replaced had failed.

    The subjects are drawn from a list in this `order`, which by default is the trial's.
    """
    order = np.arange(len(model.arm)) if order is None else order
    refitter, parts, samples = Refitter(model, fit), [], []
    size = min(refitter.block, max(1, BLOCK_CELLS // len(model.arm)))
    tried, failed = 0, list[InputError]()
    while wanted := min(size, count + len(failed) - tried):
        drawn = order[samples_within_arms(model.arm[order], wanted, draws)]
        parameters, failures = refitter.to_samples(drawn, imputing_them=imputing_them)
        for at, failure in failures.items():
            failed.append(failure)
            if len(failed) > math.ceil(most_replaced * count):
                raise FailedResamples(failed[0], None, len(failed), tried + at + 1)
        sound = np.delete(np.arange(wanted), list(failures))
        parts.append(parameters.take(sound))
        samples.append(drawn[sound].astype(np.int32))
        tried += wanted
    return (
        Parameters(*map(np.concatenate, zip(*parts, strict=True))),
        np.concatenate(samples),
        failed,
    )


def require_resampling(model: ImputationModel, order: Integers, *, imputing_them: bool) -> None:
    """Raise FailedResamples if the model is too rich for a bootstrap of these data.

    R's stream never changes, and `order` sorts the subjects by ID, so only the data decide.
    """
    draws = draws_from(RRandom(1))
    bootstrap_fits(
        model, model.fit(), TEST_SAMPLES, draws, imputing_them=imputing_them, order=order
    )


class LeaveOneOut:
    """Each array is summed once, so that a block of omissions costs the same in any trial."""

    def __init__(self) -> None:
        self._sums: dict[int, tuple[Floats, Floats]] = {}

    def without(self, subjects: Integers) -> Total:
        def total(values: Floats) -> Floats:
            if id(values) not in self._sums:
                self._sums[id(values)] = values, values.sum(axis=0)
            return self._sums[id(values)][1] - values[subjects]

        return total


class CompletedSets:
    """Only the imputed values are kept. `known` (n, visits) has the others, and NaN for those."""

    def __init__(self, known: Floats) -> None:
        self._known, self._blocks = known, list[tuple[int, Integers | None, Floats]]()

    def __len__(self) -> int:
        return sum(count for count, _, _ in self._blocks)

    def add(self, sets: DataSets) -> None:
        missing = np.broadcast_to(sets.of_subjects(np.isnan(self._known)), sets.outcomes.shape)
        self._blocks.append((len(sets.outcomes), sets.subjects, sets.outcomes[missing]))

    def __iter__(self) -> Iterator[DataSets]:
        for count, subjects, values in self._blocks:
            outcomes = (
                np.tile(self._known, (count, 1, 1)) if subjects is None else self._known[subjects]
            )
            outcomes[np.isnan(outcomes)] = values
            yield DataSets(outcomes, subjects)
