"""The longitudinal model's prior, sandwich, and variance of the covariates."""

import json

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from rdancova_py.cli import main
from validation import longitudinal_prior as known

OWN = known.FORMULAS[0]


def fit(data, outcome=OWN, **options):
    return rd.fit_longitudinal(outcome, "DISC ~ TRT", data, **{**known.ROLES, **options})


@pytest.fixture
def data():
    return known.trial(1, 0.5, (0, 10), 20)


def retrieving(data, count):
    """Only the first `count` of arm B's retrieved dropouts are seen at the last visit."""
    rows = data.query("TRT == 'B' and DISC and VISIT == 3").dropna().index
    return data.assign(CHG=data.CHG.mask(data.index.isin(rows[count:])))


@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize("vcov", ["model", "HC3"])
def test_with_one_visit_it_is_the_final_visit_model(data, reml, vcov):
    last, outcome = data.query("VISIT == 3"), "CHG ~ TRT * (BASE + DISC)"
    options = {"shift_prior": 0.7, "vcov": vcov, "covariate_variance": True}
    one = rd.fit(outcome, "DISC ~ TRT", last, treatment="TRT", reference="A", **options)
    over = fit(last, outcome, reml=reml, **options)
    for table in ("effects", "means", "shifts"):
        found = getattr(over, table)().drop(columns="visit")
        pd.testing.assert_frame_equal(found, getattr(one, table)(), rtol=1e-7, check_dtype=False)


def test_a_wide_prior_leaves_the_coefficients_and_a_tight_one_is_the_reference(data):
    tight = fit(data, shift_prior=1e-4)
    on_treatment = tight.means().estimate.to_numpy()[:6]
    ends = on_treatment + tight.shifts().estimate
    np.testing.assert_allclose(ends, np.repeat(on_treatment[::2], 2), atol=1e-4)
    # The added subjects still count in the covariance, which moves the weights a little.
    wide, none = fit(data, shift_prior=1e4).effects(), fit(data).effects()
    assert ((wide.estimate - none.estimate).abs() < 0.01 * none.std_error).all()


def test_an_arm_with_nobody_retrieved_at_a_visit_has_an_estimate(data, tmp_path):
    data = retrieving(data, 0)
    with pytest.warns(rd.AnalysisWarning, match="Give shift_prior"):
        assert np.isnan(fit(data).effects().estimate.iloc[-1])
    with pytest.warns(rd.AnalysisWarning, match="'B' at visit 3.*prior alone"):
        result = fit(data, shift_prior=1, vcov="HC3")
    last = result.shifts().iloc[-1]
    assert last.estimate == pytest.approx(-result.effects().estimate[2])
    assert (last.retrieved, last.prior_share) == (0, pytest.approx(1))
    assert "From the prior" in result.summary()
    result.report(tmp_path / "report.html")
    assert "sandwich (HC3)" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_bootstrap_draws_the_priors_responses(data):
    """With them held at 0, a shift that only the prior tells would seem known."""
    result = fit(data.assign(CHG=data.CHG.mask(data.DISC)), shift_prior=1)
    ratio = result.bootstrap(100, rng=1).effects().std_error / result.effects().std_error
    assert ratio.between(0.75, 1.25).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": None}, "must be named"),
        ({"outcome": "CHG ~ factor(VISIT) * (TRT + DISC)"}, "a shift for each arm"),
        ({"outcome": "CHG ~ factor(VISIT) * TRT"}, "a shift for each arm"),
        ({"outcome": "CHG ~ factor(VISIT) * TRT + DISC + TRT:I(DISC * (VISIT == 3))"}, "each arm"),
        ({"shift_prior": 0}, "must be positive"),
        ({"vcov": "HC3", "method": "Kenward-Roger", "reml": True}, "does not go with"),
    ],
)
def test_what_makes_no_sense_is_refused(data, options, message):
    with pytest.raises(rd.InputError, match=message):
        fit(data, **{"shift_prior": 1, **options})


def test_a_shift_that_the_visits_share_is_warned_about(data):
    with pytest.warns(rd.AnalysisWarning, match="the visits share a shift"):
        fit(data, "CHG ~ factor(VISIT) * TRT + TRT:DISC", shift_prior=1)


@pytest.mark.parametrize("by_arm", [False, True])
def test_an_arms_only_retrieved_dropout_is_named_by_the_sandwich(data, by_arm):
    with pytest.raises(rd.InputError, match=r"undefined.*1 subject of 'B'.*Give shift_prior"):
        fit(retrieving(data, 1).iloc[::-1], vcov="HC3", covariance_by_arm=by_arm)


def test_the_command_takes_the_options(data, tmp_path, capsys):
    rd.write_csv(data, path := tmp_path / "visits.csv")
    flags = ["--outcome", OWN, "--discontinuation", "DISC ~ TRT", "--treatment", "TRT"]
    flags += ["--reference", "A", "--subject", "ID", "--visit", "VISIT", "--pooled", "all"]
    flags += ["--shift-prior", "1", "--vcov", "HC3", "--covariate-variance", "--format", "json"]
    with pytest.raises(SystemExit):
        main(["longitudinal", str(path), *flags])
    expected = fit(data, shift_prior=1, vcov="HC3", covariate_variance=True).effects().std_error
    found = [row["std_error"] for row in json.loads(capsys.readouterr().out)["effects"]]
    np.testing.assert_allclose(found, expected)


def test_with_few_retrieved_the_intervals_cover_a_known_effect():
    found = known.study(known.SCENARIOS["the prior is right"], known.ANALYSES["prior, HC3"], 100)
    assert found["not estimable"] == 0
    assert abs(found["bias"]) < 3 * found["RMSE"] / 10
    assert found["coverage"] >= 0.9


def test_the_simulator_runs_the_same_estimator():
    scenario, method = rd.Scenario(visits=2), "longitudinal_flexible(shift_prior=1, vcov=HC3)"
    study = rd.simulate(scenario, methods=[method], n_trials=2, rng=rd.RRandom(4), workers=1)
    data = scenario.trial(rng=rd.RRandom(5))
    roles = {"treatment": "TRT", "reference": "Placebo", "subject": "USUBJID", "visit": "VISIT"}
    risk = "DISC ~ BASE + TRT + previous(CHG)"
    own = rd.fit_longitudinal(OWN, risk, data, **roles, shift_prior=1, vcov="HC3").effects()
    first, columns = study.trials().query("trial == 1"), ["estimate", "std_error"]
    np.testing.assert_allclose(first[columns], own.query("visit == 2")[columns], rtol=1e-8)
