"""How each method did, with the Monte Carlo error of every figure."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from rdancova_py.arrays import Floats, Record
from rdancova_py.inference.options import alpha_of
from rdancova_py.messages import Note
from rdancova_py.simulation.generation import true_effects
from rdancova_py.simulation.runner import Outcomes
from rdancova_py.simulation.study import Study

METRICS: Final = ("bias", "rmse", "rejection", "coverage", "length")


@dataclass(frozen=True)
class Performance:
    """Of one method for one effect. `metrics` and `mc_errors` have each of the `METRICS`."""

    scenario: str
    size: int
    method: str
    estimand: str
    arm: str
    truth: float
    metrics: dict[str, float]
    mc_errors: dict[str, float]
    n_trials: int
    n_failed: int

    @property
    def labels(self) -> Record:
        keys = "scenario", "size", "method", "estimand", "arm"
        return {key: getattr(self, key) for key in keys}

    def record(self) -> Record:
        errors = {f"{name}_mc_error": error for name, error in self.mc_errors.items()}
        counts = {"n_trials": self.n_trials, "n_failed": self.n_failed}
        return {**self.labels, "truth": self.truth, **self.metrics, **errors, **counts}


def _mean(values: Floats) -> tuple[float, float]:
    if len(values) < 2 or not np.isfinite(values).all():
        return np.nan, np.nan
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def _metrics(
    figures: Floats, truth: float, level: float
) -> tuple[dict[str, float], dict[str, float]]:
    """Over the trials with a result; `figures` is (trials, 5)."""
    estimate, _, p_value, low, high = figures[~np.isnan(figures[:, 0])].T
    squared, squared_error = _mean((estimate - truth) ** 2)
    found = {
        "bias": _mean(estimate - truth),
        "rmse": (squared**0.5, squared_error / (2 * squared**0.5)),
        "rejection": _mean((p_value <= alpha_of(level)).astype(float)),
        "coverage": _mean(((low <= truth) & (truth <= high)).astype(float)),
        "length": _mean(high - low),
    }
    values = {name: own[0] for name, own in found.items()}
    return values, {name: own[1] for name, own in found.items()}


def metric_rows(study: Study, outcomes: Outcomes) -> list[Performance]:
    rows = []
    for at, scenario in enumerate(study.scenarios):
        truths = true_effects(scenario)
        for position, (method, estimand, arm) in enumerate(study.effects(at)):
            figures, truth = outcomes.figures[at][:, position], float(truths[estimand][arm])
            labels = scenario.name, scenario.size, method, estimand, scenario.arms[arm]
            found = _metrics(figures, truth, study.test.level)
            failed = np.isnan(figures[:, 0]).sum()
            rows.append(Performance(*labels, truth, *found, len(figures), int(failed)))
    return rows


def event_notes(study: Study, outcomes: Outcomes) -> list[Note]:
    notes = []
    for scenario, events in zip(study.scenarios, outcomes.events, strict=True):
        where = f"Scenario {scenario.name!r} (size {scenario.size:,})"
        for event, count in sorted(events.items()):
            notes.append(Note(f"{where}, {event} in {count:,} of {study.n_trials:,} trials."))
    return notes
