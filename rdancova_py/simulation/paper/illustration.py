"""The paper's antidepressant illustration, with synthetic retrieved dropouts."""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from typing import TypedDict

import numpy as np
import pandas as pd

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.formula.columns import column_names, read_columns, require_column
from rdancova_py.formula.values import as_numbers, strings
from rdancova_py.messages import InputError, require_count, require_number
from rdancova_py.random.draws import Draws, Seed, numbered_draws
from rdancova_py.simulation.designs import Designs
from rdancova_py.simulation.generation import Simulated
from rdancova_py.simulation.methods import Failure, run_method
from rdancova_py.simulation.paper.tables import NAMES

MULTIPLIERS = (0.5, 0.0)
_FINAL_VISIT = 7
_COLUMNS = ("PATIENT", "VISIT", "THERAPY", "basval", "change")


class Illustrated(TypedDict):
    multiplier: float
    method: str
    mean: float
    mc_error: float
    sd: float
    estimates: list[float]


def pick_retrieved(
    arm: Integers, benefit: Floats, completer: Booleans, percent: float, draws: Draws
) -> Booleans:
    """From the reference arm's worst completers and every other arm's best, some at random."""
    require_number("percent", percent)
    if not 0 < percent <= 90:
        raise InputError(f"percent is {percent!r}, but must be above 0 and at most 90.")
    picked, share = np.zeros(len(arm), dtype=bool), Fraction(str(percent)) / 100
    for own in range(arm.max(), -1, -1):
        rows = np.flatnonzero(completer & (arm == own))
        ranked = rows[np.argsort(-benefit[rows] if own else benefit[rows], kind="stable")]
        pool = math.ceil((share + Fraction(1, 10)) * len(rows))
        picked[ranked[draws.without_replacement(pool, math.ceil(share * len(rows)))]] = True
    return picked


def scaled(change: Floats, arm: Integers, picked: Booleans, by: float, active_only: bool) -> Floats:
    return np.where(picked & ((arm > 0) | (not active_only)), by * change + 0.0, change)


def antidepressant_trial(data: pd.DataFrame) -> Simulated:
    """Each subject's last visit. Those without the final one are lost."""
    names = {name.casefold(): name for name in column_names(data)}
    data = data.rename(columns={names.get(name.casefold()): name for name in _COLUMNS})
    for name in _COLUMNS:
        require_column(name, column_names(data), "the antidepressant trial's file has it")
    last = read_columns(data.sort_values(["PATIENT", "VISIT"]).groupby("PATIENT").tail(1), _COLUMNS)
    visit, baseline, change = (as_numbers(last[n]).values for n in ("VISIT", "basval", "change"))
    therapy = np.array([str(label).upper() for label in strings(last["THERAPY"])])
    if set(therapy) != {"DRUG", "PLACEBO"} or np.isnan(baseline + visit + change).any():
        raise InputError(
            "This is not the antidepressant trial, in which THERAPY is DRUG or PLACEBO and no "
            "value is missing. Give the public file, chapter15_example.sas7bdat."
        )
    lost = (visit != _FINAL_VISIT)[:, None]
    arm, change = (therapy == "DRUG").astype(np.intp), np.where(lost, np.nan, change[:, None])
    standardised = (baseline - baseline.mean()) / baseline.std(ddof=1)
    return Simulated(("PLACEBO", "DRUG"), arm, baseline, standardised, lost, change)


def illustrate(
    trial: Simulated, n_datasets: int, percent: float, active_only: bool, seed: Seed
) -> list[Illustrated]:
    """For each multiplier and method, the treatment-policy estimate from every data set."""
    require_count("n_datasets", n_datasets, least=2, most=100_000)
    found = np.empty((len(MULTIPLIERS), len(NAMES), n_datasets))
    change, lost = trial.change[:, 0], trial.discontinued[:, 0]
    for number in range(n_datasets):
        draws = numbered_draws(seed, number + 1)
        picked = pick_retrieved(trial.arm, -change, ~lost, percent, draws)
        for at, multiplier in enumerate(MULTIPLIERS):
            new = scaled(change, trial.arm, picked, multiplier, active_only)
            stopped = (lost | picked)[:, None]
            designs = Designs(replace(trial, discontinued=stopped, change=new[:, None]))
            try:
                runs = (run_method(method, designs, 0, 1000, draws, Counter()) for method in NAMES)
                means = [estimates[-1].values for estimates in runs]
            except Failure as failure:
                raise InputError(
                    f"With percent {percent:g} there are {failure}. Raise it."
                ) from None
            found[at, :, number] = np.diff(means)[:, 0]
    return [
        {
            "multiplier": multiplier,
            "method": method.removesuffix("_paper"),
            "mean": float(estimates.mean()),
            "mc_error": float(estimates.std(ddof=1) / np.sqrt(n_datasets)),
            "sd": float(estimates.std(ddof=1)),
            "estimates": estimates.tolist(),
        }
        for multiplier, by_method in zip(MULTIPLIERS, found, strict=True)
        for method, estimates in zip(NAMES, by_method, strict=True)
    ]
