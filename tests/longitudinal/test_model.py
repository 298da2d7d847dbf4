import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rdancova_py as rd
from rdancova_py.analyses.longitudinal.estimands import estimands
from rdancova_py.analyses.longitudinal.options import LONG_NAMES
from rdancova_py.models.repeated import newton
from validation.real_data import antidepressant_fit
from validation.trials import simulated, simulated_visits

EACH, LAGGED = "CHG ~ VISIT * (BASE + TRT + DISC)", "DISC ~ TRT + BASE + previous(CHG)"
COLUMNS = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT"}


def fit(data, outcome=EACH, risk=LAGGED, **options):
    return rd.fit_longitudinal(outcome, risk, data, **COLUMNS, **options)


@pytest.mark.parametrize(
    ("reml", "estimate", "std_error", "deviance"),
    [(False, -2.80184, 1.11367, 3482.606), (True, -2.80183, 1.11403, 3494.203)],
)
def test_the_antidepressant_trial_gives_rs_and_sass_figures(
    real, reml, estimate, std_error, deviance
):
    real("chapter15_example.sas7bdat")
    with pytest.warns(rd.AnalysisWarning, match="no retrieved dropouts|taken as on treatment"):
        result = antidepressant_fit(reml=reml)
    hypothetical, policy = result.effects().query("visit == 7").itertuples()
    # gls stops within about 1e-4 of the maximum.
    assert (hypothetical.estimate, hypothetical.std_error) == pytest.approx(
        (estimate, std_error), abs=1e-4
    )
    assert -2 * result.convergence().iloc[-1] == pytest.approx(deviance, abs=5e-4)
    assert np.isnan(policy.estimate)
    if reml:
        assert round(hypothetical.estimate, 4) == -2.8018
        assert -2 * result.convergence().iloc[-1] == pytest.approx(3494.20285, abs=5e-6)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), reml=st.booleans())
def test_with_one_visit_it_is_the_final_visit_model(seed, reml):
    data = simulated(seed, arms=3).assign(USUBJID=range(180), VISIT=24)
    data.loc[:2, "BASE"], data.loc[5, "DISC"] = np.nan, np.nan
    formulas = "CHG ~ ns(BASE, 2) + TRT * DISC", "DISC ~ TRT + offset(scale(BASE))"
    one = fit(data, formulas[0], f"{formulas[1]} + previous(CHG)", reml=reml)
    plain = rd.fit(*formulas, data, treatment="TRT")
    pd.testing.assert_frame_equal(one.effects().drop(columns="visit"), plain.effects(), rtol=1e-8)
    assert reml or one.log_likelihood == pytest.approx(plain.log_likelihood)


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), covariance=st.sampled_from(list(LONG_NAMES)), reml=st.booleans())
def test_the_likelihood_never_falls(seed, covariance, reml):
    data = simulated_visits(seed, 60).sample(frac=0.9, random_state=seed)
    data = data[data.groupby("USUBJID").DISC.transform("size") > 0]
    trace = fit(data, covariance=covariance, reml=reml).convergence()
    assert trace.diff().min() > -1e-9
    assert trace.iloc[-1] > trace.iloc[0]


def test_an_unconverged_fit_is_never_returned(monkeypatch):
    monkeypatch.setattr(newton, "MAX_ITERATIONS", 1)
    with pytest.raises(rd.InputError, match="visit 'Week .*did not converge"):
        fit(simulated_visits(1))


def test_the_chance_of_stopping_is_the_orthant_probability():
    data = simulated_visits(2)
    result = fit(data, "CHG ~ 0 + VISIT:TRT + DISC", "DISC ~ 0 + TRT + previous(CHG)")
    hazards = result.discontinuation.tidy().set_index(["visit", "term"]).estimate
    means = result.means().query("estimand == 'hypothetical' and arm == 'A'").estimate.to_numpy()
    loadings = np.zeros((3, 3))
    loadings[[1, 2], [0, 1]] = hazards.xs("previous(CHG)", level="term")
    centre = hazards.xs("TRTA", level="term").to_numpy() + loadings @ means
    spread = np.eye(3) + loadings @ result.residual_covariance().to_numpy() @ loadings.T
    staying = stats.multivariate_normal(centre, spread, seed=1).cdf(np.zeros(3))
    assert result._analysis.estimands.p_discontinued[1, -1] == pytest.approx(1 - staying, abs=5e-4)


def test_the_variance_differentiates_through_the_risk_in_both_sets_of_coefficients():
    data = simulated_visits(3).assign(CHG=lambda d: d.CHG + 60 * d.DISC)
    result = fit(data)
    model = result._analysis.model

    def effect(changed):
        return np.diff(estimands(changed, range(3), variances=False).means[-1].values)[0]

    def variance(part, put):
        root = np.linalg.cholesky(part.covariance) / 100
        moved = [
            [effect(put(replace(part, coefficients=part.coefficients + s * step))) for s in (1, -1)]
            for step in root.T
        ]
        return np.sum((50 * np.diff(moved)) ** 2)

    total = variance(model.outcome, lambda new: replace(model, outcome=new))
    for at, hazard in enumerate(model.hazards):
        before, after = model.hazards[:at], model.hazards[at + 1 :]
        total += variance(
            hazard, lambda new, b=before, a=after: replace(model, hazards=(*b, new, *a))
        )
    assert result.effects().std_error.iloc[-1] == pytest.approx(total**0.5, rel=1e-3)


