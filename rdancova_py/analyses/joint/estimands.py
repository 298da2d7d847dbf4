"""The hypothetical and treatment-policy means, and their analytic variance, on arrays.

An outcome row ends with its offset, as one more column whose coefficient is 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from rdancova_py.analyses.joint.options import PAPER, JointOptions
from rdancova_py.analyses.joint.prior import outcome_covariance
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
    to each of the `rows` (n, p + 1). `risk` (n, q) and `risk_offset` (n,) are the discontinuation
    model's.
    """

    on_treatment: Floats
    rows: Floats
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
    """With a prior, `outcome` is the fit to the widened design."""

    outcome: LeastSquaresFit
    discontinuation: BinomialFit
    arms: tuple[CounterfactualDesign, ...]
    options: JointOptions = PAPER

    @property
    def n_added(self) -> int:
        """How many of the outcome's last rows are the prior's."""
        return len(self.arms) if self.options.shift_prior else 0

    @property
    def on_treatment(self) -> Floats:
        return np.array([arm.on_treatment for arm in self.arms])

    @property
    def covariance(self) -> Floats:
        """The two sets of coefficients are asymptotically independent."""
        p, q = len(self.outcome.coefficients), len(self.discontinuation.coefficients)
        both = np.zeros((p + q, p + q))  # SciPy's block_diag would take a tenth of a refit's time.
        both[:p, :p] = outcome_covariance(self.outcome, self.n_added, self.options.vcov)
        both[p:, p:] = self.discontinuation.covariance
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
        both = [hypothetical, means.only_for(self.estimable_shifts() & self.estimable_risks())]
        if not self.options.covariate_variance:
            return both
        return list(map(with_covariate_variance, both, self.predictions(outcome, discontinuation)))

    def predictions(self, outcome: Floats, discontinuation: Floats) -> Floats:
        """Every subject's expected endpoint, as (estimands, arms, n)."""
        link, coefficients, parts = self.discontinuation.link, with_offset(outcome), []
        for arm in self.arms:
            stay, p = (
                arm.rows @ coefficients,
                link.probability(arm.risk @ discontinuation + arm.risk_offset),
            )
            parts.append([stay, stay + p * (arm.shift @ coefficients)])
        return np.swapaxes(parts, 0, 1)

    def shifts(self, outcome: Floats, covariance: Floats) -> Estimates:
        """Each arm's mean shift, in the form of means."""
        rows, width = np.array([arm.shift.mean(axis=0) for arm in self.arms]), len(outcome)
        fit, vcov = self.outcome, covariance[:width, :width]
        shifts = linear_estimates("shift", rows, fit.aliasing, outcome, vcov, fit.df_residual)
        return replace(shifts, estimable=self.estimable_shifts())


def with_covariate_variance(means: Estimates, predictions: Floats) -> Estimates:
    """The means are those of the subjects' `predictions` (arms, n)."""
    added = np.cov(predictions) / predictions.shape[1]
    return replace(means, uncertainty=replace(cast(DeltaMethod, means.uncertainty), added=added))


def joint_model(
    outcome: LeastSquaresFit,
    discontinuation: BinomialFit,
    arms: Sequence[CounterfactualDesign],
    arm: Integers,
    options: JointOptions = PAPER,
) -> JointModel:
    """`arm` (n,) has each subject's own. An arm in which nobody discontinues needs no shift."""
    needed = list(arms)
    for at, own in enumerate(arms):
        anyone = discontinuation.events[arm == at].any()
        if not anyone and not estimable_shift(outcome.aliasing, own.on_treatment, own.shift):
            needed[at] = replace(own, shift=np.zeros_like(own.shift))
    return JointModel(outcome, discontinuation, tuple(needed), options)
