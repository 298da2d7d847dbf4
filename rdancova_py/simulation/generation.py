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
    effect = _effect(scenario, arm, (baseline - scenario.baseline_mean) / scenario.baseline_sd)
    retrieval = scenario.each("retrieval")[arm]
    latent = draws.normals(scenario.size, scenario.visits)
    if scenario.visits == 1:
        stopped = _risk(scenario, arm, standardised)[:, None] + latent >= 0
        lost = _lost(stopped[:, -1], retrieval, draws)
        noise = draws.normals(scenario.size, 1)
        errors = scenario.correlation * latent + np.sqrt(1 - scenario.correlation**2) * noise
        errors *= scenario.each("residual_sd")[arm, None]
        change = effect + errors + _after_stopping(scenario, arm, errors) * stopped
    else:
        noise = draws.normals(*latent.shape)
        change, stopped = _over_visits(scenario, arm, standardised, effect, latent, noise)
        lost = _lost(stopped[:, -1], retrieval, draws)
    change[stopped & lost[:, None]] = np.nan
    return Simulated(tuple(scenario.arms), arm, baseline, standardised, stopped, change)


def _effect(scenario: Parameters, arm: Integers, scores: Floats) -> Floats:
    """Each subject's final effect (n, 1). `scores` are baselines in the population's SDs."""
    return (scenario.each("effect")[arm] + scenario.each("effect_slope")[arm] * scores)[:, None]


def _after_stopping(scenario: Parameters, arm: Integers, errors: Floats) -> Floats:
    """What discontinuing adds to a change: the shift, and the error's growth to its new SD."""
    growth = scenario.each("discontinued_sd") / scenario.each("residual_sd") - 1
    return scenario.each("shift")[arm, None] + growth[arm, None] * errors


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
    scenario: Parameters,
    arm: Integers,
    standardised: Floats,
    effect: Floats,
    latent: Floats,
    noise: Floats,
) -> tuple[Floats, Booleans]:
    """The changes, and who has discontinued by each visit; both (n, visits)."""
    steps = np.arange(scenario.visits)
    correlations = scenario.visit_correlation ** np.abs(steps[:, None] - steps)
    sd = scenario.each("residual_sd")
    errors = sd[arm, None] * noise @ np.linalg.cholesky(correlations).T
    change = effect * (steps + 1) / scenario.visits + errors
    predictor = _risk(scenario, arm, standardised)[:, None] + latent
    predictor[:, 1:] += scenario.outcome_slope * change[:, :-1] / sd[0]
    stopped = np.logical_or.accumulate(predictor >= 0, axis=1)
    return change + _after_stopping(scenario, arm, errors) * stopped, stopped


def _selected_errors(scenario: Parameters) -> Floats:
    """Each arm's mean error. With a correlation, those who stop have errors of one sign on
    average, so another SD for them moves the mean.
    """
    threshold = special.ndtri(scenario.each("discontinuation"))
    density = np.exp(-(threshold**2) / 2) / np.sqrt(2 * np.pi)
    growth = scenario.each("discontinued_sd") - scenario.each("residual_sd")
    return growth * scenario.correlation * density / np.hypot(1, scenario.baseline_slope)


def true_effects(scenario: Parameters) -> dict[str, Floats]:
    """At the final visit, for every arm against the reference."""
    effect, shift = scenario.each("effect"), scenario.each("shift")
    if not scenario.outcome_slope:
        policy = effect + shift * scenario.each("discontinuation") + _selected_errors(scenario)
        return {HYPOTHETICAL: effect, TREATMENT_POLICY: policy - policy[0]}
    # The mean of the complete data of many subjects, each put in every arm with the same draws.
    draws, policy = draws_from(0), np.zeros_like(effect)
    for _ in range(_TRUTH_ROUNDS):
        standardised = draws.normals(_TRUTH_SUBJECTS)
        latent, noise = draws.normals(2, _TRUTH_SUBJECTS, scenario.visits)
        for arm in range(len(effect)):
            everyone = np.full(_TRUTH_SUBJECTS, arm)
            own = _effect(scenario, everyone, standardised)
            change, _ = _over_visits(scenario, everyone, standardised, own, latent, noise)
            policy[arm] += np.mean(change[:, -1]) / _TRUTH_ROUNDS
    return {HYPOTHETICAL: effect, TREATMENT_POLICY: policy - policy[0]}
