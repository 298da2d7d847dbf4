"""The hypothetical and treatment-policy means, and their analytic variance, on arrays.

An outcome row ends with its offset, as one more column whose coefficient is 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.inference.means import HYPOTHETICAL, TREATMENT_POLICY, ArmMeans, delta_rule
from rdancova_py.regression.binomial import BinomialFit
from rdancova_py.regression.least_squares import LeastSquaresFit
from rdancova_py.regression.rows import estimable_means, estimable_shift, with_offset


@dataclass(frozen=True)
class Supposed:
    """The designs of all n subjects, had they been in one arm.

    `on_treatment` (p + 1,) is the mean outcome row. `shift` (n, p + 1) is what discontinuing adds
    to each row. `risk` (n, q) and `risk_offset` (n,) are the discontinuation model's.
    """

    on_treatment: Floats
    shift: Floats
    risk: Floats
    risk_offset: Floats


@dataclass(frozen=True)
class Policy:
    """The treatment-policy means (arms,), with gradients (arms, p + q) in both coefficients.

    `stopping` (arms,) is the mean probability of discontinuing; its gradients are (arms, p + q).
    """

    values: Floats
    gradients: Floats
    stopping: Floats
    stopping_gradients: Floats


@dataclass(frozen=True)
class JointModel:
    outcome: LeastSquaresFit
    discontinuation: BinomialFit
    arms: tuple[Supposed, ...]

    @property
    def on_treatment(self) -> Floats:
        return np.array([arm.on_treatment for arm in self.arms])

    @property
    def covariance(self) -> Floats:
        """The two sets of coefficients are asymptotically independent."""
        return block_diag(self.outcome.covariance, self.discontinuation.covariance)

    def shifts_known(self) -> Booleans:
        aliasing = self.outcome.aliasing
        return np.array([estimable_shift(aliasing, a.on_treatment, a.shift) for a in self.arms])

    def risks_known(self) -> Booleans:
        aliasing = self.discontinuation.aliasing
        return np.array([aliasing.estimable(a.risk).all() or not a.shift.any() for a in self.arms])

    def policy(self, outcome: Floats, discontinuation: Floats) -> Policy:
        """At the given coefficients, (p,) and (q,)."""
        link, coefficients = self.discontinuation.link, with_offset(outcome)
        parts = []
        for arm in self.arms:
            predictor = arm.risk @ discontinuation + arm.risk_offset
            share, slope = (f(predictor) / len(predictor) for f in (link.probability, link.slope))
            row = arm.on_treatment + share @ arm.shift
            gradient = np.concatenate([row[:-1], (slope * (arm.shift @ coefficients)) @ arm.risk])
            of_stopping = np.concatenate([np.zeros_like(outcome), slope @ arm.risk])
            parts.append((row @ coefficients, gradient, share.sum(), of_stopping))
        return Policy(*map(np.array, zip(*parts, strict=True)))

    def estimates(self) -> list[ArmMeans]:
        return self.estimates_at(
            self.outcome.coefficients, self.discontinuation.coefficients, self.covariance
        )

    def estimates_at(
        self, outcome: Floats, discontinuation: Floats, covariance: Floats
    ) -> list[ArmMeans]:
        """Both estimands, for coefficients (p,) and (q,) with a joint covariance."""
        rows, df, width = self.on_treatment, self.outcome.df_residual, len(outcome)
        known, comparable = estimable_means(self.outcome.aliasing, rows)
        values = rows @ with_offset(outcome)
        rule = delta_rule(values, rows[:, :-1], covariance[:width, :width], df)
        hypothetical = ArmMeans(HYPOTHETICAL, "analytic", values, rule, known, comparable)
        policy, sound = self.policy(outcome, discontinuation), self.shifts_known()
        sound &= self.risks_known()
        rule = delta_rule(policy.values, policy.gradients, covariance, df)
        both = comparable & np.outer(sound, sound)
        return [
            hypothetical,
            ArmMeans(TREATMENT_POLICY, "analytic", policy.values, rule, known & sound, both),
        ]


def joint_model(
    outcome: LeastSquaresFit, discontinuation: BinomialFit, arms: Sequence[Supposed], arm: Integers
) -> JointModel:
    """`arm` (n,) has each subject's own. An arm in which nobody discontinues needs no shift."""
    settled = [
        own
        if discontinuation.events[arm == at].any()
        or estimable_shift(outcome.aliasing, own.on_treatment, own.shift)
        else replace(own, shift=np.zeros_like(own.shift))
        for at, own in enumerate(arms)
    ]
    return JointModel(outcome, discontinuation, tuple(settled))
