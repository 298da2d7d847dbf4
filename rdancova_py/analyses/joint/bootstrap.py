"""The paper's bootstrap of flags and residuals, and the choice between the two bootstraps."""

import numpy as np

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.estimands import JointModel
from rdancova_py.analyses.joint.refits import (
    BLOCK_CELLS,
    Refits,
    Statistic,
    added_responses,
    keep_block_memory,
    resampled_means,
)
from rdancova_py.analyses.joint.subject_bootstrap import bootstrap_subjects
from rdancova_py.arrays import Floats
from rdancova_py.inference.resampling import (
    SUBJECT_BOOTSTRAP,
    Resampling,
    require_resamples,
)
from rdancova_py.messages import InputError, Note
from rdancova_py.random.draws import Draws
from rdancova_py.regression.least_squares import LeastSquaresFit
from rdancova_py.regression.refit import Refitter, predict_many
from rdancova_py.regression.rows import with_offset

# Residuals have less spread than the errors, by the root of their df over their number.
LEAST_NARROWING = 0.95


def bootstrap(
    model: JointModel,
    count: int,
    draws: Draws,
    statistic: Statistic = resampled_means,
    *,
    block_cells: int = BLOCK_CELLS,
) -> Resampling:
    """New flags come from the fitted risks, and new endpoints from the residuals."""
    require_resamples(count)
    outcome, risk = model.outcome, model.discontinuation
    subjects, real = len(risk.events), len(outcome.residuals) - model.n_added
    # A subject discontinues when the predictor plus a normal draw is at least 0, which is when
    # the draw's probability level is at least this.
    thresholds = 1 - risk.fitted
    residuals = outcome.residuals[:real] - outcome.residuals[:real].mean()
    added_errors = added_responses(model, count, draws) - outcome.fitted[real:]
    shifted = {index: arm for index, arm in enumerate(model.arms) if arm.shift.any()}
    refit, once = Refitter(risk), np.ones((1, subjects))
    keep_block_memory()

    replicates = np.empty((2, count, len(model.arms)))
    converged = np.ones(count, dtype=bool)
    size = max(1, block_cells // subjects)
    for start in range(0, count, size):
        block = slice(start, min(start + size, count))
        levels, indices = draws.resamples(block.stop - start, subjects, real)
        errors = residuals.take(indices, mode="wrap")
        if model.n_added:
            errors = np.hstack([errors, added_errors[block]])
        if shifted:
            risks, converged[block] = refit(levels >= thresholds)
        stopping = {
            index: predict_many(risk.link, risks, arm.risk, arm.risk_offset)
            for index, arm in shifted.items()
        }
        coefficients, sigma = _with_errors(outcome, errors)
        replicates[:, block] = statistic(Refits(model.arms, coefficients, sigma, once, stopping))

    policy = replicates[1]
    if not np.isfinite(policy).all():
        raise InputError(
            f"The discontinuation model could not be refitted in "
            f"{int((~np.isfinite(policy)).any(axis=1).sum()):,} of {count:,} resamples. Give it "
            "fewer terms, or use the analytic intervals."
        )
    notes = []
    if (narrowing := np.sqrt(outcome.df_residual / len(residuals))) < LEAST_NARROWING:
        text = (
            f"The paper's bootstrap is too narrow here, by about {1 - narrowing:.0%}: it does not "
            f"rescale the residuals, and {len(residuals):,} subjects with an endpoint leave only "
            f"{outcome.df_residual:,} residual df. Use the analytic intervals."
        )
        notes.append(Note(text))
    if unconverged := int((~converged).sum()):
        text = (
            f"In {unconverged:,} of {count:,} resamples the discontinuation model did not "
            "converge. As in R they are kept, with the probabilities of the last iteration."
        )
        notes.append(Note(text))
    return Resampling("bootstrap", replicates, draws.seed, 0, tuple(notes), bool(model.n_added))


def _with_errors(outcome: LeastSquaresFit, errors: Floats) -> tuple[Floats, Floats]:
    """The coefficients (b, p + 1) and residual SDs, for the fitted values plus errors (b, n)."""
    explained = errors @ outcome.projection.q
    moves = outcome.aliasing.with_aliased(explained @ np.linalg.inv(outcome.projection.r).T)
    deviance = np.einsum("bn,bn->b", errors, errors) - np.einsum("bp,bp->b", explained, explained)
    sigma = np.sqrt(np.maximum(deviance, 0) / outcome.df_residual)
    return with_offset(outcome.coefficients + moves), sigma


def resampling_of(
    analysis: JointAnalysis,
    method: str,
    count: int,
    draws: Draws,
    statistic: Statistic = resampled_means,
) -> Resampling:
    if method == SUBJECT_BOOTSTRAP:
        return bootstrap_subjects(analysis, count, draws, statistic)
    return bootstrap(analysis.model, count, draws, statistic)
