"""The hypothetical and treatment-policy means, and their analytic variance, on arrays.

An outcome row ends with its offset, as one more column whose coefficient is 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.inference.estimates import (
    HYPOTHETICAL,
    TREATMENT_POLICY,
    Estimates,
    linear_estimates,
)
from rdancova_py.inference.uncertainty import DeltaMethod
from rdancova_py.regression.binomial import BinomialFit
from rdancova_py.regression.least_squares import LeastSquaresFit
from rdancova_py.regression.rows import estimable_shift, with_offset


@dataclass(frozen=True)
class CounterfactualDesign:
    """The designs of all n subjects, had they been in one arm.

    `on_treatment` (p + 1,) is the mean outcome row. `shift` (n, p + 1) is what discontinuing adds
    to each row. `risk` (n, q) and `risk_offset` (n,) are the discontinuation model's.
    """

    on_treatment: Floats
    shift: Floats
    risk: Floats
    risk_offset: Floats


@dataclass(frozen=True)
class PolicyMeans:
    """The treatment-policy means (arms,), with gradients (arms, p + q) in both coefficients.

    `p_discontinued` (arms,) is the mean probability of discontinuing; its gradients are (arms, p +
    q).
    """

    values: Floats
    gradients: Floats
    p_discontinued: Floats
    p_gradients: Floats


@dataclass(frozen=True)
class JointModel:
    outcome: LeastSquaresFit
    discontinuation: BinomialFit
    arms: tuple[CounterfactualDesign, ...]

    @property
    def on_treatment(self) -> Floats:
        return np.array([arm.on_treatment for arm in self.arms])

    @property
    def covariance(self) -> Floats:
        """The two sets of coefficients are asymptotically independent."""
        p, q = len(self.outcome.coefficients), len(self.discontinuation.coefficients)
        both = np.zeros((p + q, p + q))  # SciPy's block_diag would take a tenth of a refit's time.
        both[:p, :p], both[p:, p:] = self.outcome.covariance, self.discontinuation.covariance
        return both

    def estimable_shifts(self) -> Booleans:
        aliasing = self.outcome.aliasing
        return np.array([estimable_shift(aliasing, a.on_treatment, a.shift) for a in self.arms])

    def estimable_risks(self) -> Booleans:
        aliasing = self.discontinuation.aliasing
        return np.array([aliasing.estimable(a.risk).all() or not a.shift.any() for a in self.arms])

    def policy(self, outcome: Floats, discontinuation: Floats) -> PolicyMeans:
        """At the given coefficients, (p,) and (q,)."""
        link, coefficients = self.discontinuation.link, with_offset(outcome)
        parts = []
        for arm in self.arms:
            predictor = arm.risk @ discontinuation + arm.risk_offset
            weights, slope = (f(predictor) / len(predictor) for f in (link.probability, link.slope))
            row = arm.on_treatment + weights @ arm.shift
            gradient = np.concatenate([row[:-1], (slope * (arm.shift @ coefficients)) @ arm.risk])
            of_risk = np.concatenate([np.zeros_like(outcome), slope @ arm.risk])
            parts.append((row @ coefficients, gradient, weights.sum(), of_risk))
        return PolicyMeans(*map(np.array, zip(*parts, strict=True)))

    def estimates(self) -> list[Estimates]:
        outcome, risk = self.outcome.coefficients, self.discontinuation.coefficients
        return self.estimates_at(outcome, risk, self.covariance)

    def estimates_at(
        self, outcome: Floats, discontinuation: Floats, covariance: Floats
    ) -> list[Estimates]:
        """Both estimands, for coefficients (p,) and (q,) with a joint covariance."""
        df, aliasing, width = self.outcome.df_residual, self.outcome.aliasing, len(outcome)
        rows, vcov = self.on_treatment, covariance[:width, :width]
        hypothetical = linear_estimates(HYPOTHETICAL, rows, aliasing, outcome, vcov, df)
        policy = self.policy(outcome, discontinuation)
        means = replace(hypothetical, estimand=TREATMENT_POLICY, values=policy.values)
        means = replace(means, uncertainty=DeltaMethod(policy.gradients, covariance, df))
        return [hypothetical, means.only_for(self.estimable_shifts() & self.estimable_risks())]


def joint_model(
    outcome: LeastSquaresFit,
    discontinuation: BinomialFit,
    arms: Sequence[CounterfactualDesign],
    arm: Integers,
) -> JointModel:
    """`arm` (n,) has each subject's own. An arm in which nobody discontinues needs no shift."""
    needed = list(arms)
    for at, own in enumerate(arms):
        anyone = discontinuation.events[arm == at].any()
        if not anyone and not estimable_shift(outcome.aliasing, own.on_treatment, own.shift):
            needed[at] = replace(own, shift=np.zeros_like(own.shift))
    return JointModel(outcome, discontinuation, tuple(needed))
