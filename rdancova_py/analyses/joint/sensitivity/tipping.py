"""A joint model's effects if unseen endpoints differ from what it expects. It needs no refit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.estimands import PolicyMeans
from rdancova_py.analyses.joint.r_check import check_of, sensitivity_script
from rdancova_py.analyses.joint.sensitivity.tipping_points import Form, Group, Pair, Shifted, Twin
from rdancova_py.arrays import Booleans, Floats, Record
from rdancova_py.inference.estimates import HYPOTHETICAL, Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.uncertainty import DeltaMethod
from rdancova_py.messages import InputError
from rdancova_py.r.quantities import EXACT, SEPARATED
from rdancova_py.r.script import call_text
from rdancova_py.trial.counts import Counts


class BySubject(NamedTuple):
    """Expected endpoints (estimands, arms, n), and chances of discontinuing (arms, n)."""

    predictions: Floats
    p_discontinued: Floats


@dataclass(frozen=True)
class TippingModel:
    """`policy` has its gradients in the parameters of `means`, the treatment-policy ones.

    `sigma` is the residual SD. `estimable_risks` (arms,) says where the data tell every subject's
    chance of discontinuing. `by_subject` is given when the covariates count as sampled.
    """

    means: Estimates
    policy: PolicyMeans
    counts: Sequence[Counts]
    sigma: float
    estimable_risks: Booleans
    by_subject: BySubject | None = None


@dataclass(frozen=True)
class ShiftedJoint(Shifted):
    """`twin` is what R needs, where it has the model."""

    model: TippingModel
    twin: JointAnalysis | None

    def shares(self, arm: int) -> tuple[Floats, Floats]:
        """The share shifted of those who discontinued and of those who stayed, and its variance."""
        row = self.counts[arm]
        sizes = [row["retrieved"] + row["lost"], row["completer"] + row["missing_on_treatment"]]
        absent = row["missing_on_treatment"] * ("missing_on_treatment" in self.groups)
        shares = np.array([self.n_shifted(arm) - absent, absent]) / np.maximum(sizes, 1)
        return shares, shares * (1 - shares) / np.maximum(sizes, 1)

    def form(self, pair: Pair) -> Form:
        policy, weights = self.model.policy, self.means.weights(*pair)
        own = cast(DeltaMethod, self.means.uncertainty)
        vcov = cast(DeltaMethod, self.model.means.uncertainty).vcov
        # The hypothetical effect has a gradient in the outcome's coefficients only. They are first.
        gradient = np.pad(weights @ own.gradients, (0, len(vcov) - own.gradients.shape[1]))
        line, gradients, binomial, slopes = [weights @ self.means.values], [gradient], [0.0], []
        for arm in pair:
            shares, variances = self.shares(arm)
            chances = np.array([policy.p_discontinued[arm], 1 - policy.p_discontinued[arm]])
            slopes.append(weights[arm] * (shares[0] - shares[1]))
            line.append(weights[arm] * (chances @ shares))
            gradients.append(slopes[-1] * policy.p_gradients[arm])
            binomial.append(chances**2 @ variances)
        stacked = np.array(gradients)
        total = stacked @ vcov @ stacked.T + np.diag(binomial)
        if subjects := self.model.by_subject:
            effects = weights @ subjects.predictions[int(self.means.estimand != HYPOTHETICAL)]
            moves = np.array(slopes)[:, None] * subjects.p_discontinued[list(pair)]
            total += np.cov(effects, moves) / len(effects)
        return Form(np.array(line), total)

    def df(self, pair: Pair, variance: Floats) -> float:
        """Where they depend on the contrast, those of the unshifted effect serve every shift."""
        return self.means.infer(*pair, TestOptions()).df

    def _in_r(self) -> tuple[JointAnalysis, Record]:
        if self.twin is None:
            raise InputError(
                "R has the final-visit model's tipping point only. Validate the fit itself."
            )
        absent = "missing_on_treatment" in self.groups
        return self.twin, {"estimand": self.means.estimand, "missing_on_treatment": absent}

    def in_r(self, test: TestOptions) -> Twin:
        analysis, arguments = self._in_r()
        precision = SEPARATED if analysis.discontinuation.separated.any() else EXACT
        return Twin(self, check_of(analysis, "check_tipping", test, arguments, []), precision)

    def script(self, test: TestOptions, *steps: str) -> str:
        analysis, arguments = self._in_r()
        call = call_text("shifted <- shifted_joint", {}, arguments, "fit")
        return sensitivity_script("The tipping point", analysis, test, call, *steps)


def shifted_joint(
    twin: JointAnalysis | None, model: TippingModel, means: Estimates, missing_on_treatment: bool
) -> ShiftedJoint:
    """Nobody who discontinued was seen on treatment, so the hypothetical effect shifts them all."""
    groups: tuple[Group, ...] = ("lost",)
    if means.estimand == HYPOTHETICAL:
        groups = ("retrieved", *groups)
    if missing_on_treatment:
        groups = (*groups, "missing_on_treatment")
    unshifted = np.array([not any(row[group] for group in groups) for row in model.counts])
    means = means.only_for(model.estimable_risks | unshifted)
    return ShiftedJoint(means, model.counts, model.sigma, groups, model, twin)
