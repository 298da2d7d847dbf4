import re

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from tests.plan.plans import FIELD

DATA = 'file = "trial.csv"\ntreatment = "TRT"\nreference = "Placebo"\n'


@pytest.fixture
def visits():
    """Three arms at three visits. REGION has a level that is too small, and some have none."""
    data = rd.Scenario(arms=["Placebo", "Low", "High"], effect=[-8, -16], visits=3, size=240).trial(
        rng=rd.RRandom(7)
    )
    number = pd.factorize(data.USUBJID)[0]
    region = np.select(
        [number < 6, number < 9, number % 7 < 3], ["Asia", None, "Europe"], "America"
    )
    return data.astype({"TRT": str}).assign(
        SEX=np.where(number % 5 < 2, "F", "M"), REGION=region, ITT=np.where(number % 11, "Y", "N")
    )


@pytest.fixture
def write_plan(tmp_path, visits):
    """Write a plan with these analyses beside its data, and give its path."""

    def write(text, data=None, *, top="", keys=DATA):
        (visits if data is None else data).to_csv(tmp_path / "trial.csv", index=False)
        (path := tmp_path / "plan.toml").write_text(f"format = 1\n{top}[data]\n{keys}{text}")
        return path

    return write


@pytest.fixture
def field_plan(tmp_path):
    """Copy a plan of tests/field/verdicts with some changes, and give its path."""

    def write(name, *changes, more=""):
        folder = FIELD / "verdicts"
        text = (folder / f"{name}.toml").read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        text = re.sub(r'"([^"]+\.(csv|rds))"', lambda file: f"'{folder / file[1]}'", text)
        (path := tmp_path / "plan.toml").write_text(text + more)
        return path

    return write
