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


@dataclass(frozen=True)
class Resampling:
    """`replicates` is (sets of means, resamples, arms). It leaves out the resamples that failed."""

    method: str
    replicates: Floats
    seed: Seed
    failed: int = 0
    notes: tuple[Note, ...] = ()

    @property
    def n_resamples(self) -> int:
        return self.replicates.shape[1] + self.failed

    def record(self) -> Record:
        counts = {"n_resamples": self.n_resamples, "n_failed": self.failed}
        return {"method": self.method, **counts, **self.seed.record()}

    def applied_to(self, estimates: Sequence[Estimates]) -> list[Estimates]:
        pairs = zip(estimates, self.replicates, strict=True)
        return [own.resampled(self.method, replicates) for own, replicates in pairs]


def require_resamples(count: int) -> None:
    require_count("n_resamples", count, least=2, most=MOST_RESAMPLES)


def resample_subjects(
    method: str,
    estimates: Sequence[Estimates],
    arm: Integers,
    refit: Callable[[Integers], Sequence[Estimates]],
    count: int,
    draws: Draws,
) -> Resampling:
    """Whole subjects, with replacement within each arm in turn.

    A resample fails when it cannot be fitted, or cannot estimate all that the data could.
    """
    require_resamples(count)
    members = [np.flatnonzero(arm == at) for at in range(arm.max() + 1)]
    replicates, failed = [], 0
    for _ in range(count):
        subjects = np.concatenate([own[draws.indices(len(own), len(own))] for own in members])
        try:
            with np.errstate(all="ignore"):
                again = refit(subjects)
        except (InputError, np.linalg.LinAlgError):
            again = ()
        if again and all(map(_as_complete, estimates, again)):
            replicates.append([means.values for means in again])
        elif (failed := failed + 1) > MOST_FAILED * count:
            raise InputError(
                f"The bootstrap stopped: {failed:,} of the first {failed + len(replicates):,} "
                f"resamples could not be fitted, and the limit is {MOST_FAILED:.0%} of {count:,}. "
                "Some shift, level or visit rests on very few subjects. Use a simpler model, or "
                "the analytic intervals."
            )
    text = (
        f"{failed:,} of {count:,} resamples could not be fitted or left an effect not estimable. "
        "They are left out, so the bootstrap's intervals may be too narrow."
    )
    notes = (Note(text),) if failed else ()
    return Resampling(method, np.swapaxes(replicates, 0, 1), draws.seed, failed, notes)


def _as_complete(original: Estimates, again: Estimates) -> bool:
    means = (again.estimable >= original.estimable).all()
    effects = (again.estimable_effects >= original.estimable_effects).all()
    return bool(means and effects and np.isfinite(again.values).all())
