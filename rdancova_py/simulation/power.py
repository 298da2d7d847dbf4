"""The size at which a trial reaches a given power."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from rdancova_py.inference.estimates import TREATMENT_POLICY
from rdancova_py.messages import InputError, require_number
from rdancova_py.simulation.metrics import Performance
from rdancova_py.simulation.runner import BATCH_TRIALS, run_batch
from rdancova_py.simulation.scenario import Scenario
from rdancova_py.simulation.study import Study

_LARGEST_SIZE = 100_000
Curve = tuple[str, str, str, str]


class SampleSize(NamedTuple):
    scenario: str
    method: str
    estimand: str
    arm: str
    power: float
    size: float
    size_mc_error: float


def require_power(power: float) -> None:
    require_number("power", power)
    if not 0.1 <= power <= 0.999:
        raise InputError(f"power is {power!r}, but must be from 0.1 to 0.999, as in 0.9.")


def power_of(row: Performance) -> float:
    """A trial that a method cannot analyse shows no effect."""
    return float(np.nan_to_num(row.metrics["rejection"])) * (1 - row.n_failed / row.n_trials)


def curves(rows: Sequence[Performance]) -> dict[Curve, list[Performance]]:
    found: dict[Curve, list[Performance]] = {}
    for row in rows:
        found.setdefault((row.scenario, row.method, row.estimand, row.arm), []).append(row)
    return {key: sorted(own, key=lambda row: row.size) for key, own in found.items()}


def likely_sizes(study: Study, at: int, power: float) -> list[int]:
    """A grid around the sizes that a pilot run suggests for the treatment-policy effects."""
    scenario, test = study.scenarios[at], study.test
    pilot = replace(study, scenarios=(replace(scenario, size=1000 * len(scenario.arms)),))
    pilot = replace(pilot, n_trials=BATCH_TRIALS, n_resamples=0, n_imputations=20)
    figures = run_batch(pilot, 0, 0).figures
    needed = special.ndtri(power) - special.ndtri(test.tail)
    guesses = []
    for position, effect in enumerate(pilot.effects(0)):
        estimate, std_error = np.median(figures[:, position, :2], axis=0)
        distance = estimate - test.null
        wrong_side = {"less": distance > 0, "greater": distance < 0}.get(test.alternative)
        if effect.estimand == TREATMENT_POLICY and not wrong_side and abs(distance) > std_error / 2:
            guesses.append(pilot.scenarios[0].size * (needed * std_error / distance) ** 2)
    if not guesses or max(guesses) > _LARGEST_SIZE:
        raise InputError(
            f"In scenario {scenario.name!r} the effect is too close to the null value, or on its "
            "wrong side, to search for a size. Check the effect and the alternative, or give sizes."
        )
    low = max(0.65 * min(guesses), 10 * _unit(scenario))
    grid = np.geomspace(low, max(1.5 * max(guesses), 2 * low), 6)
    return sorted({_rounded_up(size, scenario) for size in grid})


def _unit(scenario: Scenario) -> int:
    """The smallest size that the allocation divides evenly."""
    shares = scenario.each("allocation")
    if (shares % 1 == 0).all():
        return int(shares.sum()) // math.gcd(*shares.astype(int))
    return len(shares)


def _rounded_up(size: float, scenario: Scenario) -> int:
    return math.ceil(size / _unit(scenario)) * _unit(scenario)


def size_rows(
    rows: Sequence[Performance], scenarios: Sequence[Scenario], power: float
) -> list[SampleSize]:
    """Between simulated sizes, the probit of the power is linear in the root of the size."""
    require_power(power)
    by_name, found = {scenario.name: scenario for scenario in scenarios}, []
    for key, curve in curves(rows).items():
        size = error = np.nan
        count = curve[0].n_trials
        for low, high in pairwise(curve):
            if power_of(low) < power <= power_of(high):
                shares = np.clip([power_of(low), power_of(high)], 0.5 / count, 1 - 0.5 / count)
                probits, roots = special.ndtri(shares), np.sqrt([low.size, high.size])
                root = np.interp(special.ndtri(power), probits, roots)
                density = np.exp(-(special.ndtri(power) ** 2) / 2) / np.sqrt(2 * np.pi)
                noise = np.sqrt(power * (1 - power) / count) / density
                error = 2 * root * noise * np.ptp(roots) / max(np.ptp(probits), 1e-9)
                size = _rounded_up(root**2, by_name[key[0]])
        found.append(SampleSize(*key, power, size, float(error)))
    return found
