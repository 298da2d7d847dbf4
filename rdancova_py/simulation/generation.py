"""Draw one trial of a scenario, and give the scenario's true effects."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import special

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.inference.estimates import HYPOTHETICAL, TREATMENT_POLICY
from rdancova_py.random.draws import Draws, draws_from
from rdancova_py.simulation.parameters import Parameters

_TRUTH_SUBJECTS = 250_000
_TRUTH_ROUNDS = 8


@dataclass(frozen=True)
class Simulated:
    """`discontinued` and `change` are (n, visits); a change that was not observed is NaN."""

    arms: tuple[str, ...]
    arm: Integers
    baseline: Floats
    standardised: Floats
    discontinued: Booleans
    change: Floats

    def table(self) -> pd.DataFrame:
        size, visits = self.change.shape
        subject = np.repeat(np.arange(size), visits)
        visit = {"VISIT": np.tile(np.arange(1, visits + 1), size)} if visits > 1 else {}
        return pd.DataFrame(
            {
                "USUBJID": [f"S{number + 1:0{len(str(size))}}" for number in subject],
                "TRT": pd.Categorical.from_codes(self.arm[subject], list(self.arms)),
                "BASE": self.baseline[subject],
                **visit,
                "DISC": self.discontinued.ravel().astype(int),
                "AVAL": self.baseline[subject] + self.change.ravel(),
                "CHG": self.change.ravel(),
            }
        )


def generate(scenario: Parameters, draws: Draws) -> Simulated:
    """The draws come in the paper's order, and as there the reference arm's rows come last."""
    arm = np.repeat(np.arange(len(scenario.arms)), scenario.arm_sizes)[::-1]
    baseline = scenario.baseline_mean + scenario.baseline_sd * draws.normals(scenario.size)
    standardised = (baseline - baseline.mean()) / baseline.std(ddof=1)
    retrieval = scenario.each("retrieval")[arm]
    latent = draws.normals(scenario.size, scenario.visits)
    if scenario.visits == 1:
        stopped = _risk(scenario, arm, standardised)[:, None] + latent >= 0
        lost = _lost(stopped[:, -1], retrieval, draws)
        noise = draws.normals(scenario.size, 1)
        errors = scenario.correlation * latent + np.sqrt(1 - scenario.correlation**2) * noise
        change = scenario.each("effect")[arm, None] + scenario.residual_sd * errors
    else:
        errors = draws.normals(*latent.shape)
        change, stopped = _over_visits(scenario, arm, standardised, latent, errors)
        lost = _lost(stopped[:, -1], retrieval, draws)
    change += scenario.each("shift")[arm, None] * stopped
    change[stopped & lost[:, None]] = np.nan
    return Simulated(tuple(scenario.arms), arm, baseline, standardised, stopped, change)


def _risk(scenario: Parameters, arm: Integers, standardised: Floats) -> Floats:
    """The probit's predictor. With one visit it gives the scenario's shares exactly."""
    slope, shares = scenario.baseline_slope, scenario.each("discontinuation")
    intercepts = [_intercept(share, float(slope), int(scenario.visits)) for share in shares]
    return np.array(intercepts)[arm] + slope * standardised


@cache
def _intercept(share: float, slope: float, visits: int) -> float:
    if visits == 1 or share in (0, 1):
        return float(special.ndtri(share) * np.hypot(1, slope))
    from scipy.optimize import brentq

    nodes, weights = np.polynomial.hermite_e.hermegauss(40)

    def excess(intercept: float) -> float:
        staying = special.ndtr(-intercept - slope * nodes) ** visits
        return 1 - float(staying @ weights / weights.sum()) - share

    return float(brentq(excess, -40 * np.hypot(1, slope), 40 * np.hypot(1, slope)))


def _lost(stopped: Booleans, retrieval: Floats, draws: Draws) -> Booleans:
    lost = stopped.copy()
    lost[stopped] = draws.uniforms(int(stopped.sum())) <= 1 - retrieval[stopped]
    return lost


def _over_visits(
    scenario: Parameters, arm: Integers, standardised: Floats, latent: Floats, noise: Floats
) -> tuple[Floats, Booleans]:
    """The on-treatment changes, and who has discontinued by each visit; both (n, visits)."""
    steps = np.arange(scenario.visits)
    correlations = scenario.visit_correlation ** np.abs(steps[:, None] - steps)
    change = scenario.each("effect")[arm, None] * (steps + 1) / scenario.visits
    change += scenario.residual_sd * noise @ np.linalg.cholesky(correlations).T
    predictor = _risk(scenario, arm, standardised)[:, None] + latent
    predictor[:, 1:] += scenario.outcome_slope * change[:, :-1] / scenario.residual_sd
    return change, np.logical_or.accumulate(predictor >= 0, axis=1)


def true_effects(scenario: Parameters) -> dict[str, Floats]:
    """At the final visit, for every arm against the reference."""
    effect, shift = scenario.each("effect"), scenario.each("shift")
    if not scenario.outcome_slope:
        policy = effect + shift * scenario.each("discontinuation")
        return {HYPOTHETICAL: effect, TREATMENT_POLICY: policy - policy[0]}
    # The mean of the complete data of many subjects, each put in every arm with the same draws.
    draws, policy = draws_from(0), np.zeros_like(effect)
    for _ in range(_TRUTH_ROUNDS):
        standardised = draws.normals(_TRUTH_SUBJECTS)
        latent, noise = draws.normals(2, _TRUTH_SUBJECTS, scenario.visits)
        for arm in range(len(effect)):
            everyone = np.full(_TRUTH_SUBJECTS, arm)
            change, stopped = _over_visits(scenario, everyone, standardised, latent, noise)
            policy[arm] += np.mean(change[:, -1] + shift[arm] * stopped[:, -1]) / _TRUTH_ROUNDS
    return {HYPOTHETICAL: effect, TREATMENT_POLICY: policy - policy[0]}
