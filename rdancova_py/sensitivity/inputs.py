"""What the tipping point needs from each model."""

from dataclasses import replace

import numpy as np

from rdancova_py.joint.analysis import JointAnalysis
from rdancova_py.joint.estimands import Policy
from rdancova_py.longitudinal.analysis import LongitudinalAnalysis
from rdancova_py.longitudinal.integration import integrate
from rdancova_py.sensitivity.tipping import Tipping


def joint_tipping(analysis: JointAnalysis) -> Tipping:
    model, outcome = analysis.model, analysis.model.outcome
    policy = model.policy(outcome.coefficients, model.discontinuation.coefficients)
    spread = float(np.sqrt(outcome.variance))
    return Tipping(
        analysis.estimates[1],
        policy,
        model.covariance,
        outcome.df_residual,
        analysis.trial.counts,
        spread,
    )


def longitudinal_tipping(analysis: LongitudinalAnalysis) -> Tipping:
    """At the final visit."""
    model, found = analysis.model, analysis.estimands
    # With a shift of exactly 1, as an offset, the shift's part of the mean is the probability.
    unit = np.zeros_like(model.course.shift[0])
    unit[..., -1] = 1
    probe = replace(model, course=replace(model.course, shift=(unit,) * len(analysis.arms)))
    gradients = [
        integrate(probe, arm, gradients=True).gradient(-1) for arm in range(len(analysis.arms))
    ]
    policy = Policy(
        found.means[-1].values, found.final_gradients, found.stopping[:, -1], np.array(gradients)
    )
    spread, counts = float(np.sqrt(model.outcome.errors[-1, -1])), analysis.trial.counts_at(-1)
    return Tipping(found.means[-1], policy, model.covariance, model.outcome.df[-1], counts, spread)
