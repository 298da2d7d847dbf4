"""The hypothetical and treatment-policy means, and their analytic variance, on arrays.

An outcome row ends with its offset, as one more column whose coefficient is 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.inference.means import HYPOTHETICAL, TREATMENT_POLICY, ArmMeans, delta_rule
from rdancova_py.regression.aliasing import Aliasing
from rdancova_py.regression.binomial import BinomialFit
from rdancova_py.regression.least_squares import LeastSquaresFit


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


def with_offset(coefficients: Floats) -> Floats:
    return np.concatenate([coefficients, np.ones((*coefficients.shape[:-1], 1))], axis=-1)


def estimable_shift(aliasing: Aliasing, on_treatment: Floats, shift: Floats) -> bool:
    """Whether the data tell the shift of every subject; shapes are (p + 1,) and (n, p + 1)."""
    size = np.abs(on_treatment[:-1]) + np.abs(shift[:, :-1])
    return bool(aliasing.estimable(shift[:, :-1], beside=size).all())


def estimable_means(aliasing: Aliasing, rows: Floats) -> tuple[Booleans, Booleans]:
    """For mean rows (arms, p + 1): which means are estimable, and which of their differences."""
    rows = rows[:, :-1]
    differences = rows[:, None] - rows[None]
    return aliasing.estimable(rows), aliasing.estimable(differences, beside=rows[:, None])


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
