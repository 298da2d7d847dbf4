"""Each test's agreement with R is part of every joint case in validation/."""

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from validation.trials import simulated_visits

OUTCOME, PAPER = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + offset(scale(BASE))"


def fit(data, outcome=OUTCOME, risk=PAPER):
    return rd.fit(outcome, risk, data, treatment="TRT")


def row(result, check):
    return result.diagnose().set_index("check").loc[check]


def test_actg_175_rejects_the_offset_in_the_summary_and_the_json(real):
    formulas = (
        "I(cd496 - cd40) ~ cd40 + factor(arms) + offtrt",
        "offtrt ~ factor(arms) + offset(scale(cd40))",
    )
    with pytest.warns(rd.AnalysisWarning, match="reject the offset"):
        result = rd.fit(*formulas, real("ACTG175.txt"), treatment="arms")
    found = row(result, "offset")
    assert found.statistic == pytest.approx(4588.9 - 2745.2, abs=0.1)
    assert found.effect_change == pytest.approx(71.173617 - 69.037163, abs=2e-6)
    assert found.try_instead == "offtrt ~ factor(arms) + scale(cd40)"
    assert any(found.try_instead in note for note in result.to_dict()["notes"])
    assert "reject the offset" in result.summary()
    assert result.effects().estimate[3] == pytest.approx(69.037163, abs=5e-7)


def test_the_move_is_that_of_the_suggested_formula_and_always_shows(trial):
    result = fit(trial)
    found = row(result, "shift_by_arm")
    other = fit(trial, found.try_instead)
    assert found.effect_change == pytest.approx(
        other.effects().estimate[1] - result.effects().estimate[1]
    )
    assert not found.flagged
    assert "With a shift for each arm" in result.summary()
    assert "shift_by_arm" not in list(other.diagnose().check)


def test_a_missing_common_shift_is_not_taken_for_one_that_differs_by_arm():
    data = rd.Scenario(size=1000, shift=30).trial(rng=1)
    found = row(fit(data, "CHG ~ TRT + scale(BASE):DISC"), "shift_by_arm")
    assert (found.df, found.flagged) == (1, False)
    data = rd.Scenario(size=400, shift=30, visits=3).trial(rng=1)
    formulas = "CHG ~ factor(VISIT) * TRT + I(DISC * (VISIT == 3))", "DISC ~ TRT"
    long = rd.fit_longitudinal(*formulas, data, treatment="TRT", subject="USUBJID", visit="VISIT")
    assert row(long, "shift_by_arm").df == 1
    assert row(long, "shift_by_arm").p_value > 0.001


def widened(where):
    return lambda d: d.assign(CHG=d.CHG * (1 + d.eval(where)))


@pytest.mark.parametrize(
    ("check", "scenario", "edit", "risk"),
    [
        ("offset", {"baseline_slope": -0.5}, None, PAPER),
        ("shift_by_arm", {"shift": [0, 20]}, None, PAPER),
        ("discontinuation: Drug", {"discontinuation": [0.2, 0.4]}, None, "DISC ~ BASE"),
        ("retrieval_by_arm", {"retrieval": [0.3, 0.7]}, None, PAPER),
        (
            "retrieval_by_covariates",
            {},
            lambda d: d.assign(CHG=d.CHG.mask(d.eval("DISC == 1 and BASE > 200"))),
            PAPER,
        ),
        ("few_retrieved", {"retrieval": 0.02}, None, PAPER),
        ("variance_by_arm", {}, widened("TRT == 'Drug'"), PAPER),
        ("variance_by_flag", {}, widened("DISC == 1"), PAPER),
    ],
)
def test_each_fault_is_flagged_and_noted(check, scenario, edit, risk):
    data = rd.Scenario(size=1000, **scenario).trial(rng=1)
    result = fit(edit(data) if edit else data, risk=risk)
    assert row(result, check).flagged
    assert any(row(result, check).finding in note for note in result.notes)


def test_on_a_correct_model_each_warning_fires_at_its_nominal_rate():
    count, scenario = 1000, rd.Scenario(size=400)
    tables = [
        fit(scenario.trial(rng=seed), risk="DISC ~ offset(scale(BASE))").diagnose()
        for seed in range(count)
    ]
    rates = (
        pd.concat(tables).dropna(subset="p_value").groupby("check")[["flagged", "threshold"]].mean()
    )
    assert len(rates) == 8
    errors = np.sqrt(rates.threshold * (1 - rates.threshold) / count)
    assert ((rates.flagged - rates.threshold).abs() < 3 * errors).all(), rates


@pytest.mark.parametrize("check", ["offset", "shift_by_arm"])
def test_the_longitudinal_checks_are_those_of_the_suggested_models(check):
    data = simulated_visits(3, 300)
    model = {"outcome": "CHG ~ VISIT * (TRT + DISC)", "discontinuation": f"{PAPER} + previous(CHG)"}
    columns = {"data": data, "treatment": "TRT", "subject": "USUBJID", "visit": "VISIT"}
    result = rd.fit_longitudinal(**model, **columns)
    found = row(result, check)
    model["discontinuation" if check == "offset" else "outcome"] = found.try_instead
    other = rd.fit_longitudinal(**model, **columns)
    # A new outcome model also changes the filled-in previous outcomes, of which there are none.
    assert found.statistic == pytest.approx(2 * (other.log_likelihood - result.log_likelihood))
    moves = other.effects().estimate - result.effects().estimate
    assert found.effect_change == pytest.approx(moves.iloc[-1])