def test_a_linear_risk_written_as_a_general_one_gives_the_same():
    data = simulated_visits(4)
    general = fit(data, risk="DISC ~ TRT + BASE + I(previous(CHG) / 3)")
    pd.testing.assert_frame_equal(general.effects(), fit(data).effects(), rtol=1e-8)


def test_the_bootstrap_agrees_with_the_analytic_errors():
    result = fit(simulated_visits(5, 300), pooled=True)
    resampled = result.bootstrap(300, rng=1)
    np.testing.assert_allclose(resampled.effects().std_error, result.effects().std_error, rtol=0.15)
    assert len(resampled.replicates()) == 6 * 300
    assert resampled.plot().axes[2].get_xlabel() == "Visit"


def test_outcome_dependent_discontinuation_leaves_no_bias(documented_study):
    table = documented_study("outcome-dependent.toml").table().set_index(["method", "estimand"])
    assert set(table.n_trials) == {2000}
    for row in table.loc["longitudinal"].itertuples():
        assert abs(row.bias) < 3 * row.bias_mc_error
        assert abs(row.coverage - 0.95) < 3 * row.coverage_mc_error
        assert row.n_failed < 10
    final_visit = table.loc["joint_free_slope", "hypothetical"]
    assert final_visit.bias > 10 * final_visit.bias_mc_error


def test_the_simulator_runs_the_estimator_of_fit_longitudinal():
    scenario = rd.Scenario(visits=3, outcome_slope=0.5, discontinuation=0.5)
    trials = rd.simulate(scenario, methods="longitudinal", n_trials=2, rng=rd.RRandom(0)).trials()
    effects = fit(
        scenario.trial(rng=rd.RRandom(1)), EACH.replace("VISIT", "factor(VISIT)")
    ).effects()
    figures = ["estimate", "std_error", "conf_low"]
    np.testing.assert_allclose(
        trials.query("trial == 1")[figures], effects.query("visit == 3")[figures]
    )


@pytest.mark.r
def test_its_script_runs_under_rscript(tmp_path, run_script):
    result = fit(simulated_visits(6), pooled=[["Week 8", "Week 12"]])
    result.to_r(tmp_path / "long.R")
    np.testing.assert_allclose(
        run_script(tmp_path / "long.R").conf_low, result.effects().conf_low, atol=2e-3
    )


def test_the_cdisc_pilot_runs_from_its_adam_files(cli, real, tmp_path):
    cli(
        *("adam", real("adam_adqsadas.rda"), "--adsl", real("adsl.xpt"), "--param", "ACTOT"),
        *("--visit", 24, "--visit", 8, "--visit", "Week 16", "--discontinued", 'COMP24FL == "N"'),
        *("--last-dose-day", "TRTEDT - TRTSDT + 1", "-o", tmp_path / "long.csv"),
    )
    status, out, _ = cli(
        *("longitudinal", tmp_path / "long.csv", "--subject", "USUBJID", "--visit", "AVISIT"),
        *("--outcome", "CHG ~ AVISIT * (BASE + TRT01P + DISC)", "--treatment", "TRT01P"),
        *("--discontinuation", "DISC ~ TRT01P + BASE + previous(CHG)", "--format", "json"),
        *("--plot", tmp_path / "visits.png"),
    )
    result = json.loads(out)
    assert (status, result["outcome"]["n"]) == (0, 235 + 150 + 155)
    assert [row["visit"] for row in result["effects"][::2]] == ["Week 8", "Week 16", "Week 24"] * 2
    assert None not in [row["std_error"] for row in result["effects"]]
    assert (tmp_path / "visits.png").exists()


@pytest.mark.parametrize("unexplained", [1e-5, 1e-6])
def test_visits_that_all_but_repeat_each_other_are_still_fitted(unexplained):
    """With complete data and a mean for each visit, the ML covariance is the sample's."""
    scenario = rd.Scenario(visits=4, visit_correlation=1 - unexplained, discontinuation=0)
    data = scenario.trial(rng=rd.RRandom(0))
    roles = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT"}
    fit = rd.fit_longitudinal(
        "CHG ~ factor(VISIT) * TRT + BASE:factor(VISIT)", "DISC ~ 1", data, **roles
    )
    residuals = [rd.lm("CHG ~ TRT + BASE", own).residuals() for _, own in data.groupby("VISIT")]
    np.testing.assert_allclose(fit.residual_covariance(), np.cov(residuals, bias=True), rtol=1e-4)
