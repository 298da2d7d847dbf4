"""The paper's simulation study, on R's stream with the authors' seeds.

published.csv holds the figures of the paper's tables 1, 2 and S1 to S6, with each scenario's seed.
"""

import csv
from collections import Counter
from dataclasses import dataclass, replace
from importlib import resources

import numpy as np
from scipy import special

from rdancova_py.imputation.analysis import Recipe, carry_out
from rdancova_py.imputation.plans import RETRIEVED_DROPOUT, make_plan
from rdancova_py.imputation.pooling import Ancova, analyse_all, pool
from rdancova_py.inference.intervals import Inference, t_inference
from rdancova_py.inference.means import TREATMENT_POLICY, ArmMeans, Row
from rdancova_py.inference.question import Question
from rdancova_py.messages import InputError, quoted
from rdancova_py.random.draws import Draws, Seed, numbered_draws
from rdancova_py.regression.least_squares import project
from rdancova_py.simulation.methods import Failure, FinalVisit
from rdancova_py.simulation.metrics import METRICS, metric_rows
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


def published() -> list[Row]:
    text = resources.files(__package__).joinpath("published.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _label(row: Row) -> str:
    return f"{row['table']}.{row['scenario']}"


@dataclass(frozen=True)
class PaperStudy(Study):
    """Where the authors' scripts met a degenerate trial, this goes as they went, and counts it."""

    seeds: tuple[int, ...] = ()

    def draws(self, scenario: int, number: int) -> Draws:
        return numbered_draws(Seed("r", self.seeds[scenario]), number)

    def estimates(
        self, method: str, final: FinalVisit, draws: Draws, events: Counter
    ) -> list[ArmMeans]:
        subjects = final.subjects
        if not (subjects.discontinued & subjects.observed).any():
            raise Failure("left out, with no retrieved dropout")
        if method != "retrieved_dropout_paper":
            return super().estimates(method, final, draws, events)
        plan = make_plan(subjects, RETRIEVED_DROPOUT, "paper")
        if any(fill.df == 0 for fill in plan.fills):
            events[f"{method}: no residual df, so nothing was imputed"] += 1
            return [_observed_only(final)]
        if not all(fill.estimable for fill in plan.fills):
            events[f"{method}: an arm had no retrieved dropout, so its coefficient was 0"] += 1
        recipe = Recipe(RETRIEVED_DROPOUT, "paper", self.n_imputations)
        return [carry_out(subjects, final.ancova, recipe, plan, draws).estimates]

    def record(self) -> Row:
        return {**super().record(), "paper_seeds": list(self.seeds)}


def _observed_only(final: FinalVisit) -> ArmMeans:
    """The same ANCOVA pooled with itself, and so still referred to the normal distribution."""
    seen = final.subjects.observed
    ancova = Ancova(project(final.design[seen]), np.zeros(seen.sum()), final.ancova.rows)
    nobody = np.empty(0, dtype=np.intp)
    analyses = analyse_all(ancova, final.subjects.endpoint[seen], nobody, np.empty((2, 0)))
    means = pool(analyses, RETRIEVED_DROPOUT, "normal")

    def rule(weights: np.ndarray, question: Question) -> Inference:
        plain = means.rule(weights, question)
        return t_inference(plain.estimate, plain.std_error, np.inf, question)

    return replace(means, rule=rule)


def paper_study(table: str | None, scenario: int | None, n_trials: int) -> PaperStudy:
    rows = [row for row in published() if row["method"] == "joint"]
    chosen = [
        row
        for row in rows
        if (table is None or row["table"] == table.upper())
        and (scenario is None or row["scenario"] == str(scenario))
    ]
    if not chosen:
        tables = quoted(dict.fromkeys(row["table"] for row in rows))
        raise InputError(f"The paper's tables are {tables}, each with the scenarios 1, 2 and 3.")
    scenarios = tuple(
        Scenario(
            name=_label(row),
            size=int(row["n"]),
            effect=float(row["beta_x"]),
            shift=float(row["delta"]),
            discontinuation=special.ndtr(
                (np.array([0, float(row["gamma_x"])]) - 0.75) / np.sqrt(2)
            ),
            retrieval=float(row["retrieval"]),
        )
        for row in chosen
    )
    seeds = tuple(int(row["seed_base"]) for row in chosen)
    return PaperStudy(
        scenarios, tuple(NAMES), n_trials, Seed("r", 0), n_resamples=1000, seeds=seeds
    )


def compared_rows(study: PaperStudy, outcomes: Outcomes) -> list[Row]:
    """Ours beside the published figures, in the published order. Coverage is in percent."""
    ours = {
        (row["scenario"], NAMES[row["method"]]): row
        for row in metric_rows(study, outcomes)
        if row["estimand"] == TREATMENT_POLICY
    }
    rows = []
    for printed in published():
        if (own := ours.get((_label(printed), printed["method"]))) is None:
            continue
        figures = {name: own[name] * (100 if name == "coverage" else 1) for name in METRICS}
        theirs = {name: float(printed[name]) for name in METRICS}
        # A figure that lies exactly halfway may have been rounded either way.
        equal = [abs(figures[n] - theirs[n]) <= 0.5 * 10 ** -DECIMALS[n] + 1e-12 for n in METRICS]
        rows.append(
            {
                "table": printed["table"],
                "scenario": int(printed["scenario"]),
                "method": printed["method"],
                "truth": own["truth"],
                **figures,
                **{f"published_{name}": value for name, value in theirs.items()},
                "n_equal": sum(equal),
                "n_trials": own["n_trials"],
                "n_failed": own["n_failed"],
            }
        )
    return rows
