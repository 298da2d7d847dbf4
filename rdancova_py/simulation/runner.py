"""Run every trial of a study. Each has its own stream, so the order of the work has no effect."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from rdancova_py.arrays import Floats
from rdancova_py.files import PathLike, refuse_read_only
from rdancova_py.messages import require_count
from rdancova_py.simulation.checkpoint import Batch, Checkpoint
from rdancova_py.simulation.engines import on_cluster, on_cores
from rdancova_py.simulation.study import FIGURES, Study

# Part of the checkpoint format, since a batch is known by its first trial.
BATCH_TRIALS = 50


@dataclass(frozen=True)
class RunOptions:
    """How to run. None of it changes a result."""

    workers: int | None = None
    scheduler: str | None = None
    checkpoint: PathLike | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.workers is not None:
            require_count("workers", self.workers, least=1, most=4096)


@dataclass(frozen=True)
class Outcomes:
    """For each scenario, the figures (trials, effects, 5) and a count of what went wrong."""

    figures: list[Floats]
    events: list[Counter]


@cache
def _thread_pools() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


def run_batch(study: Study, scenario: int, start: int) -> Batch:
    events: Counter = Counter()
    numbers = range(start + 1, min(start + BATCH_TRIALS, study.n_trials) + 1)
    # Threads would change the order of sums, and so the last digits.
    with _thread_pools().limit(limits=1):
        figures = np.array([study.trial(scenario, number, events) for number in numbers])
    return Batch(scenario, start, figures, events)


def run(study: Study, run_options: RunOptions) -> Outcomes:
    scenarios = range(len(study.scenarios))
    shapes = ((study.n_trials, len(study.effects(at)), len(FIGURES)) for at in scenarios)
    outcomes = Outcomes([np.empty(shape) for shape in shapes], [Counter() for _ in scenarios])
    left = {(at, start) for at in scenarios for start in range(0, study.n_trials, BATCH_TRIALS)}
    path = run_options.checkpoint
    store = None if path is None else Checkpoint(path, study.record())
    console = Console(stderr=True)
    shown = run_options.progress and (console.is_jupyter or console.is_terminal)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not shown, transient=True) as bar:
        task = bar.add_task("Trials", total=study.n_trials * len(scenarios))

        def keep(batch: Batch) -> None:
            if (batch.scenario, batch.start) in left:
                left.remove((batch.scenario, batch.start))
                end = batch.start + len(batch.figures)
                outcomes.figures[batch.scenario][batch.start : end] = batch.figures
                outcomes.events[batch.scenario].update(batch.events)
                bar.advance(task, len(batch.figures))

        for batch in store.batches() if store else ():
            keep(batch)
        jobs = [(study, *job) for job in sorted(left)]
        if jobs and path is not None:  # A finished one is only read.
            refuse_read_only(path)
        if run_options.scheduler is None:
            batches = on_cores(run_batch, jobs, run_options.workers)
        else:
            batches = on_cluster(run_batch, jobs, run_options.scheduler)
        for batch in batches:
            keep(batch)
            if store:
                store.add(batch)
    return outcomes
