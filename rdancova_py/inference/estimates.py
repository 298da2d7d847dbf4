"""The means of one estimand in every arm. Every analysis ends in a list of these."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.inference.intervals import Inference
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.uncertainty import Bootstrap, DegreesOfFreedom, DeltaMethod, Uncertainty
from rdancova_py.regression.aliasing import Aliasing
from rdancova_py.regression.rows import estimable_means, with_offset

HYPOTHETICAL = "hypothetical"
TREATMENT_POLICY = "treatment_policy"


@dataclass(frozen=True)
class Estimates:
    """Plain data. `values` and `estimable` are (arms,), and `estimable_effects` is (arms, arms).

    `index` has the table columns that set these apart from others of the same estimand and method,
    such as the visit. With `mc_error`, their rows have a column for the Monte Carlo error.
    """

    estimand: str
    method: str
    values: Floats
    uncertainty: Uncertainty
    estimable: Booleans
    estimable_effects: Booleans
    index: Mapping[str, object] = field(default_factory=dict)
    mc_error: bool = False

    def weights(self, arm: int, reference: int | None = None) -> Floats:
        weights = np.zeros(len(self.values))
        weights[arm] = 1
        if reference is not None:
            weights[reference] = -1
        return weights

    def infer(self, arm: int, reference: int | None, test: TestOptions) -> Inference:
        """On an effect, or with no reference on the arm's mean."""
        if not (
            self.estimable[arm] if reference is None else self.estimable_effects[arm, reference]
        ):
            return Inference()
        weights = self.weights(arm, reference)
        return self.uncertainty.infer(float(weights @ self.values), weights, test)

    def only_for(self, arms: Booleans) -> "Estimates":
        """Nothing is estimable that needs another arm."""
        effects = self.estimable_effects & np.outer(arms, arms)
        return replace(self, estimable=self.estimable & arms, estimable_effects=effects)

    def take(self, arms: Integers) -> "Estimates":
        """The arms in another order. The uncertainty must be that of the delta method."""
        own, both = cast(DeltaMethod, self.uncertainty), np.ix_(arms, arms)
        own = replace(
            own, gradients=own.gradients[arms], added=None if own.added is None else own.added[both]
        )
        estimable = self.estimable[arms], self.estimable_effects[both]
        return Estimates(self.estimand, self.method, self.values[arms], own, *estimable, self.index)

    def resampled(self, method: str, replicates: Floats, shrunk: bool = False) -> "Estimates":
        return replace(self, method=method, uncertainty=Bootstrap(replicates, shrunk))


def linear_estimates(
    estimand: str,
    rows: Floats,
    aliasing: Aliasing,
    coefficients: Floats,
    vcov: Floats,
    df: float | DegreesOfFreedom,
) -> Estimates:
    """A linear model's predictions at `rows` (arms, p + 1), which end with their offset."""
    values, uncertainty = rows @ with_offset(coefficients), DeltaMethod(rows[:, :-1], vcov, df)
    return Estimates(estimand, "analytic", values, uncertainty, *estimable_means(aliasing, rows))
