"""What must be said aloud, on the made-up inputs of tests/field."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from validation.trials import simulated_visits

FIELD = Path(__file__).parent / "field"
FORMULAS = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE"
IMPUTING = {"treatment": "TRT", "baseline": "BASE", "endpoint": "change", "n_imputations": 5}


def said(result):
    return " ".join(result.notes)


def test_washout_without_a_reference_says_whom_it_imputes_from(trial):
    with pytest.warns(rd.AnalysisWarning, match="washout imputes from 'Drug'"):
        assert "washout imputes" in said(rd.compare(*FORMULAS, trial, **IMPUTING))
    for options in ({"reference": "Placebo"}, {"methods": ["return_to_baseline"]}):
        assert "washout imputes" not in said(rd.compare(*FORMULAS, trial, **IMPUTING, **options))


@pytest.mark.parametrize(("sites", "noted"), [(6, False), (7, True)])
def test_the_papers_bootstrap_has_its_note_by_the_rule(trial, sites, noted):
    """Of 100 subjects, 91 residual df give 0.954, and 90 give 0.949."""
    data = trial.dropna().sample(100, random_state=1).assign(SITE=np.arange(100) % sites)
    fit = rd.fit(f"{FORMULAS[0]} + factor(SITE)", FORMULAS[1], data, treatment="TRT")
    assert ("bootstrap is too narrow" in said(fit.bootstrap(5, rng=1))) == noted
    assert "too narrow here" not in said(fit.bootstrap(5, rng=1, resample="subjects"))


def test_a_final_effect_that_rests_on_earlier_visits():
    formulas = "CHG ~ factor(VISIT) * (BASE + TRT) + DISC", FORMULAS[1]
    roles = {"treatment": "TRT", "subject": "ID", "visit": "VISIT"}
    with pytest.warns(rd.AnalysisWarning, match="rests on the shift at earlier visits alone"):
        fit = rd.fit_longitudinal(*formulas, FIELD / "trial" / "none_at_final.csv", **roles)
    assert "1 of 3 checks flagged" in fit.summary()


def test_a_tipping_point_says_who_is_not_shifted(tmp_path):
    fit = rd.fit(*FORMULAS, FIELD / "trial" / "control_missing.csv", treatment="TRT")
    with pytest.warns(rd.AnalysisWarning, match="Nobody in 'Placebo' is shifted.*10 subjects"):
        assert "nobody is shifted" in fit.tipping_point().summary()
    fit.report(tmp_path / "report.html")
    assert "is shifted, since" in (tmp_path / "report.html").read_text()


def test_a_level_with_no_endpoint_is_named():
    data = FIELD / "trial" / "site.csv"
    result = rd.compare(f"{FORMULAS[0]} + SITE", FORMULAS[1], data, **IMPUTING, reference="Placebo")
    washout = next(note for note in result.notes if note.startswith("'washout'"))
    assert "who lack the level 'C' of 'SITE'" in washout
    unseen = rd.read(data, where='SITE != "C" | is.na(CHG)')
    fit = rd.fit(f"{FORMULAS[0]} + SITE", FORMULAS[1], unseen, treatment="TRT")
    assert "no subject with an endpoint has the level 'C' of 'SITE'" in said(fit)


def test_rs_na_in_the_endpoint_makes_no_stray_output():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        data = rd.read(FIELD / "trial" / "na.rds")
        fit = rd.fit("I(Y - BASE) ~ BASE + TRT + DISC", FORMULAS[1], data, treatment="TRT")
    assert fit.outcome.glance().n == data.Y.count() < len(data)


def empty_visit(data=FIELD / "empty-visit.rds", covariance="ar1"):
    formulas = "CHG ~ BASE + TRT + VISIT + DISC", FORMULAS[1]
    roles = {"treatment": "TRT", "subject": "ID", "visit": "VISIT"}
    return rd.fit_longitudinal(*formulas, data, **roles, covariance=covariance)


def test_a_visit_at_which_nobody_was_seen_keeps_its_place():
    fit = empty_visit()
    # gls stops within about 1e-6 of the maximum.
    assert abs(fit.outcome.tidy().estimate[2]) == pytest.approx(1.7984126, abs=2e-6)
    assert fit.convergence().iloc[-1] == pytest.approx(-426.42005, abs=5e-6)
    assert "at steps 0, 1, 3" in said(fit)


@pytest.mark.r
@pytest.mark.parametrize("covariance", ["ar1", "heterogeneous_ar1"])
@pytest.mark.parametrize("levels", ["1234", "1a2b4", "1a2bc4"])
def test_gls_agrees_wherever_the_empty_visits_lie(covariance, levels):
    data = rd.read(FIELD / "empty-visit.rds")
    data["VISIT"] = pd.Categorical(data.VISIT.astype(str), list(levels), ordered=True)
    assert empty_visit(data, covariance).validate()


@pytest.mark.parametrize("growth", [1.0, 2.0])
def test_a_structure_that_the_data_reject(growth):
    """The simulated errors are AR(1), until their SD is made to grow."""
    data = simulated_visits(1, 200)
    data["CHG"] *= growth ** (pd.factorize(data.VISIT)[0] / 2)
    formulas = "CHG ~ VISIT * (BASE + TRT + DISC)", FORMULAS[1]
    roles = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT", "reml": True}
    fit, free = (
        rd.fit_longitudinal(*formulas, data, **roles, covariance=own)
        for own in ("ar1", "unstructured")
    )
    row, count = fit.diagnose().set_index("check").loc["covariance"], data.VISIT.nunique()
    assert row.statistic == pytest.approx(2 * (free.log_likelihood - fit.log_likelihood))
    assert (row.df, row.flagged) == (count * (count + 1) / 2 - 2, growth > 1)
    assert ("reject the covariance 'ar1'" in said(fit)) == (growth > 1)
