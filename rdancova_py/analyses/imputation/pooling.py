"""The ANCOVA of every completed data set at once, pooled by Rubin's rules."""

from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Floats, Integers
from rdancova_py.inference.estimates import TREATMENT_POLICY, Estimates
from rdancova_py.inference.uncertainty import DeltaMethod, DfRule, RubinsRules
from rdancova_py.regression.least_squares import Projection
from rdancova_py.regression.rows import estimable_means, with_offset


@dataclass(frozen=True)
class Ancova:
    """The design of all n subjects, their offsets (n,), and each arm's mean row (arms, p + 1)."""

    projection: Projection
    offset: Floats
    rows: Floats


def analyse_and_pool(
    ancova: Ancova, endpoint: Floats, targets: Integers, values: Floats, method: str, df: DfRule
) -> Estimates:
    """The data sets differ only at `targets`, so each is the first one plus a small change."""
    projection = ancova.projection
    first = endpoint.copy()
    first[targets] = values[0]
    first -= ancova.offset
    changes = values - values[0]
    residuals = projection.residuals(first)
    absorbed = changes @ projection.q[targets]
    squares = residuals @ residuals + 2 * (changes @ residuals[targets])
    squares += np.einsum("ij,ij->i", changes, changes) - np.einsum("ij,ij->i", absorbed, absorbed)
    moves = projection.aliasing.with_aliased(absorbed @ np.linalg.inv(projection.r).T)
    means = with_offset(projection.coefficients(first) + moves) @ ancova.rows.T
    vcov = (squares / projection.df_residual).mean() * projection.unscaled_covariance()
    within = DeltaMethod(ancova.rows[:, :-1], vcov, projection.df_residual)
    estimable = estimable_means(projection.aliasing, ancova.rows)
    rules = RubinsRules(means, within, df)
    return Estimates(TREATMENT_POLICY, method, means.mean(axis=0), rules, *estimable, mc_error=True)
