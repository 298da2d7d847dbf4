"""The bootstrap of whole subjects.

A resample is the trial with a count for each subject, so a block of them is fitted at once. One
that loses a column or separates is fitted by itself, from its own rows.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.designs import joint_design, own_rows
from rdancova_py.analyses.joint.estimands import JointModel
from rdancova_py.analyses.joint.options import JointOptions
from rdancova_py.analyses.joint.prior import prior_rows
from rdancova_py.analyses.joint.refits import (
    BLOCK_CELLS,
    Refits,
    Statistic,
    added_responses,
    keep_block_memory,
    resampled_means,
)
from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.inference.resampling import (
    REFIT_ERRORS,
    SUBJECT_BOOTSTRAP,
    Resampling,
    as_complete,
    require_resamples,
    resample_in_blocks,
    subject_counts,
)
from rdancova_py.random.draws import Draws
from rdancova_py.regression.counted import CountedBinomial, CountedLeastSquares, rank_is_clear
from rdancova_py.regression.rows import with_offset


def bootstrap_subjects(
    analysis: JointAnalysis,
    count: int,
    draws: Draws,
    statistic: Statistic = resampled_means,
    *,
    block_cells: int = BLOCK_CELLS,
) -> Resampling:
    """In a resample, scale() and its like keep what they learned from the trial."""
    require_resamples(count)
    refitter, arm = _SubjectRefitter(analysis), analysis.trial.arms.codes
    added = added_responses(analysis.model, count, draws)
    keep_block_memory()

    def refit(subjects: Integers, block: slice) -> Floats:
        refits, fitted = refitter(subjects, added[block])
        return np.where(fitted[:, None], statistic(refits), np.nan)

    size = max(1, block_cells // len(arm))
    resampling = resample_in_blocks(SUBJECT_BOOTSTRAP, arm, refit, count, draws, size)
    return replace(resampling, shrunk=bool(analysis.model.n_added))


class _SubjectRefitter:
    """Holds what all resamples of a trial share."""

    def __init__(self, analysis: JointAnalysis) -> None:
        trial, model = analysis.trial, analysis.model
        self._analysis, self._tau = analysis, model.options.shift_prior
        self._design = design = joint_design(
            trial, analysis.everyone, analysis.discontinuation.design
        )
        self._arms = design.counterfactuals()
        rows = own_rows(design.on_treatment, trial.arms.codes)
        rows += trial.discontinued[:, None] * own_rows(design.shift, trial.arms.codes)
        rows = rows[trial.observed]
        response = trial.endpoint[trial.observed] - rows[:, -1]
        self._outcome = CountedLeastSquares(model.outcome.projection, response)
        self._risk = CountedBinomial(model.discontinuation)
        widened = np.vstack([rows, design.prior_rows(self._tau)]) if self._tau else rows
        self._by_counts = self._determined(widened[:, :-1])

    def _determined(self, outcome_design: Floats) -> bool:
        """Whether a resample that keeps the trial's columns surely estimates everything."""
        outcome, risk = self._analysis.model.outcome, self._analysis.model.discontinuation
        return (
            rank_is_clear(outcome_design, outcome.aliasing)
            and rank_is_clear(risk.design, risk.aliasing)
            and all(
                outcome.aliasing.estimable(np.stack([arm.rows, arm.shift])[..., :-1]).all()
                and risk.aliasing.estimable(arm.risk).all()
                for arm in self._arms
            )
        )

    def __call__(self, subjects: Integers, added: Floats) -> tuple[Refits, Booleans]:
        """For the subjects (b, n) of b resamples: the fits, and which of them succeeded."""
        size, counts = len(subjects), subject_counts(subjects)
        outcome, sigma, risk, fitted = self._together(counts, added)
        shifted = np.ones((size, len(self._arms)), dtype=bool)
        for at in np.flatnonzero(~fitted):
            if model := self._alone(subjects[at], added[at]):
                outcome[at], sigma[at] = model.outcome.coefficients, np.sqrt(model.outcome.variance)
                risk[at], fitted[at] = model.discontinuation.coefficients, True
                shifted[at] = [arm.shift.any() for arm in model.arms]
        link, stopping = self._analysis.model.discontinuation.link, {}
        for index, arm in enumerate(self._arms):
            stopping[index] = counts * link.probability(risk @ arm.risk.T + arm.risk_offset)
            stopping[index][~shifted[:, index]] = 0
        return Refits(self._arms, with_offset(outcome), sigma, counts, stopping), fitted

    def _together(self, counts: Floats, added: Floats) -> tuple[Floats, Floats, Floats, Booleans]:
        """The outcome's coefficients and SDs, those of discontinuation, and where they hold."""
        size, width = len(counts), self._arms[0].rows.shape[1]
        if not self._by_counts:
            unfitted = np.zeros((size, self._arms[0].risk.shape[1]))
            return np.zeros((size, width - 1)), np.ones(size), unfitted, np.zeros(size, dtype=bool)
        prior: Floats = np.empty((size, 0, width))
        if self._tau:
            parts = self._design.on_treatment, self._design.shift
            stay, shift = (np.array([counts @ rows for rows in part]) for part in parts)
            prior = prior_rows(stay, shift, self._tau).swapaxes(0, 1) / counts.shape[1]
        seen = counts[:, self._analysis.trial.observed]
        outcome, sigma, regular = self._outcome(seen, prior[..., :-1], added - prior[..., -1])
        risk, settled = self._risk(counts)
        return outcome, sigma, risk, regular & settled

    def _alone(self, subjects: Integers, added: Floats) -> JointModel | None:
        """None if the resample cannot be fitted, or cannot estimate all that the data could."""
        trial, link = self._analysis.trial, self._analysis.model.discontinuation.link
        data = trial.arms.codes[subjects], trial.discontinued[subjects], trial.endpoint[subjects]
        resampled = self._design.map(lambda rows: rows.take(subjects, axis=0))
        with suppress(*REFIT_ERRORS):
            model = resampled.fit(*data, link, JointOptions(self._tau), added)
            if as_complete(self._analysis.estimates, model.estimates()):
                return model
        return None
