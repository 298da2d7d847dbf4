"""`simulate`: how the methods do on trials of a given design."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rdancova_py.api.result import Result
from rdancova_py.files import PathLike
from rdancova_py.inference.means import Row
from rdancova_py.inference.question import Question
from rdancova_py.messages import InputError, announce, require_choice
from rdancova_py.random.draws import RandomSource, Seed, draws_from, fresh_seed
from rdancova_py.random.r_stream import RRandom
from rdancova_py.report.layout import Summary
from rdancova_py.report.simulation import simulation_summary
from rdancova_py.simulation.checkpoint import stored_settings
from rdancova_py.simulation.methods import usual_methods
from rdancova_py.simulation.metrics import event_notes, metric_rows
from rdancova_py.simulation.power import likely_sizes, require_power, size_rows
from rdancova_py.simulation.runner import Outcomes, Running, run
from rdancova_py.simulation.scenario import Scenario
from rdancova_py.simulation.scenario_file import read_scenarios
from rdancova_py.simulation.study import FIGURES, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Simulation(Result):
    def __init__(self, study: Study, outcomes: Outcomes, power: float | None) -> None:
        self._study, self._outcomes, self._power = study, outcomes, power
        self._rows = metric_rows(study, outcomes)
        self._notes = tuple(event_notes(study, outcomes))

    @property
    def seed(self) -> int:
        return self._study.seed.value

    def table(self) -> pd.DataFrame:
        """Bias, RMSE, rejection, coverage and interval length, each with its Monte Carlo error."""
        return pd.DataFrame(self._rows)

    def trials(self) -> pd.DataFrame:
        """Each effect in each simulated trial, NaN where the method failed."""
        numbers = np.arange(1, self._study.n_trials + 1)
        figures = (own[:, at] for own in self._outcomes.figures for at in range(own.shape[1]))
        labels = ("scenario", "size", "method", "estimand", "arm")
        parts = [
            pd.DataFrame(
                {key: row[key] for key in labels}
                | {"trial": numbers}
                | dict(zip(FIGURES, own.T, strict=True))
            )
            for row, own in zip(self._rows, figures, strict=True)
        ]
        return pd.concat(parts, ignore_index=True)

    def sample_size(self, power: float | None = None) -> pd.DataFrame:
        """The size that reaches `power`, or NaN where it lies outside the simulated sizes."""
        wanted = power if power is not None else self._power or 0.9
        return pd.DataFrame(size_rows(self._rows, self._study.scenarios, wanted))

    def plot(self) -> "Figure":
        """Power against size. A failed trial counts as one that shows no effect."""
        from rdancova_py.report.plots.simulation import power_plot

        return power_plot(self._rows, self._power)

    def _record(self, question: Question) -> Row:
        record = {"analysis": "simulation", "settings": self._study.record(), "rows": self._rows}
        if self._power is not None:
            record["sample_size"] = size_rows(self._rows, self._study.scenarios, self._power)
        return record

    def _text(self, record: Row) -> Summary:
        return simulation_summary(record)


def simulate(
    scenarios: Scenario | Sequence[Scenario] | PathLike,
    *,
    methods: Sequence[str] | None = None,
    n_trials: int | None = None,
    n_resamples: int | None = None,
    n_imputations: int | None = None,
    sizes: Sequence[int] | None = None,
    power: float | None = None,
    level: float | None = None,
    null: float | None = None,
    alternative: str | None = None,
    rng: RandomSource = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Simulation:
    """Run methods on many simulated trials. An argument overrides the same key in a TOML file.

    Args:
        scenarios: one, several, or the path of a TOML file.
        methods: by default the joint model and the three proper imputation methods.
        n_trials: for each scenario; by default 1,000.
        n_resamples: if given, the joint model's intervals come from its bootstrap.
        n_imputations: by default 100.
        sizes: run every scenario at each of these, for a power curve.
        power: find the size that reaches this power. Without `sizes`, a pilot run chooses them.
        level, null, alternative: as in `effects`. A test rejects at p <= 1 - level.
        rng: as in `bootstrap`. With `RRandom(seed)`, trial i starts from `set.seed(seed + i)`.
        workers: the number of processes; by default one for each core.
        scheduler: the address of a Dask scheduler, to run on its cluster.
        checkpoint: a file that keeps finished trials. Run the same call again to resume.
        progress: whether to show a bar in a terminal or a notebook.
    """
    running = Running(workers, scheduler, checkpoint, progress)
    chosen, settings = _scenarios(scenarios)
    given = {"methods": methods, "n_trials": n_trials, "n_resamples": n_resamples, "sizes": sizes}
    given |= {"n_imputations": n_imputations, "power": power}  # type: ignore[dict-item]
    given |= {"level": level, "null": null, "alternative": alternative}  # type: ignore[dict-item]
    settings |= {name: value for name, value in given.items() if value is not None}
    study = Study(
        chosen,
        tuple(dict.fromkeys(_as_list(settings.get("methods", usual_methods(chosen))))),
        settings.get("n_trials", 1000),
        _seed(rng, settings, checkpoint),
        Question(**{k: settings[k] for k in ("level", "null", "alternative") if k in settings}),
        settings.get("n_resamples", 0),
        settings.get("n_imputations", 100),
    )
    power, sizes = settings.get("power"), settings.get("sizes")
    if power is not None:
        require_power(power)
    if power is not None or sizes is not None:
        sized = [
            replace(scenario, size=size)
            for at, scenario in enumerate(chosen)
            for size in (likely_sizes(study, at, power or 0) if sizes is None else _as_list(sizes))
        ]
        study = replace(study, scenarios=tuple(sized))
    result = Simulation(study, run(study, running), power)
    announce(result._notes)
    return result


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]


def _scenarios(given: Any) -> tuple[tuple[Scenario, ...], dict[str, Any]]:
    listed, settings = (
        read_scenarios(given) if isinstance(given, str | os.PathLike) else (_as_list(given), {})
    )
    if not all(isinstance(scenario, Scenario) for scenario in listed):
        raise InputError("scenarios must be a Scenario, a list of them, or a TOML file's path.")
    named = [replace(own, name=own.name or str(number)) for number, own in enumerate(listed, 1)]
    if len({scenario.name for scenario in named}) < len(named):
        raise InputError("Two scenarios have the same name. Give each its own.")
    return tuple(named), settings


def _seed(rng: RandomSource, settings: dict[str, Any], checkpoint: PathLike | None) -> Seed:
    """A run that was given no seed resumes with the one that it chose."""
    if rng is None:
        stored = (checkpoint and stored_settings(checkpoint)) or {}
        stream = settings.get(
            "rng", stored.get("rng", "numpy") if "seed" not in settings else "numpy"
        )
        require_choice("rng", stream, ("numpy", "r"))
        seed: Any = settings.get("seed", stored.get("seed", fresh_seed() // 2))
        rng = RRandom(seed) if stream == "r" else seed
    return replace(draws_from(rng).seed, skipped=0)
