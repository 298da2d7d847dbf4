"""The paper's studies, and its generator of retrieved dropouts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import get_args

import numpy as np
import pandas as pd

from rdancova_py.arrays import Record
from rdancova_py.formula.columns import column_names, require_column
from rdancova_py.formula.deparse import name_text
from rdancova_py.inference.options import Better, TestOptions
from rdancova_py.messages import InputError, Note, chosen_from, require_number
from rdancova_py.random.draws import RandomSource, Seed, draws_from
from rdancova_py.report.layout import Summary, fixed, join, notes_section, paragraph
from rdancova_py.report.sections import Cells
from rdancova_py.report.tables import seed_text, words
from rdancova_py.results.base import Result, seed_remarks
from rdancova_py.simulation.metrics import METRICS, event_notes
from rdancova_py.simulation.paper import illustration
from rdancova_py.simulation.paper.tables import (
    DECIMALS,
    PAPER_TRIALS,
    PublishedRow,
    compared_rows,
    paper_study,
)
from rdancova_py.simulation.runner import RunOptions, run
from rdancova_py.trial.subjects import check_trial
from rdancova_py.trial.tables import Data, as_table


@dataclass(repr=False)
class Reproduction(Result):
    _about: Record
    _rows: Sequence[Mapping[str, object]]
    _text: Summary
    _notes: tuple[Note, ...] = ()
    _seed: Seed | None = None

    def _record(self, test: TestOptions) -> Record:
        return {**self._about, "rows": self._rows}

    def _summary(self, test: TestOptions) -> Summary:
        return self._text

    def _csv(self, test: TestOptions) -> tuple[pd.DataFrame, list[str]]:
        rows = pd.DataFrame(self._rows).drop(columns="estimates", errors="ignore")
        return rows, seed_remarks(self._seed)


def _beside_published(rows: Sequence[PublishedRow]) -> list[str]:
    cells = []
    for row in rows:
        ours = {name: fixed(row.figures[name], digits) for name, digits in DECIMALS.items()}
        pairs = (f"{ours[name]} [{fixed(row.theirs[name], DECIMALS[name])}]" for name in ours)
        cells.append([row.method, *pairs, f"{row.n_equal} of 5"])
    header = ["Method", "Bias", "RMSE", "Rejection", "Coverage %", "Length", "Equal"]
    first, truth = rows[0], fixed(rows[0].ours.truth, 3)
    title = f"Table {first.table}, scenario {first.scenario}: true effect {truth}"
    return [title, *Cells(header, cells, 1).lines()]


def reproduce_tables(
    table: str | None, scenario: int | None, n_trials: int, run_options: RunOptions
) -> Reproduction:
    study = paper_study(table, scenario, n_trials)
    outcomes = run(study, run_options)
    rows, notes = compared_rows(study, outcomes), tuple(event_notes(study, outcomes))
    count, equal = len(METRICS) * len(rows), sum(row.n_equal for row in rows)
    verdict = f"{equal} of {count} figures equal the published ones."
    if n_trials != PAPER_TRIALS:
        verdict += f" With {n_trials:,} trials, not {PAPER_TRIALS:,}, few can."
    tables = (_beside_published(list(own)) for _, own in groupby(rows, lambda r: r.ours.scenario))
    remarks = notes_section([note.text for note in notes])
    text = join(["Ours, and [published]."], *tables, remarks, [verdict])
    about = {"analysis": "paper_tables", "n_figures": count, "n_equal": equal}
    return Reproduction(about, [row.record() for row in rows], text, notes)


def reproduce_antidepressant(
    data: Data, n_datasets: int, percent: float, active_only: bool, rng: RandomSource
) -> Reproduction:
    seed, trial = draws_from(rng).seed, illustration.antidepressant_trial(as_table(data).frame)
    rows = illustration.illustrate(trial, n_datasets, percent, active_only, seed)
    cells = []
    for row in rows:
        figures = (fixed(row[key], 3) for key in ("mean", "mc_error", "sd"))
        cells.append([f"{row['multiplier']:g}", words(row["method"]), *figures])
    method = (
        f"The treatment-policy effect, drug minus placebo, over {n_datasets:,} data sets with "
        f"{percent:g}% of completers made retrieved dropouts. Their change is multiplied in "
        f"{'the drug arm only' if active_only else 'both arms'}. Drawn with {seed_text(seed)}."
    )
    header = ["Multiplier", "Method", "Mean", "MC error", "SD"]
    text = join(paragraph(method), Cells(header, cells, 2).lines())
    settings = {"n_datasets": n_datasets, "percent": percent, "active_only": active_only}
    record = {"analysis": "paper_illustration", **settings, **seed.record()}
    return Reproduction(record, rows, text, (), seed)


def add_retrieved_dropouts(
    data: Data,
    *,
    change: str,
    treatment: str,
    reference: object,
    better: Better,
    percent: float = 10,
    multiplier: float = 0.5,
    active_only: bool = False,
    flag: str = "DISC",
    rng: RandomSource = None,
) -> pd.DataFrame:
    """A copy of a trial in which some completers have become synthetic retrieved dropouts.

    In each arm `percent`% of the completers are picked at random: in the reference arm from the
    worst (`percent` + 10)%, and elsewhere from the best. Their `change` is then multiplied. No
    other column of outcomes is updated.

    Parameters
    ----------
    data : DataFrame or path
        One row a subject.
    change : str
        The column of the change from baseline. Those without one count as lost.
    treatment : str
        The column that holds the arm.
    reference : str or number
        The control arm.
    better : {"lower", "higher"}
        Which change is the better one.
    percent : float
        The share of each arm's completers that is picked.
    multiplier : float
        What their change is multiplied by.
    active_only : bool
        Whether to leave the reference arm's changes as they are, as the authors' script does.
    flag : str
        The name of the new column that says who discontinued.
    rng : int, numpy.random.Generator or RRandom, optional
        The seed is kept in `attrs["seed"]`.

    Returns
    -------
    pandas.DataFrame
        The trial, with its flag.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> completers = rd.demo_trial().query("DISC == 0").drop(columns="DISC")
    >>> roles = dict(change="CHG", treatment="TRT", reference="Placebo", better="lower")
    >>> bool(rd.add_retrieved_dropouts(completers, **roles, rng=1).DISC.any())
    True
    """
    better = chosen_from("better", better, get_args(Better))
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
    picked = illustration.pick_retrieved(trial.arms.codes, benefit, trial.observed, percent, draws)
    arm = trial.arms.codes
    table[change] = illustration.scaled(trial.endpoint, arm, picked, multiplier, active_only)
    table[flag] = (picked | ~trial.observed).astype(np.int64)
    table.attrs["seed"] = draws.seed.value
    return table
