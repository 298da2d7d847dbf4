import json
from dataclasses import replace

import pytest
from scipy.linalg import block_diag

import rdancova_py as rd
from rdancova_py.analyses.joint import estimands
from rdancova_py.inference.options import TestOptions
from rdancova_py.r import bridge

FORMULAS = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE"


@pytest.mark.r
@pytest.mark.parametrize("rng", [5, "used"])
def test_a_bootstrap_on_any_stream_is_validated(trial, rng):
    if rng == "used":
        rng = rd.RRandom(5)
        rng.normal(3)
    validation = rd.fit(*FORMULAS, trial, treatment="TRT").bootstrap(15, rng=rng).validate(null=-2)
    table = validation.table()
    assert validation
    assert " ".join(table) == "quantity python r difference tolerance verdict"
    assert table.quantity.str.startswith("replicate").sum() == 15 * 4


@pytest.mark.r
def test_a_fault_in_the_package_exits_1_and_is_named(cli, trial, tmp_path, monkeypatch):
    trial.to_csv(tmp_path / "trial.csv", index=False)
    command = ("validate", tmp_path / "trial.csv", "--treatment", "TRT", "--format", "json")
    command += ("--outcome", FORMULAS[0], "--discontinuation", FORMULAS[1])
    assert cli(*command)[0] == 0

    def of_the_outcome_alone(model):
        return block_diag(model.outcome.covariance, 0 * model.discontinuation.covariance)

    monkeypatch.setattr(estimands.JointModel, "covariance", property(of_the_outcome_alone))
    status, out, err = cli(*command)
    assert (status, json.loads(out)["passed"]) == (1, False)
    assert "treatment_policy, analytic, Placebo, Drug] std_error" in err


@pytest.mark.r
def test_the_users_r_is_left_as_it_was(trial):
    r = bridge.interface()
    r.evalr('set.seed(1); options(contrasts = c("contr.sum", "contr.poly")); lm <- function(...) 0')
    try:
        assert rd.fit(*FORMULAS, trial, treatment="TRT").bootstrap(3, rng=1).validate()
        assert r.evalr("runif(1)")[0] == rd.RRandom(1).uniform(1)[0]
        assert r.evalr('getOption("contrasts")')[0] == "contr.sum"
    finally:
        r.evalr('options(contrasts = c("contr.treatment", "contr.poly")); rm(lm)')


@pytest.mark.r
def test_a_missing_r_package_gets_the_command_that_installs_it(trial):
    check = rd.fit(*FORMULAS, trial, treatment="TRT")._checks(TestOptions())[0]
    formulas = {**check.formulas, "outcome": "CHG ~ absent::f(BASE)"}
    with pytest.raises(rd.InputError, match=r'install.packages\("absent"\)'):
        bridge.run(replace(check, formulas=formulas))


@pytest.mark.r
def test_a_decimal_comma_in_the_users_r_changes_nothing(each_bridge, trial, tmp_path, monkeypatch):
    (profile := tmp_path / "profile.R").write_text('options(OutDec = ",", digits = 3)\n')
    monkeypatch.setenv("R_PROFILE_USER", str(profile))
    data = trial.assign(DOSE=trial.index % 3 + 0.125)
    fit = rd.fit(f"{FORMULAS[0]} + factor(DOSE)", FORMULAS[1], data, treatment="TRT")
    if not bridge.is_embedded():
        assert fit.validate() and fit.tipping_point(shifts=[0.5]).validate()
        return
    r = bridge.interface()
    before = r.evalr('options(OutDec = ",", digits = 3)')
    try:
        assert fit.validate() and fit.tipping_point(shifts=[0.5]).validate()
        assert r.evalr('getOption("OutDec")')[0] == ","
    finally:
        r.baseenv["options"](before)


@pytest.mark.r
@pytest.mark.parametrize("coding", ["base = 3", "contr.SAS", "contr.treatment(3, 2)", "sum"])
def test_contrasts_are_named_alike_in_every_r(trial, tmp_path, run_script, coding):
    """R 4.3.0 began to name them by level, and here the levels look like other numbers."""
    data, term = trial.assign(DOSE=trial.index % 3), f"C(factor(DOSE), {coding})"
    fit = rd.fit(f"{FORMULAS[0]} + {term}", FORMULAS[1], data, treatment="TRT")
    assert fit.validate()
    fit.to_r(tmp_path / "analysis.R")
    assert list(run_script(tmp_path / "analysis.R").estimate) == pytest.approx(
        list(fit.effects().estimate)
    )


@pytest.mark.r
def test_equal_shares_retrieved_are_no_disagreement(trial):
    fit = rd.fit(*FORMULAS, trial.iloc[8:], treatment="TRT")
    counts = fit.counts()
    assert (counts.retrieved / counts.lost).nunique() == 1
    assert fit.validate()
