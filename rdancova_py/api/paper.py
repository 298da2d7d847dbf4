"""The paper's studies, and its generator of retrieved dropouts."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from rdancova_py.api.result import Result
from rdancova_py.api.tables import Data, as_table
from rdancova_py.formula.columns import column_names, require_column
from rdancova_py.formula.deparse import name_text
from rdancova_py.inference.means import Row
from rdancova_py.inference.question import Question, require_number
from rdancova_py.messages import InputError, Note, require_choice
from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.report.layout import Summary
from rdancova_py.report.simulation import illustration_summary, tables_summary
from rdancova_py.simulation.metrics import METRICS, event_notes
from rdancova_py.simulation.paper.illustration import (
    antidepressant_trial,
    illustrate,
    pick_retrieved,
    scaled,
)
from rdancova_py.simulation.paper.tables import compared_rows, paper_study
from rdancova_py.simulation.runner import Running, run
from rdancova_py.trial.subjects import check_trial


class Reproduction(Result):
    def __init__(self, record: Row, text: Callable[[Row], Summary], notes: list[Note]) -> None:
        self._content, self._summarise, self._notes = record, text, tuple(notes)

    def _record(self, question: Question) -> Row:
        return self._content

    def _text(self, record: Row) -> Summary:
        return self._summarise(record)


def reproduce_tables(
    table: str | None, scenario: int | None, n_trials: int, running: Running
) -> Reproduction:
    study = paper_study(table, scenario, n_trials)
    outcomes = run(study, running)
    rows = compared_rows(study, outcomes)
    tally = {"n_figures": len(METRICS) * len(rows), "n_equal": sum(row["n_equal"] for row in rows)}
    record = {"analysis": "paper_tables", **tally, "rows": rows}
    return Reproduction(record, tables_summary, event_notes(study, outcomes))


def reproduce_antidepressant(
    data: Data, n_datasets: int, percent: float, active_only: bool, rng: RandomSource
) -> Reproduction:
    seed, trial = draws_from(rng).seed, antidepressant_trial(as_table(data).frame)
    record = {
        "analysis": "paper_illustration",
        "n_datasets": n_datasets,
        "percent": percent,
        "active_only": active_only,
        **seed.record(),
        "rows": illustrate(trial, n_datasets, percent, active_only, seed),
    }
    return Reproduction(record, illustration_summary, [])


def add_retrieved_dropouts(
    data: Data,
    *,
    change: str,
    treatment: str,
    reference: object,
    better: str,
    percent: float = 10,
    multiplier: float = 0.5,
    active_only: bool = False,
    flag: str = "DISC",
    rng: RandomSource = None,
) -> pd.DataFrame:
    """A copy of a trial in which some completers have become synthetic retrieved dropouts.

    In each arm `percent`% of the completers are picked at random: in the reference arm from the
    worst (`percent` + 10)%, and elsewhere from the best. Their `change` is then multiplied. No
    other column of outcomes is updated. The seed is in `attrs["seed"]`.

    Args:
        change: the column of the change from baseline. Those without one count as lost.
        better: whether a "lower" or a "higher" change is the better one.
        active_only: leave the reference arm's changes as they are, as the authors' script does.
        flag: the name of the new column that says who discontinued.
    """
    require_choice("better", better, ("lower", "higher"))
    require_number("multiplier", multiplier)
    table, draws = as_table(data).frame, draws_from(rng)
    require_column(change, column_names(table), "given as the change")
    if flag in table:
        raise InputError(f"The data already have a column {flag!r}. Drop it, or name another flag.")
    table = table.assign(**{flag: table[change].isna().astype(int)})
    formulas = f"{name_text(change)} ~ 1", f"{name_text(flag)} ~ 1"
    trial = check_trial(
        *formulas, table, treatment=treatment, reference=reference, subject=None, on_missing="error"
    )
    benefit = trial.endpoint if better == "higher" else -trial.endpoint
    picked = pick_retrieved(trial.arms.codes, benefit, trial.observed, percent, draws)
    table[change] = scaled(trial.endpoint, trial.arms.codes, picked, multiplier, active_only)
    table[flag] = (picked | ~trial.observed).astype(np.int64)
    table.attrs["seed"] = draws.seed.value
    return table
