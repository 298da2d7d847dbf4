"""What a bootstrap leaves behind, whichever way it resampled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Floats, Integers, Record
from rdancova_py.inference.estimates import Estimates
from rdancova_py.messages import InputError, Note, require_count
from rdancova_py.random.draws import Draws, Seed

MOST_RESAMPLES = 1_000_000
MOST_FAILED = 0.1
SUBJECT_BOOTSTRAP = "subject_bootstrap"
REFIT_ERRORS = (InputError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class Resampling:
    """`replicates` is (sets of means, resamples, arms). It leaves out the resamples that failed.

    They are `shrunk` if the model has a prior.
    """

    method: str
    replicates: Floats
    seed: Seed
    failed: int = 0
    notes: tuple[Note, ...] = ()
    shrunk: bool = False

    @property
    def n_resamples(self) -> int:
        return self.replicates.shape[1] + self.failed

    def record(self) -> Record:
        counts = {"n_resamples": self.n_resamples, "n_failed": self.failed}
        return {"method": self.method, **counts, **self.seed.record()}

    def applied_to(self, estimates: Sequence[Estimates]) -> list[Estimates]:
        pairs = zip(estimates, self.replicates, strict=True)
        return [
            means.resampled(self.method, replicates, self.shrunk) for means, replicates in pairs
        ]

    def beside(self, analytic: Sequence[Estimates]) -> list[Estimates]:
        """Each analytic one, followed by its bootstrap."""
        pairs = zip(analytic, self.applied_to(analytic), strict=True)
        return [own for pair in pairs for own in pair]


def require_resamples(count: int) -> None:
    require_count("n_resamples", count, least=2, most=MOST_RESAMPLES)


def samples_within_arms(arm: Integers, count: int, draws: Draws) -> Integers:
    """The subjects (count, n) of bootstrap samples that keep the size of each arm."""
    members, sizes = np.argsort(arm, kind="stable"), np.bincount(arm)
    starts = np.repeat(sizes.cumsum() - sizes, sizes)
    return members[starts + draws.within_groups(sizes.tolist(), count)]


def resample_in_blocks(
    method: str,
    arm: Integers,
    refit: Callable[[Integers, slice], Floats],
    count: int,
    draws: Draws,
    size: int,
) -> Resampling:
    """Whole subjects, with replacement within each arm in turn, `size` resamples at a time.

    `refit` takes a block's subjects (b, n) and its place among the resamples. It gives the means
    (sets, b, arms), of which a resample that failed has one that is not finite.
    """
    require_resamples(count)
    replicates, failed = [], 0
    for start in range(0, count, size):
        block = slice(start, min(start + size, count))
        subjects = samples_within_arms(arm, block.stop - start, draws)
        with np.errstate(all="ignore"):
            means = refit(subjects, block)
        sound = np.isfinite(means).all(axis=(0, 2))
        replicates.append(means[:, sound])
        for at in np.flatnonzero(~sound).tolist():
            if (failed := failed + 1) > MOST_FAILED * count:
                raise InputError(
                    f"The bootstrap stopped: {failed:,} of the first {start + at + 1:,} resamples "
                    f"could not be fitted, and the limit is {MOST_FAILED:.0%} of {count:,}. Some "
                    "shift, level or visit rests on very few subjects. Use a simpler model, or the "
                    "analytic intervals."
                )
    text = (
        f"{failed:,} of {count:,} resamples could not be fitted or left an effect not estimable. "
        "They are left out, so the bootstrap's intervals may be too narrow."
    )
    notes = (Note(text),) if failed else ()
    return Resampling(method, np.concatenate(replicates, axis=1), draws.seed, failed, notes)


def subject_counts(subjects: Integers, n: int = 0) -> Floats:
    """How often each of n subjects is in each resample, (b, n); by default n is its size."""
    size, n = len(subjects), n or subjects.shape[1]
    cells = (subjects + n * np.arange(size)[:, None]).ravel()
    return np.bincount(cells, minlength=size * n).reshape(size, n).astype(np.float64)


def as_complete(estimates: Sequence[Estimates], again: Sequence[Estimates]) -> bool:
    """Whether a resample's fit estimates all that the data's does."""
    return bool(again) and all(map(_as_complete, estimates, again))


def _as_complete(original: Estimates, again: Estimates) -> bool:
    means = (again.estimable >= original.estimable).all()
    effects = (again.estimable_effects >= original.estimable_effects).all()
    return bool(means and effects and np.isfinite(again.values).all())
