"""Scenarios, methods and a seed: all that decides the result of a simulation."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rdancova_py.analyses.imputation.analysis import MOST_IMPUTATIONS
from rdancova_py.arrays import Floats, Record
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.resampling import require_resamples
from rdancova_py.messages import InputError, require_count
from rdancova_py.random.draws import Draws, Seed, numbered_draws
from rdancova_py.random.r_stream import LARGEST_SEED
from rdancova_py.simulation.designs import Designs
from rdancova_py.simulation.generation import generate
from rdancova_py.simulation.methods import Failure, checked_method, estimands_of, run_method
from rdancova_py.simulation.scenario import Scenario

FIGURES = ("estimate", "std_error", "p_value", "conf_low", "conf_high")


class Effect(NamedTuple):
    method: str
    estimand: str
    arm: int


@dataclass(frozen=True)
class Study:
    scenarios: tuple[Scenario, ...]
    methods: tuple[str, ...]
    n_trials: int
    seed: Seed
    test: TestOptions = field(default_factory=TestOptions)
    n_resamples: int = 0
    n_imputations: int = 1000

    def __post_init__(self) -> None:
        if not self.scenarios or not self.methods:
            raise InputError("A simulation needs at least one scenario and one method.")
        methods = (checked_method(method, self.n_resamples) for method in self.methods)
        object.__setattr__(self, "methods", tuple(dict.fromkeys(methods)))
        require_count("n_trials", self.n_trials, least=2)
        require_count("n_imputations", self.n_imputations, least=2, most=MOST_IMPUTATIONS)
        if self.n_resamples != 0:
            require_resamples(self.n_resamples)
        if self.seed.stream == "r" and self.seed.value + self.n_trials > LARGEST_SEED:
            raise InputError("On R's stream, trial i uses set.seed(seed + i). Use a smaller seed.")

    def effects(self, scenario: int) -> list[Effect]:
        arms = range(1, len(self.scenarios[scenario].arms))
        pairs = ((method, estimand) for method in self.methods for estimand in estimands_of(method))
        return [Effect(method, estimand, arm) for method, estimand in pairs for arm in arms]

    def draws(self, scenario: int, number: int) -> Draws:
        """Scenarios share their draws, which makes differences between them more precise."""
        return numbered_draws(self.seed, number)

    def estimates(
        self, method: str, designs: Designs, draws: Draws, events: Counter
    ) -> list[Estimates]:
        return run_method(method, designs, self.n_resamples, self.n_imputations, draws, events)

    def trial(self, scenario: int, number: int, events: Counter) -> Floats:
        """The figures (effects, FIGURES) of trial `number`, from 1. NaN marks a failure."""
        draws = self.draws(scenario, number)
        designs = Designs(generate(self.scenarios[scenario], draws))
        others, rows = range(1, len(designs.trial.arms)), []
        for method in self.methods:
            try:
                estimates = self.estimates(method, designs, draws, events)
            except Failure as failure:
                events[f"{method}: {failure}"] += 1
                rows += [[np.nan] * len(FIGURES)] * len(others) * len(estimands_of(method))
                continue
            found = [means.infer(arm, 0, self.test) for means in estimates for arm in others]
            if any(np.isnan(own.estimate) for own in found):
                events[f"{method}: no retrieved dropouts or completers to estimate from"] += 1
            rows += [[getattr(own, figure) for figure in FIGURES] for own in found]
        return np.array(rows)

    def record(self) -> Record:
        """What a checkpoint must share with a run that resumes it."""
        return {
            "scenarios": [scenario.record() for scenario in self.scenarios],
            "methods": list(self.methods),
            "n_trials": int(self.n_trials),
            "n_resamples": int(self.n_resamples),
            "n_imputations": int(self.n_imputations),
            **self.test.record(),
            "rng": self.seed.stream,
            "seed": self.seed.value,
        }
