"""The bootstrap of the longitudinal model, which resamples whole subjects.

A block of resamples is fitted at once, from counts. One that this does not suit is fitted by
itself, from its own rows, and only that decides whether it fails.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from rdancova_py.analyses.joint.refits import keep_block_memory
from rdancova_py.analyses.longitudinal.counted import CountedModel, suits_counts
from rdancova_py.analyses.longitudinal.estimands import estimands
from rdancova_py.analyses.longitudinal.model import LongitudinalModel, fit_models
from rdancova_py.analyses.longitudinal.prior import added_sds
from rdancova_py.arrays import Floats, Integers
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.resampling import (
    REFIT_ERRORS,
    Resampling,
    as_complete,
    require_resamples,
    resample_in_blocks,
)
from rdancova_py.messages import Note
from rdancova_py.random.draws import Draws


def bootstrap_longitudinal(
    model: LongitudinalModel,
    estimates: list[Estimates],
    count: int,
    draws: Draws,
    *,
    by_counts: bool = True,
) -> Resampling:
    """Without `by_counts` every resample is fitted by itself, which is slower."""
    require_resamples(count)
    design, sds = model.design.without_inference(), added_sds(model)
    added = draws.normals(count, len(sds)) * sds if len(sds) else np.empty((count, 0))
    counted = CountedModel(model) if by_counts and suits_counts(model) else None
    boundary, visits = np.zeros(count, dtype=bool), range(design.outcome.shape[1])
    keep_block_memory()

    def refit(subjects: Integers, block: slice) -> Floats:
        means = np.full((len(estimates), len(subjects), len(design.risks)), np.nan)
        if counted:
            means, boundary[block] = counted(subjects, added[block])
        for at in np.flatnonzero(~np.isfinite(means).all(axis=(0, 2))):
            boundary[block][at] = False
            with suppress(*REFIT_ERRORS):
                again = fit_models(design, subjects[at], added[block][at])
                boundary[block][at] = again.outcome.repeated.boundary
                if as_complete(estimates, own := estimands(again, visits, variances=False).means):
                    means[:, at] = [each.values for each in own]
        return means

    size = counted.block_size if counted else 1
    found = resample_in_blocks("bootstrap", design.arm, refit, count, draws, size)
    found = replace(found, shrunk=bool(len(sds)))
    text = (
        f"In {boundary.sum():,} of {count:,} resamples the estimate of the covariance was at the "
        "boundary. That alone does not leave a resample out."
    )
    return replace(found, notes=(*found.notes, Note(text))) if boundary.any() else found
