"""The bootstrap of the longitudinal model, which resamples whole subjects."""

from dataclasses import replace

from rdancova_py.analyses.longitudinal.estimands import estimands
from rdancova_py.analyses.longitudinal.model import LongitudinalModel, fit_models
from rdancova_py.analyses.longitudinal.prior import added_sds
from rdancova_py.arrays import Integers
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.resampling import Resampling, require_resamples, resample_subjects
from rdancova_py.messages import Note
from rdancova_py.random.draws import Draws


def bootstrap_longitudinal(
    model: LongitudinalModel, estimates: list[Estimates], count: int, draws: Draws
) -> Resampling:
    design, boundaries = model.design.without_inference(), []
    require_resamples(count)
    sds = added_sds(model)
    added = iter(draws.normals(count, len(sds)) * sds if len(sds) else [None] * count)

    def refit(subjects: Integers) -> list[Estimates]:
        again = fit_models(design, subjects, next(added))
        boundaries.append(again.outcome.repeated.boundary)
        return estimands(again, range(design.outcome.shape[1]), variances=False).means

    found = resample_subjects("bootstrap", estimates, design.arm, refit, count, draws)
    text = (
        f"In {sum(boundaries):,} of {count:,} resamples the estimate of the covariance was at the "
        "boundary. That alone does not leave a resample out."
    )
    return replace(found, notes=(*found.notes, Note(text))) if any(boundaries) else found
