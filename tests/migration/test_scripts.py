"""Scripts in different habits. The expected numbers are R's, from the same run."""

import hashlib
import os
import re
import runpy
import subprocess
import sys

import pandas as pd
import pytest

from rdancova_py.migration.script import compare_script

pytestmark = pytest.mark.r
# Each model's name and line, in the order of fitting.
MODELS = {
    "base": "dollar 10 constant 11 curved 12 shuffled 13 responder 14 table 15 everything 16 "
    "normal 17",
    "tidyverse": "piped 6 native 7 model 10 model_2 10 model_3 11 model_4 11 model_5 14 model_6 14",
    "functions": "first 4 called 5 by_name 6 small 7 large 8 model 10 model_2 10 logged 4 own 15",
    "attached": "m1 4 m2 5 m3 7 m3_2 8",
    "options": "summed 5 sas 8 helmert 9 own 11",
    "simulation": "outcome 10 leaving 11 "
    + "".join(f"outcome_{n} 10 leaving_{n} 11 " for n in range(2, 6))
    + "whole 21",
    "repeated": "us 10 us_ml 11 cs 12 csh 13 ar1 14 ar1h 15 in_order 16 toep 17 car1 18 spatial 19 "
    "fixed 20 unequal 21 plain 22",
    "follow_ups": "fit 4 logit 14",
    "names": "my_model 6 lambda_2 8 rd_2 9 fit_1 10 HERE_2 11",
}


def from_r(model, pattern):
    return [row["r"] for row in model["quantities"] if re.fullmatch(pattern, row["quantity"], re.S)]


@pytest.mark.parametrize("name", MODELS)
def test_each_model_is_found_and_agrees(migrated, name):
    _, record = migrated(name)
    assert [own["reason"] for own in record["models"] if own["status"] != "agrees"] == []
    assert " ".join(f"{own['name']} {own['line']}" for own in record["models"]) == MODELS[name]
    has_tukeys_adjustment = name in ("follow_ups", "names")
    assert record["verdict"] == ("incomplete" if has_tukeys_adjustment else "passed")


@pytest.mark.parametrize("name", MODELS)
def test_the_program_gives_the_coefficients_of_r(migrated, name, capsys):
    folder, record = migrated(name)
    variables = runpy.run_path(folder / "analysis.py")
    printed = capsys.readouterr().out
    for model in record["models"]:
        fit = variables[model["name"]]
        expected = from_r(model, "coefficients .* estimate")
        precision = 1e-3 if name == "repeated" else 1e-8
        assert [*fit.tidy().estimate] == pytest.approx(expected, rel=precision)
        assert fit.summary() in printed


@pytest.mark.parametrize("name", ["base", "functions", "options", "simulation", "follow_ups"])
def test_the_output_and_random_numbers_are_as_under_rscript(migrated, scripts, name):
    plain = subprocess.check_output(["Rscript", f"{name}.R"], cwd=scripts, stderr=subprocess.STDOUT)
    assert (migrated(name)[0] / "r-output.txt").read_bytes() == plain


def test_a_bootstrap_is_counted(migrated):
    folder, record = migrated("simulation")
    assert [(own["line"], own["count"]) for own in record["only_counted"]] == [(10, 55), (11, 55)]
    assert "110 were only counted" in (folder / "comparison.html").read_text()


def test_follow_ups_are_compared_or_listed(migrated):
    fit, logit = migrated("follow_ups")[1]["models"]
    for section in ("means", "contrasts", "type 1", "type 2", "type 3", "HC2"):
        assert from_r(fit, f"{section} .*"), section
    of_logit = ["back-transformed", "back-transformed", "other data"]
    of_fit = ["tukey", "equivalence", "holm", "tukey", "emtrends", "made or changed"]
    for model, reasons in (fit, of_fit), (logit, of_logit):
        for said, reason in zip(model["not_compared"], reasons, strict=True):
            assert reason in said


def test_the_program_prints_the_tests_that_the_script_showed(migrated, tmp_path, monkeypatch):
    folder, record = migrated("margins", str(tmp_path))
    printed = []
    monkeypatch.setattr(pd.DataFrame, "to_string", lambda table: printed.append(table))
    runpy.run_path(folder / "analysis.py")
    shown = [pd.read_csv(path) for path in sorted(tmp_path.glob("*.csv"))]
    assert record["passed"] and not any(own["not_compared"] for own in record["models"])
    assert len(printed) == len(shown) == 8
    names = {"p.value": "p_value", "lower.CL": "conf_low", "upper.CL": "conf_high"}
    adjusted = {"p_adjusted": "p_value"} | {f"{end}_adjusted": end for end in names.values()}
    for ours, theirs in zip(printed, shown, strict=True):
        ours = ours.assign(**{plain: ours[own] for own, plain in adjusted.items() if own in ours})
        theirs = theirs.rename(columns=names).filter(names.values())
        assert theirs.size and ours[theirs.columns].to_numpy() == pytest.approx(theirs.to_numpy())


def test_an_unsupported_model_is_incomplete_and_stops_nothing(migrated):
    folder, record = migrated("unsupported")
    *refused, plain = record["models"]
    reasons = ["poisson", "lme", "Error()", "several responses", "varPower", "nls", "cbind"]
    for model, reason in zip(refused, reasons, strict=True):
        assert model["status"] == "unsupported"
        assert reason in model["reason"]
    assert plain["status"] == "agrees"
    assert (record["passed"], record["verdict"]) == (False, "incomplete")
    assert "plain" in runpy.run_path(folder / "analysis.py")


def test_labels_stay_text(migrated, scripts, capsys):
    folder, _ = migrated("names")
    variables = runpy.run_path(folder / "analysis.py")
    assert "ran" not in capsys.readouterr().out.splitlines()
    labels = ["<b>A</b> & co", "\"); print('ran') #", "line\nbreak \\ é"]
    assert [*variables["import_2"].arm.cat.categories] == labels
    page = (folder / "comparison.html").read_text()
    assert "<b>A" not in page
    assert "&lt;b&gt;A" in page
    assert hashlib.sha256((scripts / "names.R").read_bytes()).hexdigest() in page


def test_the_cdisc_pilot_agrees_and_runs_without_r(migrated, real, scripts):
    folder, record = migrated("pilot", str(real("adsl.xpt")), str(real("adam_adqsadas.rda")))
    assert record["verdict"] == "incomplete"  # It has Tukey's adjustment.
    assert [own["name"] for own in record["models"]] == ["ancova", "probit", "repeated"]
    environment = {key: own for key, own in os.environ.items() if key != "R_HOME"}
    environment |= {"PATH": "", "PYTHONPATH": str(scripts.parents[2])}
    command = [sys.executable, folder / "analysis.py"]
    printed = subprocess.check_output(command, env=environment, text=True)
    shown = [*map(float, re.findall(r"-?\d+\.\d+", printed))]
    expected = (folder / "r-output.txt").read_text().split("numbers:")[1].split()
    assert len(expected) > 25
    for number in map(float, expected):
        assert any(own == pytest.approx(number, rel=1e-3, abs=1e-4) for own in shown), number


def test_the_means_of_counted_fits_are_not_listed(tmp_path):
    (script := tmp_path / "loop.R").write_text(
        "library(emmeans)\nfor (i in 1:9) summary(pairs(emmeans(lm(len ~ supp, "
        "ToothGrowth[sample(60, 50), ]), 'supp')))"
    )
    result = compare_script(script, tmp_path / "out")
    assert result.passed and "4 were only counted" in result.summary()
    assert "Not compared" not in result.summary()
