"""An imputation method's effect when a shift is added to the imputed values. Nothing is redrawn.

A shift moves every imputation's estimate alike, so only the variance within imputations changes.
"""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from rdancova_py.analyses.imputation.analysis import Imputed
from rdancova_py.analyses.imputation.data import ImputationData
from rdancova_py.analyses.imputation.r_check import check_of, fit_steps, on_rs_stream
from rdancova_py.analyses.joint.sensitivity.tipping_points import Form, Group, Pair, Shifted, Twin
from rdancova_py.arrays import Floats
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.uncertainty import RubinsRules
from rdancova_py.r.quantities import EXACT
from rdancova_py.r.script import call_text, script, test_step


@dataclass(frozen=True)
class ShiftedImputation(Shifted):
    """A unit shift in each arm adds a column of `moves` (arms, arms) to the arms' means.

    With k = (1, each arm's shift), the mean residual variance is `k @ residual_variance @ k`.
    """

    data: ImputationData
    imputed: Imputed
    moves: Floats
    residual_variance: Floats

    @property
    def _rules(self) -> RubinsRules:
        return cast(RubinsRules, self.means.uncertainty)

    def form(self, pair: Pair) -> Form:
        weights, own = self.means.weights(*pair), [0, pair[0] + 1, pair[1] + 1]
        contrast = weights @ self.data.ancova.rows[:, :-1]
        unscaled = contrast @ self.data.ancova.projection.unscaled_covariance() @ contrast
        variances = unscaled * self.residual_variance[np.ix_(own, own)]
        variances[0, 0] += self._rules.added_variance(weights)
        line = weights @ np.column_stack([self.means.values, self.moves])
        return Form(line[own], variances)

    def df(self, pair: Pair, variance: Floats) -> Floats:
        added = self._rules.added_variance(self.means.weights(*pair))
        return self._rules.df(added / variance if added else np.zeros(len(variance)))

    def _who(self) -> dict[str, bool]:
        return {"missing_on_treatment": "missing_on_treatment" in self.groups}

    def in_r(self, test: TestOptions) -> Twin:
        imputed, remarks = on_rs_stream(self.data, self.imputed)
        check = check_of(self.data, imputed, "check_imputed_tipping", test, [], remarks)
        check = replace(check, arguments={**check.arguments, **self._who()})
        return Twin(shifted_imputation(self.data, imputed, **self._who()), check, EXACT)

    def script(self, test: TestOptions, *steps: str) -> str:
        start = [test_step(test, self.arms), *fit_steps(self.data, self.imputed)]
        start.append(call_text("shifted <- shifted_imputation", {}, self._who(), "fit"))
        shown = "print(results, digits = 10, row.names = FALSE)"
        return script("The tipping point", self.data.trial.given, [*start, *steps, shown])


def shifted_imputation(
    data: ImputationData, imputed: Imputed, missing_on_treatment: bool
) -> ShiftedImputation:
    subjects, projection, targets = data.subjects, data.ancova.projection, imputed.strategy.targets
    # The paper's washout discards the retrieved values, and imputes those subjects too.
    groups: tuple[Group, ...] = ("lost",)
    if subjects.observed[targets].any():
        groups = ("retrieved", *groups)
    if missing_on_treatment:
        groups = (*groups, "missing_on_treatment")
    moved = targets[subjects.discontinued[targets] | missing_on_treatment]
    units = np.zeros((len(subjects.arms), len(subjects.arm)))
    units[subjects.arm[moved], moved] = 1
    moves = data.ancova.rows[:, :-1] @ np.array([projection.coefficients(own) for own in units]).T

    average = subjects.endpoint.copy()
    average[targets] = imputed.values.mean(axis=0)
    residuals = np.array([projection.residuals(y) for y in (average - data.ancova.offset, *units)])
    variance = residuals @ residuals.T / projection.df_residual
    # Each data set's own residuals also hold its departure from the average one.
    departures = imputed.values - average[targets]
    squares = np.sum(departures**2) - np.sum((departures @ projection.q[targets]) ** 2)
    variance[0, 0] += squares / len(departures) / projection.df_residual
    about = imputed.estimates, data.trial.counts, math.sqrt(variance[0, 0]), groups
    return ShiftedImputation(*about, data, imputed, moves, variance)
