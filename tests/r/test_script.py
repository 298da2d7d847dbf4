import os
import subprocess
from pathlib import Path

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


INVISIBLE = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\u200e\u200f\u061c\u2028\u2029"
INVISIBLE += "\ufeff\x85\x9b\x7f\x1a\x01\U000e0001"


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_invisible_characters_stay_text(tmp_path, run_script, trial, locale):
    drug, name = f"é{INVISIBLE}7\\u202b\\001", f"BA{INVISIBLE}7SE"
    data = trial.replace({"Drug": drug}).rename(columns={"BASE": name, "TRT": "T\u202bRT"})
    data["SITE"] = np.where(np.arange(len(data)) % 3, f"a{INVISIBLE}", "a")
    outcome = f'CHG ~ `{name}` + `T\u202bRT` + DISC + I(SITE == "a{INVISIBLE}")'
    fit = rd.fit(outcome, "DISC ~ `T\u202bRT`", data, treatment="T\u202bRT", reference=drug)
    script = fit.to_r(tmp_path / "analysis.R")
    assert script.replace("\n", "").isprintable()
    theirs = run_script(tmp_path / "analysis.R", LC_ALL=locale)
    assert set(theirs.reference) == {drug}
    np.testing.assert_allclose(theirs.conf_low, fit.effects().conf_low, rtol=1e-9)


def test_a_label_with_invisible_characters_is_validated(each_bridge, trial):
    data = trial.replace({"Drug": f"é{INVISIBLE}"})
    outcome = f'CHG ~ TRT + DISC + I(BASE * ("a" != "{INVISIBLE}"))'
    assert rd.fit("CHG ~ BASE + TRT + DISC", "DISC ~ TRT", data, treatment="TRT").validate()
    assert rd.fit(outcome, "DISC ~ TRT", data, treatment="TRT").validate()
    data = data.rename(columns={"BASE": f"B{INVISIBLE}"})
    outcome = f"CHG ~ `B{INVISIBLE}` + TRT + DISC"
    assert rd.fit(outcome, "DISC ~ TRT", data, treatment="TRT").validate()


def test_text_that_r_cannot_hold_is_refused(each_bridge, trial):
    fit = rd.fit("CHG ~ TRT", "DISC ~ TRT", trial.replace({"Drug": "D\0g"}), treatment="TRT")
    for export in (fit.to_r, fit.validate):
        with pytest.raises(rd.InputError, match="R cannot hold the text .* U.0000"):
            export()


def test_na_as_a_level_stays_a_level(each_bridge, tmp_path, run_script):
    path = Path(__file__).parents[1] / "field" / "types" / "na-level.rds"
    fit = rd.fit("CHG ~ BASE + TRT + DISC + REG", "DISC ~ TRT + REG", path, treatment="TRT")
    validation = fit.validate()
    assert validation
    assert validation.table().quantity.str.contains("[REGNA]", regex=False).any()
    fit.to_r(tmp_path / "analysis.R")
    theirs = run_script(tmp_path / "analysis.R")
    np.testing.assert_allclose(theirs.conf_low, fit.effects().conf_low, rtol=1e-9)
    with pytest.raises(rd.InputError, match="NA is a level of the treatment"):
        rd.fit("CHG ~ BASE + REG + DISC", "DISC ~ REG", path, treatment="REG").validate()
