"""`rdancova diff` passes on the same figures however they were saved, and on nothing else."""

import io
import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from rdancova_py.plan.figures import LABELS
from rdancova_py.trial.writing.delimited import csv_text

EFFECT = {"analysis": "Primary", "table": "effects", "visit": "24", "reference": "Placebo"}
ROWS = [
    {**EFFECT, "arm": "High", "statistic": "estimate", "value": -2.80176543219},
    {**EFFECT, "arm": "High", "statistic": "p_value", "value": 3.1234567e-5},
    {**EFFECT, "arm": "High", "statistic": "df", "value": np.inf},
    {**EFFECT, "arm": "Low", "statistic": "estimate", "value": 0.0},
    {**EFFECT, "arm": "Low", "statistic": "p_value", "value": np.nan},
    {**EFFECT, "subgroup": "REGION", "level": "NA", "statistic": "n", "value": 40.0},
    {**EFFECT, "subgroup": "DOSE", "level": "0.5", "statistic": "n", "value": 41.0},
    {**EFFECT, "subgroup": "AGE", "level": ">=65, fit", "statistic": "n", "value": 42.0},
]


@pytest.fixture
def ours(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(ROWS, columns=[*LABELS, "value"])
    Path("results.csv").write_text(csv_text(frame))
    return frame


@pytest.fixture
def diff(cli):
    def run(second, *flags):
        if isinstance(second, pd.DataFrame):
            Path("second.csv").write_text(csv_text(second))
            second = "second.csv"
        status, out, err = cli("diff", "results.csv", second, "--format", "json", *flags)
        if status == 2:
            return err
        record = json.loads(out)
        assert status == (0 if record["passed"] else 1)
        return record

    return run


def changed(frame, row, value, column="value"):
    frame = frame.copy()
    frame.loc[row, column] = value
    return frame


def assert_all_agree(record):
    assert (record["passed"], record["counts"]["agrees"]) == (True, len(ROWS)), record


def test_a_file_agrees_with_itself(ours, diff):
    assert_all_agree(record := diff("results.csv"))
    assert record["notes"] == []


@pytest.mark.r
@pytest.mark.parametrize("writer", ["write.csv", "write.csv2", "write.table", "saveRDS"])
def test_what_r_writes(ours, diff, writer):
    name = "r.rds" if writer == "saveRDS" else "r.txt"
    script = f"""d <- read.csv("results.csv", na.strings = ""); d$visit <- 24
        d$level <- sub("^'", "", d$level); {writer}(d[nrow(d):1, ncol(d):1], "{name}")"""
    subprocess.run(["Rscript", "-e", script], check=True)
    assert_all_agree(diff(name))


@pytest.mark.parametrize("kind", ["csv", "xpt", "xlsx"])
def test_what_sas_writes(ours, diff, kind):
    sas = ours.replace(np.inf, np.nan).assign(visit=24.0, arm=ours.arm.str.upper())
    text = [name for name in LABELS if name != "visit"]
    sas[text] = sas[text].astype(object).fillna("").map(lambda label: label.ljust(12))
    sas = sas.rename(columns=str.upper).iloc[::-1]
    if kind == "csv":
        padded = sas.rename(columns=lambda name: name.ljust(12))
        padded.to_csv("sas.csv", index=False, na_rep=".", float_format="%.10G")
    elif kind == "xpt":
        short = sas.rename(columns=lambda name: name[:8])
        pyreadstat.write_xport(short, "sas.xpt", file_format_version=5)
    else:
        sas.to_excel("sas.xlsx", index=False)
    assert_all_agree(record := diff(f"sas.{kind}"))
    assert record["matched_on"] == list(LABELS)
    assert "In 1 row, a missing value" in record["notes"][-1]


def test_any_one_change_is_found_in_any_order(ours, diff):
    rng = np.random.default_rng(1)
    for row, value in ours.value.items():
        wrong = value * (1 + 3e-6) + 1e-11 if np.isfinite(value) else 1e300
        second = changed(ours, row, wrong).sample(frac=1, random_state=rng)
        record = diff(second[rng.permutation(second.columns)])
        assert (record["passed"], record["counts"]["differs"]) == (False, 1)
        assert record["rows"][0]["second"] == wrong


def test_the_tolerances(ours, diff):
    assert diff(ours.assign(value=ours.value * (1 + 9e-7)))["passed"]
    assert not diff(ours.assign(value=ours.value * (1 + 9e-7)), "--tolerance", 1e-7)["passed"]
    assert diff(changed(ours, 3, 1e-15))["passed"]
    assert not diff(ours.round(3))["passed"]
    assert diff(ours.round(3), "--absolute", 0.0005)["passed"]
    assert not diff(ours.round(2), "--absolute", 0.0005)["passed"]


def test_missing_and_infinite_values(ours, diff):
    assert not diff(changed(ours, 0, np.nan))["passed"]
    assert not diff(changed(ours, 3, np.nan))["passed"]
    assert not diff(changed(ours, 2, -np.inf))["passed"]
    # Both files can hold infinity, so a missing value does not stand for it in either.
    assert diff(changed(changed(ours, 2, np.nan), 4, np.inf))["counts"]["differs"] == 2


def test_rows_in_one_file_only(ours, diff):
    assert not diff(ours[:2])["passed"]
    assert diff(ours[:2], "--partial")["passed"]
    record = diff(changed(ours, 0, "Hihg", "arm"), "--partial")
    assert (record["passed"], record["rows"][0]["status"]) == (False, "only_in_second")
    assert "Did you mean 'High'?" in record["notes"][0]


def test_nothing_in_common_never_passes(ours, diff):
    assert not diff(ours.assign(analysis="Other"), "--partial")["passed"]
    assert not diff(ours[4:5], "--partial")["passed"]
    assert not diff("results.csv", "--partial", "--where", "is.na(value)")["passed"]


def test_fewer_label_columns(ours, diff):
    assert_all_agree(record := diff(ours[["subgroup", "arm", "statistic", "value"]]))
    assert record["matched_on"] == ["subgroup", "arm", "statistic"]
    assert diff(ours[["arm", "statistic", "value"]][:2], "--partial")["passed"]
    said = diff(ours[["statistic", "value"]][:1], "--partial")
    assert "Rows 2, 5 of 'results.csv' all match one row" in said
    assert "They differ in 'arm'" in said


def test_labels_that_differ_only_in_spelling_stay_apart(ours, diff):
    levels = pd.DataFrame({"level": ["1.1", "1.10", "a", "A"], "value": [1.0, 2.0, 3.0, 4.0]})
    Path("results.csv").write_text(csv_text(levels))
    assert diff(levels)["passed"]
    assert diff(levels.assign(value=[2.0, 1.0, 4.0, 3.0]))["counts"]["differs"] == 4


def test_an_accent_matches_however_it_is_composed(ours, diff):
    Path("results.csv").write_text(csv_text(ours.assign(analysis="Prim\u00e4r")), "utf-8")
    ours.assign(analysis="Prima\u0308r").to_csv("second.csv", index=False)
    assert_all_agree(diff("second.csv"))


def test_bad_input(ours, diff):
    assert "Rows 2, 10 of 'second.csv' have the same labels" in diff(pd.concat([ours, ours[:1]]))
    shouted = ours[:1].assign(arm="HIGH")
    assert "differ only in spelling" in diff(pd.concat([ours, shouted]))
    assert "a column 'value'" in diff(ours.rename(columns={"value": "AVAL"}))
    assert "two columns for 'value'" in diff(ours.assign(VALUE=1))
    formatted = changed(ours.astype(object), 1, "<.0001")
    assert "Row 3 of 'second.csv' has the value '<.0001'" in diff(formatted)
    assert "Cannot read 'absent.csv'" in diff("absent.csv")
    for flag, value in [("tolerance", 1), ("tolerance", -1), ("absolute", -1), ("absolute", "inf")]:
        assert f"--{flag} is" in diff(ours, f"--{flag}", value)


def test_the_worst_differences_come_first(ours, cli):
    second = changed(changed(changed(ours, 0, -2.9), 1, 1e-4), 5, np.nan)
    Path("second.csv").write_text(csv_text(second))
    status, out, _ = cli("diff", "results.csv", "second.csv")
    lines = out.splitlines()
    assert (status, lines[0]) == (1, "FAILED: Of 8 rows in both files, 5 agreed and 3 differed.")
    assert [line.split(" / ")[-1].split() for line in lines[4:7]] == [
        ["n", "40", "NA"],
        ["p_value", "3.1234567e-05", "0.0001", "6.9e-01"],
        ["estimate", "-2.801765432", "-2.9", "3.4e-02"],
    ]
    status, out, err = cli("diff", "results.csv", "second.csv", "--format", "csv")
    listed = pd.read_csv(io.StringIO(out))
    assert list(listed.status) == ["differs"] * 3 + ["agrees"] * 5
    assert listed.difference[2] == pytest.approx(-0.09823456781)
    assert (status, err.startswith("FAILED")) == (1, True)
