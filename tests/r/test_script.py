import os
import subprocess

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from validation.trials import simulated

pytestmark = pytest.mark.r


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_awkward_names_and_labels_stay_text(tmp_path, run_script, locale):
    labels = {"Placebo": 'Pla"cebo\\', "active": "a'); file.create('x')\n#", "High dose": "É{`$}"}
    data = simulated(4, arms=3).replace({"TRT": labels})
    data["DISC"] = np.where(data.DISC, "Y", "")
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(data.AGE, unit="D")
    data["SITE"] = pd.Categorical(data.SITE, ["West", "north", "South"], ordered=True)
    data = data.rename(columns={"TRT": 'the "arm"', "BASE": "b\\ä`se"})
    fit = rd.fit(
        'CHG ~ `b\\\\ä\\`se` + `the "arm"` * DISC + day + SITE',
        'DISC ~ `the "arm"` + I(SEX == "F\\"" | AGE > 50)',
        data,
        treatment='the "arm"',
        reference=labels["Placebo"],
    )
    fit.to_r(tmp_path / "analysis.R", comparisons="all")
    theirs = run_script(tmp_path / "analysis.R", LC_ALL=locale)
    ours = fit.effects(comparisons="all")
    assert list(theirs.arm) == list(ours.arm)
    np.testing.assert_allclose(theirs.conf_low, ours.conf_low, rtol=1e-9)
    assert not (tmp_path / "x").exists()
    assert fit.validate()


def test_the_script_prints_the_effects_and_both_models(trial, tmp_path):
    fit = rd.fit("CHG ~ BASE + TRT + DISC", "DISC ~ TRT", trial, treatment="TRT")
    script = fit.bootstrap(10, rng=3).to_r(tmp_path / "analysis.R")
    assert "NumPy's stream" in script
    printed = subprocess.check_output(
        ["Rscript", tmp_path / "analysis.R"], text=True, env=os.environ
    )
    assert f"{fit.effects().estimate[1]:.6f}"[:-1] in printed
    assert "lm(formula = CHG ~ BASE + TRT + DISC)" in printed
