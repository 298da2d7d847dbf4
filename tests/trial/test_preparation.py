"""Ordinary files need no pandas: rows, flag, visits and headers are settled by options."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rdancova_py as rd
from validation.trials import simulated_visits

FIELD = Path(__file__).parents[1] / "field"
FORMULAS = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE"
MODEL = ("--outcome", FORMULAS[0], "--discontinuation", FORMULAS[1], "--treatment", "TRT")
IMPUTING = {"treatment": "TRT", "baseline": "BASE", "endpoint": "change", "rng": 1}
ANALYSES = {
    "fit": lambda data, **more: rd.fit(*FORMULAS, data, treatment="TRT", **more),
    "compare": lambda data, **more: rd.compare(
        *FORMULAS, data, **IMPUTING, n_imputations=5, **more
    ),
    "impute": lambda data, **more: rd.impute(
        FORMULAS[0], data, method="washout", flag="DISC", **IMPUTING, n_imputations=5, **more
    ),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_options_give_what_pandas_would(trial, name):
    analyse = ANALYSES[name]
    raw = trial.assign(EOTSTT=np.where(trial.DISC == 1, "STOPPED", "DONE")).drop(columns="DISC")
    raw = raw.rename(columns=str.lower)
    result = analyse(raw, where="BASE > 160", discontinued='EOTSTT == "STOPPED"')
    pd.testing.assert_frame_equal(result.effects(), analyse(trial[trial.BASE > 160]).effects())
    assert f"Of {len(trial)} rows, {(trial.BASE > 160).sum()} meet BASE > 160." in result.notes
    assert "The column 'chg' is taken as 'CHG'." in result.notes


@pytest.mark.parametrize(
    "command",
    [
        ["fit"],
        ["sensitivity", "tipping"],
        ["sensitivity", "correlation", "--correlations", "0"],
        ["sensitivity", "subjects", "--bootstrap", "5", "--seed", "1"],
        ["compare", "--baseline", "BASE", "--endpoint", "change", "--seed", "1"],
    ],
    ids=lambda command: command[:2][-1],
)
def test_every_command_takes_where(cli, trial, tmp_path, command):
    trial.to_csv(tmp_path / "all.csv", index=False)
    trial[trial.BASE > 160].to_csv(tmp_path / "some.csv", index=False)
    chosen = cli(*command, tmp_path / "all.csv", *MODEL, "--where", "BASE > 160", "--format", "csv")
    assert chosen[:2] == (0, cli(*command, tmp_path / "some.csv", *MODEL, "--format", "csv")[1])


def test_the_reports_call_repeats_the_selection(cli, trial, tmp_path):
    trial.to_csv(tmp_path / "all.csv", index=False)
    page = tmp_path / "report.html"
    cli("fit", tmp_path / "all.csv", *MODEL, "--where", "BASE > 160", "--report", page)
    assert "where=&#39;BASE &gt; 160&#39;" in page.read_text()


def test_rows_whose_condition_is_missing_are_named(trial, tmp_path):
    trial.assign(AGE=[np.nan, *[50] * (len(trial) - 1)]).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(rd.AnalysisWarning, match="AGE > 18 is missing for them: 1 row"):
        assert len(rd.read(tmp_path / "a.csv", where="AGE > 18")) == len(trial) - 1


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("BASE < 0", "No row meets"),
        ('TRT == "drug"', "Write 'Drug'"),
        ('TRT == "Other"', "No row meets.*TRT holds"),
        ("BASE", "true or false"),
        ("AGES > 1", "no column 'AGES'"),
        ('system("ls")', "not supported"),
    ],
)
def test_a_bad_condition_is_explained(trial, where, message):
    with pytest.raises(rd.InputError, match=message):
        ANALYSES["fit"](trial, where=where)


def test_a_header_is_matched_only_where_one_column_fits(trial):
    with pytest.raises(rd.InputError, match="no column 'BASE'"):
        ANALYSES["fit"](trial.rename(columns={"BASE": "base"}).assign(Base=1))
    with pytest.raises(rd.InputError, match="no column 'trt'"):
        rd.fit("CHG ~ trt + DISC", "DISC ~ TRT", trial.assign(Trt=trial.SEX), treatment="TRT")
    coded = rd.lm("CHG ~ TRT", trial, contrasts={"trt": "contr.sum"})
    assert list(coded.tidy().term) == ["(Intercept)", "TRT1"]
    model = rd.lm("chg ~ base + C(factor(trt), sum)", trial)
    expected = rd.lm("CHG ~ BASE + C(factor(TRT), sum)", trial)
    pd.testing.assert_series_equal(model.predict(trial), expected.predict(trial))


def test_spellings_stay_apart_as_in_r_and_are_named():
    with pytest.warns(rd.AnalysisWarning, match="Levels of 'REGION' differ only") as caught:
        fit = rd.fit(
            f"{FORMULAS[0]} + REGION", FORMULAS[1], FIELD / "spellings.csv", treatment="TRT"
        )
    assert abs(fit.outcome.tidy().estimate[2]) == pytest.approx(4.2665619, abs=5e-8)
    assert "\\xa0" in " ".join(str(own.message) for own in caught)


def test_unicode_forms_are_shown_apart(trial):
    sites = np.resize(["Zu\u0308rich", "Z\u00fcrich", "Bern"], len(trial))
    with pytest.warns(rd.AnalysisWarning, match=r"'Zu.u0308rich' and 'Z.xfcrich'"):
        rd.lm("CHG ~ SITE", trial.assign(SITE=sites))


def as_wide(long):
    long = long.assign(at=pd.factorize(long.VISIT)[0] * 10 + 5)
    wide = long.pivot(index=["USUBJID", "TRT", "BASE"], columns="at", values=["CHG", "DISC"])
    names = {own: [f"{own}{at}" for at in wide[own]] for own in ("CHG", "DISC")}
    return wide.set_axis([*names["CHG"], *names["DISC"]], axis=1).reset_index(), names


OVER_VISITS = "CHG ~ VISIT * (BASE + TRT) + DISC", "DISC ~ TRT + previous(CHG)"
ROLES = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT"}


@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_wide_data_give_the_fit_of_the_long(seed):
    long = simulated_visits(seed, 100)
    wide, names = as_wide(long)
    found = rd.fit_longitudinal(*OVER_VISITS, wide, **ROLES, wide=names, covariance="ar1").effects()
    expected = rd.fit_longitudinal(*OVER_VISITS, long, **ROLES, covariance="ar1").effects()
    assert list(found.visit.unique()) == names["CHG"]
    pd.testing.assert_frame_equal(*(own.drop(columns="visit") for own in (found, expected)))


def test_wide_columns_on_the_command_line(cli, tmp_path):
    long = simulated_visits(1, 100)
    wide, names = as_wide(long)
    wide.assign(LAST=(wide[names["DISC"]] == 0).sum(axis=1)).to_csv(tmp_path / "w.csv", index=False)
    command = ("longitudinal", tmp_path / "w.csv", "--outcome", OVER_VISITS[0], "--format", "json")
    command += ("--discontinuation", OVER_VISITS[1], "--discontinued", "VISITN > LAST")
    command += ("--treatment", "TRT", "--subject", "USUBJID", "--visit", "VISIT")
    command += ("--reference", long.TRT.cat.categories[0], "--wide")
    effects = json.loads(cli(*command, f"CHG={','.join(names['CHG'])}")[1])["effects"]
    expected = rd.fit_longitudinal(*OVER_VISITS, long, **ROLES).effects().estimate
    assert [row["estimate"] for row in effects] == pytest.approx(list(expected))
    for wrong, message in [("CHG", "takes each new name"), ("BASE=CHG5,CHG15", "made anew")]:
        assert message in cli(*command, wrong)[2]
