"""The paper's bootstrap of flags and residuals, and the bootstrap of whole subjects."""

import numpy as np

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.designs import joint_design
from rdancova_py.analyses.joint.estimands import JointModel
from rdancova_py.arrays import Integers
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.resampling import (
    SUBJECT_BOOTSTRAP,
    Resampling,
    require_resamples,
    resample_subjects,
)
from rdancova_py.messages import InputError, Note
from rdancova_py.random.draws import Draws
from rdancova_py.regression.refit import Refitter, predict_many
from rdancova_py.regression.rows import with_offset

# Subjects times resamples in one block. Blocks of this size stay in the processor's cache.
BLOCK_CELLS = 50_000
# Residuals have less spread than the errors, by the root of their df over their number.
LEAST_NARROWING = 0.95


def bootstrap(
    model: JointModel, count: int, draws: Draws, *, block_cells: int = BLOCK_CELLS
) -> Resampling:
    """New flags come from the fitted risks, and new endpoints from the residuals."""
    require_resamples(count)
    outcome, risk = model.outcome, model.discontinuation
    subjects = len(risk.events)
    # A subject discontinues when the predictor plus a normal draw is at least 0, which is when
    # the draw's probability level is at least this.
    thresholds = 1 - risk.fitted
    residuals = outcome.residuals - outcome.residuals.mean()
    shifted = [(index, arm) for index, arm in enumerate(model.arms) if arm.shift.any()]
    refit = Refitter(risk)
    # Once it has seen a large array freed, glibc keeps the blocks' memory for reuse. Otherwise it
    # maps every block anew, which takes as long as the arithmetic.
    np.empty(40 * BLOCK_CELLS)

    moves = np.empty((count, len(outcome.coefficients)))
    shifts = np.zeros((len(model.arms), count, moves.shape[1] + 1))
    converged = np.ones(count, dtype=bool)
    size = max(1, block_cells // subjects)
    for start in range(0, count, size):
        block = slice(start, min(start + size, count))
        levels, indices = draws.resamples(block.stop - start, subjects, len(residuals))
        moves[block] = outcome.projection.coefficients(residuals.take(indices, mode="wrap"))
        if shifted:
            coefficients, converged[block] = refit(levels >= thresholds)
        for index, arm in shifted:
            probabilities = predict_many(risk.link, coefficients, arm.risk, arm.risk_offset)
            shifts[index, block] = probabilities @ arm.shift

    coefficients = with_offset(outcome.coefficients + moves)
    hypothetical = coefficients @ model.on_treatment.T
    policy = hypothetical + np.einsum("abp,bp->ba", shifts, coefficients) / subjects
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
    return Resampling("bootstrap", np.stack([hypothetical, policy]), draws.seed, 0, tuple(notes))


def resampling_of(analysis: JointAnalysis, method: str, count: int, draws: Draws) -> Resampling:
    """In a resample of subjects, scale() and its like keep what they learned from the trial."""
    if method != SUBJECT_BOOTSTRAP:
        return bootstrap(analysis.model, count, draws)
    trial, risk = analysis.trial, analysis.discontinuation
    design = joint_design(trial, analysis.everyone, risk.design)

    def refit(subjects: Integers) -> list[Estimates]:
        data = trial.arms.codes[subjects], trial.discontinued[subjects], trial.endpoint[subjects]
        resampled = design.map(lambda rows: rows.take(subjects, axis=0))
        return resampled.fit(*data, risk.fit.link).estimates()

    return resample_subjects(method, analysis.estimates, trial.arms.codes, refit, count, draws)
