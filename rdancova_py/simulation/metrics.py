"""How each method did, with the Monte Carlo error of every figure."""

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.inference.means import Row
from rdancova_py.messages import Note
from rdancova_py.simulation.generation import true_effects
from rdancova_py.simulation.runner import Outcomes
from rdancova_py.simulation.study import Study

METRICS = ("bias", "rmse", "rejection", "coverage", "length")


def _mean(values: Floats) -> tuple[float, float]:
    if len(values) < 2 or not np.isfinite(values).all():
        return np.nan, np.nan
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def metrics(figures: Floats, truth: float, level: float) -> Row:
    """Over the trials with a result; `figures` is (trials, 5)."""
    estimate, _, p_value, low, high = figures[~np.isnan(figures[:, 0])].T
    squared, squared_error = _mean((estimate - truth) ** 2)
    found = {
        "bias": _mean(estimate - truth),
        "rmse": (squared**0.5, squared_error / (2 * squared**0.5)),
        "rejection": _mean((p_value <= round(1 - level, 12)).astype(float)),
        "coverage": _mean(((low <= truth) & (truth <= high)).astype(float)),
        "length": _mean(high - low),
    }
    return {
        "truth": truth,
        **{name: value for name, (value, _) in found.items()},
        **{f"{name}_mc_error": error for name, (_, error) in found.items()},
        "n_trials": len(figures),
        "n_failed": len(figures) - len(estimate),
    }


def metric_rows(study: Study, outcomes: Outcomes) -> list[Row]:
    rows = []
    for at, scenario in enumerate(study.scenarios):
        truths = true_effects(scenario)
        for position, (method, estimand, arm) in enumerate(study.effects(at)):
            figures, truth = outcomes.figures[at][:, position], float(truths[estimand][arm])
            rows.append(
                {
                    "scenario": scenario.name,
                    "size": scenario.size,
                    "method": method,
                    "estimand": estimand,
                    "arm": scenario.arms[arm],
                    **metrics(figures, truth, study.question.level),
                }
            )
    return rows


def event_notes(study: Study, outcomes: Outcomes) -> list[Note]:
    return [
        Note(
            f"Scenario {scenario.name!r} (size {scenario.size:,}), {event} in {count:,} of "
            f"{study.n_trials:,} trials."
        )
        for scenario, events in zip(study.scenarios, outcomes.events, strict=True)
        for event, count in sorted(events.items())
    ]
