"""What a bootstrap leaves behind, whichever way it resampled."""

from dataclasses import dataclass

from rdancova_py.arrays import Floats
from rdancova_py.messages import Note, require_count
from rdancova_py.random.draws import Seed

MOST_RESAMPLES = 1_000_000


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

    def record(self) -> dict[str, object]:
        counts = {"n_resamples": self.n_resamples, "n_failed": self.failed}
        return {"method": self.method, **counts, **self.seed.record()}


def require_resamples(count: int) -> None:
    require_count("n_resamples", count, least=2, most=MOST_RESAMPLES)
