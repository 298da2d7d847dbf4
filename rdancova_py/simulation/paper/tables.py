"""The paper's simulation study, on R's stream with the authors' seeds.

published.csv holds the figures of the paper's tables 1, 2 and S1 to S6, with each scenario's seed.
"""

import csv
from collections import Counter
from dataclasses import dataclass
from importlib import resources

import numpy as np
from scipy import special

from rdancova_py.analyses.imputation.analysis import ImputationOptions, impute_and_pool
from rdancova_py.analyses.imputation.strategies import RETRIEVED_DROPOUT, make_strategy
from rdancova_py.analyses.joint.designs import own_rows
from rdancova_py.arrays import Record
from rdancova_py.inference.estimates import TREATMENT_POLICY, Estimates, linear_estimates
from rdancova_py.messages import InputError, quoted
from rdancova_py.random.draws import Draws, Seed, numbered_draws
from rdancova_py.regression.least_squares import fit_least_squares
from rdancova_py.simulation.designs import Designs
from rdancova_py.simulation.methods import Failure
from rdancova_py.simulation.metrics import METRICS, Performance, metric_rows
from rdancova_py.simulation.runner import Outcomes
from rdancova_py.simulation.scenario import Scenario
from rdancova_py.simulation.study import Study

PAPER_TRIALS = 5000
# In the order in which they use the stream, each with its name in the published tables.
NAMES = {
    "joint": "joint",
    "return_to_baseline_paper": "rtb",
    "washout_paper": "washout",
    "retrieved_dropout_paper": "rd",
}
DECIMALS = {"bias": 3, "rmse": 3, "rejection": 3, "coverage": 2, "length": 3}


def published() -> list[dict[str, str]]:
    text = resources.files(__package__).joinpath("published.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _label(row: dict[str, str]) -> str:
    return f"{row['table']}.{row['scenario']}"


def _scenario(row: dict[str, str]) -> Scenario:
    return Scenario(
        name=_label(row),
        size=int(row["n"]),
        effect=float(row["beta_x"]),
        shift=float(row["delta"]),
        discontinuation=special.ndtr((np.array([0, float(row["gamma_x"])]) - 0.75) / np.sqrt(2)),
        retrieval=float(row["retrieval"]),
    )


@dataclass(frozen=True)
class PaperStudy(Study):
    """Where the authors' scripts met a degenerate trial, this goes as they went, and counts it."""

    seeds: tuple[int, ...] = ()

    def draws(self, scenario: int, number: int) -> Draws:
        return numbered_draws(Seed("r", self.seeds[scenario]), number)

    def estimates(
        self, method: str, designs: Designs, draws: Draws, events: Counter
    ) -> list[Estimates]:
        subjects = designs.subjects
        if not (subjects.discontinued & subjects.observed).any():
            raise Failure("left out, with no retrieved dropout")
        if method != "retrieved_dropout_paper":
            return super().estimates(method, designs, draws, events)
        strategy = make_strategy(subjects, RETRIEVED_DROPOUT, "paper")
        if any(model.df == 0 for model in strategy.models):
            events[f"{method}: no residual df, so nothing was imputed"] += 1
            return [_observed_only(designs)]
        if not all(model.estimable for model in strategy.models):
            events[f"{method}: an arm had no retrieved dropout, so its coefficient was 0"] += 1
        options = ImputationOptions(RETRIEVED_DROPOUT, "paper", self.n_imputations, "normal")
        return [impute_and_pool(subjects, designs.ancova, options, strategy, draws).estimates]

    def record(self) -> Record:
        return {**super().record(), "paper_seeds": list(self.seeds)}


def _observed_only(designs: Designs) -> Estimates:
    """The same ANCOVA pooled with itself, and so still referred to the normal distribution."""
    subjects, seen = designs.subjects, designs.subjects.observed
    rows = own_rows(designs.ancova_rows, subjects.arm)[seen, :-1]
    fit, means = fit_least_squares(rows, subjects.endpoint[seen]), designs.ancova.rows
    beta, vcov = fit.coefficients, fit.covariance
    return linear_estimates(TREATMENT_POLICY, means, fit.aliasing, beta, vcov, np.inf)


def paper_study(table: str | None, scenario: int | None, n_trials: int) -> PaperStudy:
    rows = [row for row in published() if row["method"] == "joint"]
    chosen = [row for row in rows if table is None or row["table"] == table.upper()]
    chosen = [row for row in chosen if scenario is None or row["scenario"] == str(scenario)]
    if not chosen:
        tables = quoted(dict.fromkeys(row["table"] for row in rows))
        raise InputError(f"The paper's tables are {tables}, each with the scenarios 1, 2 and 3.")
    scenarios, methods = tuple(map(_scenario, chosen)), tuple(NAMES)
    seeds = tuple(int(row["seed_base"]) for row in chosen)
    return PaperStudy(scenarios, methods, n_trials, Seed("r", 0), n_resamples=1000, seeds=seeds)


@dataclass(frozen=True)
class PublishedRow:
    """A row of the paper's tables, beside ours. Coverage is in percent."""

    table: str
    scenario: int
    method: str
    ours: Performance
    theirs: dict[str, float]

    @property
    def figures(self) -> dict[str, float]:
        return {**self.ours.metrics, "coverage": 100 * self.ours.metrics["coverage"]}

    @property
    def n_equal(self) -> int:
        # A figure that lies exactly halfway may have been rounded either way.
        gaps = {name: abs(self.figures[name] - self.theirs[name]) for name in METRICS}
        return sum(gap <= 0.5 * 10 ** -DECIMALS[name] + 1e-12 for name, gap in gaps.items())

    def record(self) -> Record:
        labels = {"table": self.table, "scenario": self.scenario, "method": self.method}
        theirs = {f"published_{name}": value for name, value in self.theirs.items()}
        counts = {"n_equal": self.n_equal, "n_trials": self.ours.n_trials}
        figures = {"truth": self.ours.truth, **self.figures, **theirs}
        return {**labels, **figures, **counts, "n_failed": self.ours.n_failed}


def compared_rows(study: PaperStudy, outcomes: Outcomes) -> list[PublishedRow]:
    """In the published order."""
    policy = (row for row in metric_rows(study, outcomes) if row.estimand == TREATMENT_POLICY)
    ours = {(row.scenario, NAMES[row.method]): row for row in policy}
    rows = []
    for row in published():
        if own := ours.get((_label(row), row["method"])):
            theirs = {name: float(row[name]) for name in METRICS}
            labels = row["table"], int(row["scenario"]), row["method"]
            rows.append(PublishedRow(*labels, own, theirs))
    return rows
