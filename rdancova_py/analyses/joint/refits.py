"""What both bootstraps know of a block of resamples, and the means that follow from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rdancova_py.analyses.joint.estimands import CounterfactualDesign, JointModel
from rdancova_py.arrays import Floats
from rdancova_py.random.draws import Draws

# Subjects times resamples in one block. Blocks of this size stay in the processor's cache.
BLOCK_CELLS = 50_000


@dataclass(frozen=True)
class Refits:
    """The fits to b resamples of n subjects.

    `coefficients` (b, p + 1) are the outcome's, with the offset's 1, and `sigma` (b,) its residual
    SD. `counts` says how often each subject is in a resample: it is (b, n), or (1, n) for all
    alike. For each arm that has a shift, `stopping` (b, n) is the count times the probability of
    discontinuing.
    """

    arms: Sequence[CounterfactualDesign]
    coefficients: Floats
    sigma: Floats
    counts: Floats
    stopping: Mapping[int, Floats]


# It gives the hypothetical and the treatment-policy value in each arm, as (2, b, arms).
Statistic = Callable[[Refits], Floats]


def resampled_means(refits: Refits) -> Floats:
    means = np.empty((2, len(refits.coefficients), len(refits.arms)))
    for at, arm in enumerate(refits.arms):
        means[:, :, at] = (refits.counts @ arm.rows * refits.coefficients).sum(axis=1)
        if at in refits.stopping:
            means[1, :, at] += (refits.stopping[at] @ arm.shift * refits.coefficients).sum(axis=1)
    return means / refits.counts.shape[1]


def added_responses(model: JointModel, count: int, draws: Draws) -> Floats:
    """Those of the prior's rows, as (count, added rows). Without a prior nothing is drawn."""
    if not model.n_added:
        return np.empty((count, 0))
    return np.sqrt(model.outcome.variance) * draws.normals(count, model.n_added)


def keep_block_memory() -> None:
    """Once it has seen a large array freed, glibc keeps the blocks' memory for reuse.

    Otherwise it maps every block anew, which takes as long as the arithmetic.
    """
    np.empty(40 * BLOCK_CELLS)
