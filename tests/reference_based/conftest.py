from pathlib import Path

import pandas as pd
import pytest

import rdancova_py as rd

MODEL = "CHG ~ factor(VISIT) * (BASE + ARM) + us(VISIT | SUBJID)"


@pytest.fixture
def sim80():
    return pd.read_csv(Path(__file__).parent / "recorded" / "sim80.csv")


@pytest.fixture
def impute(sim80):
    """Jump to reference on the made-up trial, unless told otherwise."""

    def run(model=MODEL, outcome="CHG ~ BASE + ARM", data=None, *, more="", **options):
        roles = {"treatment": "ARM", "reference": "PBO", "flag": "DISC", "strategy": "JR"}
        given = sim80 if data is None else data
        return rd.impute_longitudinal(model + more, outcome, given, **roles | options)

    return run
