"""The final effect when the imputed values are shifted. It is linear in the shifts, in every
imputation and resample, so nothing is fitted or drawn again.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rdancova_py.analyses.joint.sensitivity.tipping_points import Form, Group, Pair, Shifted, Twin
from rdancova_py.analyses.reference_based import r_check
from rdancova_py.analyses.reference_based.analysis import ImputationAnalysis
from rdancova_py.analyses.reference_based.analysis_models import Ancova
from rdancova_py.analyses.reference_based.model import BLOCK_CELLS
from rdancova_py.analyses.reference_based.resamples import LeaveOneOut
from rdancova_py.analyses.reference_based.sections import inference_text
from rdancova_py.arrays import Floats
from rdancova_py.inference.estimates import HYPOTHETICAL
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.replicates import PercentileBootstrap, Replicated, percentile_figures
from rdancova_py.inference.resampling import subject_counts
from rdancova_py.inference.uncertainty import RubinsRules
from rdancova_py.messages import InputError
from rdancova_py.r.script import call_text


@dataclass(frozen=True)
class ShiftedVisits(Shifted):
    """With k = (1, each arm's shift), the arms' means are `k @ lines`.

    `replicates` has the same lines for each resample. Under Rubin's rules there are none, and the
    mean residual variance is `k @ residual_variance @ k`.
    """

    analysis: ImputationAnalysis
    unscaled: Floats
    lines: Floats
    residual_variance: Floats
    replicates: Floats | None

    @property
    def inference(self) -> str:
        own = self.analysis.request.options
        return (
            f"Each shift has the analysis's own inference ({inference_text(own)}; {own.variance})."
        )

    def _replicated(self, pair: Pair) -> Floats:
        assert self.replicates is not None
        return (self.replicates @ self.means.weights(*pair))[..., [0, pair[0] + 1, pair[1] + 1]]

    def form(self, pair: Pair) -> Form:
        weights, own, kind = (
            self.means.weights(*pair),
            [0, pair[0] + 1, pair[1] + 1],
            self.means.uncertainty,
        )
        if isinstance(kind, Replicated):
            return Form((self.lines @ weights)[own], kind.covariance_of(self._replicated(pair)))
        assert isinstance(kind, RubinsRules)
        variances = weights @ self.unscaled @ weights * self.residual_variance[np.ix_(own, own)]
        variances[0, 0] += kind.added_variance(weights)
        return Form((self.lines @ weights)[own], variances)

    def df(self, pair: Pair, variance: Floats) -> Floats | float:
        kind, weights = self.means.uncertainty, self.means.weights(*pair)
        if isinstance(kind, Replicated):
            return kind.df(variance, weights)
        assert isinstance(kind, RubinsRules)
        return kind.df(kind.added_variance(weights) / variance)

    def figures(self, pair: Pair, form: Form, shifts: Floats, test: TestOptions) -> dict[str, Any]:
        if not isinstance(self.means.uncertainty, PercentileBootstrap):
            return super().figures(pair, form, shifts, test)
        k = np.column_stack([np.ones(len(shifts)), shifts])
        figures = percentile_figures(k @ form.line, k @ self._replicated(pair).T, test)
        return {**figures, "significant": figures["p_value"] <= test.alpha}

    def in_r(self, test: TestOptions) -> Twin:
        twin, who = r_check.repeatable(self.analysis), self._who()
        check = r_check.check_of(twin, "check_reference_based_tipping", test, **who)
        if twin.left_out is None:
            return Twin(shifted_visits(twin.analysis, **who), check, r_check.PRECISION)
        assert self.replicates is not None
        means, replicates = twin.analysis.estimates()[-1], self.replicates[twin.left_out]
        return Twin(replace(self, means=means, replicates=replicates), check, r_check.PRECISION)

    def as_scripted(self, test: TestOptions) -> Shifted:
        return shifted_visits(r_check.as_scripted(self.analysis), **self._who())

    def script(self, test: TestOptions, *steps: str) -> str:
        start = call_text("shifted <- shifted_reference_based", {}, self._who(), "fit")
        steps = (start, *steps, "print(results, digits = 10, row.names = FALSE)")
        return r_check.reference_based_script(self.analysis, "The tipping point", test, *steps)

    def _who(self) -> dict[str, bool]:
        return {"missing_on_treatment": "missing_on_treatment" in self.groups}


def _resampled_moves(own: ImputationAnalysis, ancova: Ancova, units: Floats) -> Floats:
    """What a unit shift in each arm adds to the means, (resamples, shifted arm, arm)."""
    size, samples, parts, totals = len(units), own.imputed.samples, [], LeaveOneOut()
    products = ancova.projection.q[:, :, None] * units[:, None, :]
    step = max(1, BLOCK_CELLS // (products[0].size ** 2 if samples is None else size))
    for start in range(0, size if samples is None else len(samples), step):
        if samples is None:
            total = totals.without(np.arange(start, min(start + step, size)))
        else:
            total = partial(np.tensordot, subject_counts(samples[start : start + step]), axes=1)
        parts.append(ancova.operator(total)[0] @ total(products))
    return np.concatenate(parts).swapaxes(1, 2)


def require_linear(is_ancova: bool) -> None:
    if not is_ancova:
        raise InputError(
            "A tipping point needs an analysis that is linear in the outcomes, and an MMRM is not. "
            "Use an ANCOVA as the analysis, or try single shifts with delta."
        )


def shifted_visits(own: ImputationAnalysis, missing_on_treatment: bool) -> ShiftedVisits:
    trial, ancova, means = own.request.trial, own.analysis, own.estimates()[-1]
    require_linear(own.request.formulas.analysis.term is None)
    assert isinstance(ancova, Ancova)
    groups: tuple[Group, ...] = (
        ("retrieved", "lost") if means.estimand == HYPOTHETICAL else ("lost",)
    )
    groups = (*groups, "missing_on_treatment") if missing_on_treatment else groups
    moved = own.model.missing[:, -1] & (trial.discontinued[:, -1] | missing_on_treatment)
    units = np.eye(len(trial.arms.names))[trial.arms.codes] * moved[:, None]
    projection, slopes = ancova.projection, ancova.own_operator[0][0]
    moves, replicates, analysed = (slopes @ projection.q.T @ units).T, None, own.imputed.analysed

    sigma, variance = np.sqrt(own.imputed.fit.residual_covariances[:, -1, -1].mean()), np.empty(0)
    if own.request.options.by_rubin:
        finals = np.concatenate([sets.outcomes[..., -1] for sets in own.imputed.sets])
        residuals = projection.residuals(finals - ancova.offset)
        stacked = np.vstack([residuals.mean(axis=0), projection.residuals(units.T)])
        variance = stacked @ stacked.T / projection.df_residual
        variance[0, 0] = np.mean(residuals**2) * len(units) / projection.df_residual
    if isinstance(kind := means.uncertainty, Replicated):
        each = _resampled_moves(own, ancova, units)
        replicates = np.concatenate([analysed.means[:, -1:], each], axis=1)
        replicates = replicates.reshape(*kind.replicates.shape[:-1], *replicates.shape[1:])
        moves = each.mean(axis=0) if own.request.options.method == "bootstrap_ml" else moves
    about = means, trial.counts, float(sigma), groups
    return ShiftedVisits(
        *about, own, slopes @ slopes.T, np.vstack([means.values, moves]), variance, replicates
    )
