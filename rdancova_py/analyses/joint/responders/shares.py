"""The shares of responders in each arm, and their analytic variance, on arrays."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
from scipy import special

from rdancova_py.analyses.joint.estimands import JointModel, with_covariate_variance
from rdancova_py.analyses.joint.refits import Refits
from rdancova_py.arrays import Booleans, Floats
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.options import Better
from rdancova_py.inference.uncertainty import DeltaMethod
from rdancova_py.messages import chosen_from, require_number
from rdancova_py.regression.rows import with_offset


@dataclass(frozen=True)
class Response:
    """A subject responds whose endpoint is at the threshold, or on its better side."""

    threshold: float
    better: Better

    def __post_init__(self) -> None:
        require_number("threshold", self.threshold)
        object.__setattr__(self, "threshold", float(self.threshold))
        object.__setattr__(self, "better", chosen_from("better", self.better, get_args(Better)))

    @property
    def sign(self) -> int:
        return 1 if self.better == "lower" else -1

    def words(self, endpoint: str) -> str:
        return f"{endpoint} is at {'most' if self.sign > 0 else 'least'} {self.threshold:.15g}"

    def met_by(self, endpoints: Floats) -> Booleans:
        """A fall from 15.2 to 3.8 is 75%, though a computer finds it to be 74.99999999999999%.

        In single precision, which is Stata's default, -0.7 is stored as -0.69999999.
        """
        rounding_error = max(1e-10 * abs(self.threshold), 1e-12)
        is_short = float(f"{self.threshold:.6g}") == self.threshold and abs(self.threshold) < 1e30
        in_single = float(np.float32(self.threshold)) if is_short else self.threshold
        is_reached = self.sign * (self.threshold - endpoints) >= -rounding_error
        return is_reached | (endpoints == in_single)

    def scores(self, predictions: Floats, sigma: Floats | float) -> Floats:
        """The normal quantiles of the probabilities of responding."""
        return self.sign * (self.threshold - predictions) / sigma

    def resampled_shares(self, refits: Refits) -> Floats:
        """The statistic of a bootstrap, as (2, b, arms)."""

        def chances(rows: Floats) -> Floats:
            return special.ndtr(self.scores(refits.coefficients @ rows.T, refits.sigma[:, None]))

        shares = np.empty((2, len(refits.sigma), len(refits.arms)))
        for at, arm in enumerate(refits.arms):
            on = chances(arm.rows)
            shares[:, :, at] = (refits.counts * on).sum(axis=1)
            if at in refits.stopping:
                off = chances(arm.rows + arm.shift)
                shares[1, :, at] += (refits.stopping[at] * (off - on)).sum(axis=1)
        return shares / refits.counts.shape[1]


def _chances(response: Response, model: JointModel, rows: Floats) -> tuple[Floats, Floats]:
    """The probabilities of responding (n,), and their gradients (n, p + 1) in b and sigma."""
    sigma = np.sqrt(model.outcome.variance)
    scores = response.scores(rows @ with_offset(model.outcome.coefficients), sigma)
    density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    of_scores = -np.column_stack([response.sign * rows[:, :-1], scores]) / sigma
    return special.ndtr(scores), density[:, None] * of_scores


def responder_shares(model: JointModel, response: Response) -> list[Estimates]:
    """Both estimands. The parameters are the outcome's coefficients, sigma, and those of the
    discontinuation model, in that order.
    """
    outcome, risk = model.outcome, model.discontinuation
    chances, gradients = [], []
    for arm in model.arms:
        on, of_on = _chances(response, model, arm.rows)
        off, of_off = _chances(response, model, arm.rows + arm.shift)
        predictor = arm.risk @ risk.coefficients + arm.risk_offset
        p, slope = risk.link.probability(predictor), risk.link.slope(predictor)
        chances.append([on, on + p * (off - on)])
        of_risk = (slope * (off - on)) @ arm.risk
        hypothetical = np.concatenate([of_on.sum(axis=0), np.zeros_like(of_risk)])
        policy = np.concatenate([(1 - p) @ of_on + p @ of_off, of_risk])
        gradients.append(np.array([hypothetical, policy]) / len(p))

    at, df = len(outcome.coefficients), outcome.df_residual
    covariance = np.insert(np.insert(model.covariance, at, 0, axis=0), at, 0, axis=1)
    covariance[at, at] = outcome.variance / (2 * df)
    # A share is not linear in the predictions, so it needs each subject's, and not only their mean.
    known = np.array([outcome.aliasing.estimable(arm.rows[:, :-1]).all() for arm in model.arms])
    shares = []
    for index, means in enumerate(model.estimates()):
        own = np.array(chances)[:, index]
        uncertainty = DeltaMethod(np.array(gradients)[:, index], covariance, df)
        found = replace(means, values=own.mean(axis=1), uncertainty=uncertainty).only_for(known)
        wider = model.options.covariate_variance
        shares.append(with_covariate_variance(found, own) if wider else found)
    return shares
