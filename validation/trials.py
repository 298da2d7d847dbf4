"""Simulated trials for the cases. R's stream makes them the same under every NumPy."""

import numpy as np
import pandas as pd

from rdancova_py import RRandom, Scenario

ARMS = ("Placebo", "active", "High dose", "Évora mix")


def simulated(seed: int, size: int = 180, arms: int = 2) -> pd.DataFrame:
    stream = RRandom(seed)
    arm = np.arange(size) % arms
    base = np.round(180 + 20 * stream.normal(size), 1)
    age = 40 + stream.integers(35, size)
    stopped = -0.5 + (base - 180) / 25 - 0.2 * arm + stream.normal(size) >= 0
    change = -6 * arm + (4 + 3 * arm) * stopped - 0.2 * (base - 180) + 15 * stream.normal(size)
    change[stream.uniform(size) < np.where(stopped, 0.4, 0.03)] = np.nan
    change = np.round(change, 1)
    return pd.DataFrame(
        {
            "TRT": np.array(ARMS)[arm],
            "DOSE": 10 * arm,
            "BASE": base,
            "AGE": age,
            "SEX": np.array(["F", "M"])[stream.integers(2, size)],
            "SITE": np.array(["north", "South", "West"])[stream.integers(3, size)],
            "DISC": stopped.astype(int),
            "CHG": change,
            "AVAL": base + change,
        }
    )


def simulated_visits(seed: int, size: int = 120, arms: int = 2) -> pd.DataFrame:
    scenario = Scenario(
        size=size,
        arms=["P", "A", "B"][:arms],
        discontinuation=0.45,
        retrieval=0.6,
        baseline_slope=0.3,
        visits=3,
        outcome_slope=0.5,
    )
    table = scenario.trial(rng=RRandom(seed)).round(2)
    return table.assign(VISIT=np.array(["Week 4", "Week 8", "Week 12"])[table.VISIT - 1])
