"""`simulate`: how the methods do on trials of a given design."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rdancova_py.arrays import Record
from rdancova_py.files import PathLike
from rdancova_py.inference.options import Alternative, TestOptions, level_slip
from rdancova_py.messages import InputError, Note, announce, chosen_from
from rdancova_py.random.draws import RandomSource, Seed, draws_from, fresh_seed
from rdancova_py.random.r_stream import RRandom
from rdancova_py.report.layout import Summary
from rdancova_py.results.base import Result, seed_remarks
from rdancova_py.simulation.checkpoint import stored_settings
from rdancova_py.simulation.methods import usual_methods
from rdancova_py.simulation.metrics import event_notes, metric_rows
from rdancova_py.simulation.power import SampleSize, likely_sizes, require_power, size_rows
from rdancova_py.simulation.runner import Outcomes, RunOptions, run
from rdancova_py.simulation.scenario import Scenario
from rdancova_py.simulation.scenario_file import read_scenarios
from rdancova_py.simulation.study import FIGURES, Study
from rdancova_py.simulation.summary import simulation_summary, size_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Simulation(Result):
    """How each method did on the simulated trials.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> study = rd.simulate(rd.Scenario(), methods=["joint"], n_trials=20, rng=1, workers=1)
    >>> study.seed
    1
    """

    def __init__(self, study: Study, outcomes: Outcomes, power: float | None) -> None:
        self._study, self._outcomes, self._power = study, outcomes, power
        self._rows = metric_rows(study, outcomes)
        slips = map(Note, filter(None, [level_slip(study.test.level)]))
        self._notes = (*slips, *event_notes(study, outcomes))

    @property
    def seed(self) -> int:
        """The seed from which every trial's stream is made."""
        return self._study.seed.value

    def table(self) -> pd.DataFrame:
        """Bias, RMSE, rejection, coverage and interval length, each with its Monte Carlo error.

        Returns
        -------
        pandas.DataFrame
            A row for each scenario, method, estimand and arm.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> study = rd.simulate(rd.Scenario(), methods=["joint"], n_trials=20, rng=1, workers=1)
        >>> study.table().truth.tolist()
        [-10.0, -10.0]
        """
        return pd.DataFrame([row.record() for row in self._rows])

    def trials(self) -> pd.DataFrame:
        """Each effect in each simulated trial.

        Returns
        -------
        pandas.DataFrame
            It has NaN where the method failed.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> study = rd.simulate(rd.Scenario(), methods=["joint"], n_trials=20, rng=1, workers=1)
        >>> len(study.trials())
        40
        """
        numbers = np.arange(1, self._study.n_trials + 1)
        figures = (own[:, at] for own in self._outcomes.figures for at in range(own.shape[1]))
        parts = [
            pd.DataFrame({**row.labels, "trial": numbers, **dict(zip(FIGURES, own.T, strict=True))})
            for row, own in zip(self._rows, figures, strict=True)
        ]
        return pd.concat(parts, ignore_index=True)

    def sample_size(self, power: float | None = None) -> pd.DataFrame:
        """The number of subjects that reaches a power.

        Parameters
        ----------
        power : float, optional
            By default it is that of the simulation, or 0.9.

        Returns
        -------
        pandas.DataFrame
            The size is NaN where it lies outside the simulated sizes.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> study = rd.simulate(rd.Scenario(), methods=["joint"], n_trials=20, rng=1, workers=1)
        >>> study.sample_size(0.8).power.tolist()
        [0.8, 0.8]
        """
        return pd.DataFrame(self._sizes(power if power is not None else self._power or 0.9))

    def plot(self) -> "Figure":
        """Power against size. A failed trial counts as one that shows no effect.

        Returns
        -------
        matplotlib.figure.Figure
            Save it with `savefig`.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> study = rd.simulate(rd.Scenario(), methods=["joint"], n_trials=20, rng=1, workers=1)
        >>> study.plot().axes[0].get_xlabel()
        'Subjects in all arms'
        """
        from rdancova_py.simulation.plots import power_plot

        return power_plot(self._rows, self._power)

    def _sizes(self, power: float | None) -> list[SampleSize]:
        return [] if power is None else size_rows(self._rows, self._study.scenarios, power)

    def _record(self, test: TestOptions) -> Record:
        rows = [row.record() for row in self._rows]
        sizes = [own._asdict() for own in self._sizes(self._power)]
        record: Record = {"analysis": "simulation", "settings": self._study.record(), "rows": rows}
        return {**record, "sample_size": sizes} if sizes else record

    def _summary(self, test: TestOptions) -> Summary:
        return simulation_summary(self._study, self._rows, self._sizes(self._power), self.notes)

    def _csv(self, test: TestOptions) -> tuple[pd.DataFrame, list[str]]:
        sizes = size_lines(self._sizes(self._power))
        return self.table(), [*seed_remarks(self._study.seed), *sizes]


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
    alternative: Alternative | None = None,
    rng: RandomSource = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Simulation:
    """Run methods on many simulated trials. An argument overrides the same key in a TOML file.

    Parameters
    ----------
    scenarios : Scenario, list of them, or path
        The path is that of a TOML file.
    methods : list of str, optional
        By default they are the joint model and the three proper imputation methods. A joint
        method takes options of `fit`, as in `"joint_flexible(shift_prior=1, vcov=HC3)"`. Imputation
        over visits is written as in `"impute_longitudinal(strategy=JR, variance=anchored)"`.
    n_trials : int, optional
        For each scenario. By default it is 1,000.
    n_resamples : int, optional
        With it, the joint model's intervals come from its bootstrap.
    n_imputations : int, optional
        By default it is 100.
    sizes : list of int, optional
        Every scenario is run at each, for a power curve.
    power : float, optional
        The size that reaches it is found. Without `sizes`, a pilot run chooses them.
    level, null, alternative : optional
        As in `effects`. A test rejects at p <= 1 - level.
    rng : int, numpy.random.Generator or RRandom, optional
        With `RRandom(seed)`, trial i starts from `set.seed(seed + i)`.
    workers : int, optional
        The number of processes. By default there is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to run on its cluster.
    checkpoint : str or path, optional
        A file that keeps finished trials. Run the same call again to resume.
    progress : bool
        Whether to show a bar in a terminal or a notebook.

    Returns
    -------
    Simulation
        The bias, power and coverage of each method.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> study = rd.simulate(rd.Scenario(), methods=["joint"], n_trials=20, rng=1, workers=1)
    >>> study.table().estimand.tolist()
    ['hypothetical', 'treatment_policy']
    """
    run_options = RunOptions(workers, scheduler, checkpoint, progress)
    chosen, settings = _scenarios(scenarios)
    given: Record = {"methods": methods, "n_trials": n_trials, "sizes": sizes, "power": power}
    given |= {"n_resamples": n_resamples, "n_imputations": n_imputations}
    given |= {"level": level, "null": null, "alternative": alternative}
    settings |= {name: value for name, value in given.items() if value is not None}
    study = Study(
        chosen,
        tuple(_as_list(settings.get("methods", usual_methods(chosen)))),
        settings.get("n_trials", 1000),
        _seed(rng, settings, checkpoint),
        TestOptions(**{k: settings[k] for k in ("level", "null", "alternative") if k in settings}),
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
    result = Simulation(study, run(study, run_options), power)
    announce(result._notes)
    return result


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]


def _scenarios(given: Any) -> tuple[tuple[Scenario, ...], dict[str, Any]]:
    is_path = isinstance(given, str | os.PathLike)
    listed, settings = read_scenarios(given) if is_path else (_as_list(given), {})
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
        usual = "numpy" if "seed" in settings else stored.get("rng", "numpy")
        stream = chosen_from("rng", settings.get("rng", usual), ("numpy", "r"))
        seed: Any = settings.get("seed", stored.get("seed", fresh_seed() // 2))
        rng = RRandom(seed) if stream == "r" else seed
    return replace(draws_from(rng).seed, skipped=0)
