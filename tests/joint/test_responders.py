import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special

import rdancova_py as rd
from validation.responders import Setting
from validation.trials import simulated

pytestmark = pytest.mark.filterwarnings("ignore::rdancova_py.AnalysisWarning")
FORMULAS = "CHG ~ BASE + TRT * DISC", "DISC ~ TRT + BASE"


def fitted(data, outcome=FORMULAS[0], **options):
    return rd.fit(outcome, FORMULAS[1], data, treatment="TRT", reference="Placebo", **options)


@pytest.fixture(scope="module")
def fit():
    return fitted(rd.demo_trial())


def test_a_large_trial_gives_the_true_shares():
    setting = Setting(size=20_000, slope=-15)
    fit = fitted(setting.trial(np.random.default_rng(1)), covariate_variance=True)
    result, truth = fit.responders(-10, better="lower"), setting.truth()
    shares = result.means().query("arm == 'Drug'").assign(measure="share")
    for row in pd.concat([shares, result.effects()]).itertuples():
        assert abs(row.estimate - truth[row.estimand, row.measure]) < 3 * row.std_error
    assert not result.to_dict()["normality"]["flagged"]


def test_the_two_directions_share_the_subjects_between_them(fit):
    lower, higher = (fit.responders(-10, better=side).means() for side in ("lower", "Higher"))
    np.testing.assert_allclose(lower.estimate + higher.estimate, 1)
    np.testing.assert_allclose(lower.conf_low + higher.conf_high, 1)


def test_the_measures_are_those_of_the_shares(fit):
    result = fit.responders(-10, better="lower")
    placebo, drug = result.means().estimate[2:]
    odds = np.exp(special.logit(drug) - special.logit(placebo))
    np.testing.assert_allclose(
        result.effects().estimate[3:], [drug - placebo, drug / placebo, odds]
    )


def test_the_null_value_is_the_difference_s(fit):
    result = fit.responders(-10, better="lower")
    plain, margin = result.effects(), result.effects(null=-0.1)
    assert list(plain.p_value != margin.p_value) == list(plain.measure == "difference")
    with pytest.raises(rd.InputError, match="between -1 and 1"):
        result.effects(null=-10)


def test_a_one_sided_interval_of_a_ratio_starts_at_0(fit):
    effects = fit.responders(-10, better="lower").effects(alternative="less")
    assert list(effects.conf_low) == [-np.inf, 0, 0] * 2


@pytest.mark.parametrize("resample", ["residuals", "subjects"])
def test_a_bootstrap_gives_about_the_analytic_errors(resample):
    fit = fitted(Setting(size=600).trial(np.random.default_rng(2)), covariate_variance=True)
    analytic = fit.responders(-20, better="lower").effects()
    resampled = fit.bootstrap(1500, rng=1, resample=resample).responders(-20, better="lower")
    assert resampled.effects().df.isna().all()
    np.testing.assert_allclose(resampled.effects().std_error, analytic.std_error, rtol=0.12)


def test_it_has_the_resamples_of_the_fit_and_leaves_the_stream_alone():
    stream = rd.RRandom(3)
    stream.uniform(7)
    fit = fitted(simulated(6, 24), "CHG ~ BASE + TRT + DISC").bootstrap(
        200, rng=stream, resample="subjects"
    )
    position, record = stream.position, fit.to_dict()["bootstrap"]
    assert record["n_failed"]
    assert fit.responders(-5.55, better="lower").to_dict()["bootstrap"] == record
    assert stream.position == position


def warned(fit, threshold):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fit.responders(threshold, better="lower")
    assert all(str(own.message) in result.notes and own.filename == __file__ for own in caught)
    return " ".join(str(own.message) for own in caught)


def test_it_warns_only_where_the_normal_model_misleads(fit):
    data = rd.demo_trial()
    assert warned(fit, -10) == ""
    assert "outside the observed endpoints" in warned(fit, data.CHG.min() - 1)
    assert "far from normal" in warned(fitted(data.assign(CHG=np.exp(data.CHG / 30))), 1)
    whole = fitted(data.assign(CHG=(data.CHG / 5).round()))
    assert "equal the threshold" in warned(whole, -2)
    assert "equal the threshold" not in warned(whole, -1.5)
    unequal = data.assign(CHG=data.CHG * np.where(data.TRT == "Drug", 2, 1))
    assert "one residual SD" in warned(fitted(unequal, vcov="HC3"), -10)


@pytest.mark.parametrize(
    ("threshold", "better", "message"),
    [
        (-10, "less", "better is 'less'"),
        ("10", "lower", "threshold is '10'"),
        (np.nan, "lower", "finite number"),
        (-500, "lower", "nobody does"),
        (-500, "higher", "everybody does"),
    ],
)
def test_a_senseless_definition_is_refused(fit, threshold, better, message):
    with pytest.raises(rd.InputError, match=message):
        fit.responders(threshold, better=better)


def test_a_level_without_any_endpoint_leaves_no_share():
    data = simulated(1)
    data.loc[data.CHG.isna().idxmax(), "SITE"] = "East"
    with pytest.raises(rd.InputError, match="needs a prediction for every subject"):
        fitted(data, f"{FORMULAS[0]} + SITE").responders(-10, better="lower")


def test_what_is_not_estimable_is_shown_as_such(tmp_path):
    data = simulated(1, arms=3)
    data.loc[(data.TRT == "active") & (data.DISC == 1), "CHG"] = np.nan
    result = fitted(data).bootstrap(20, rng=1).responders(-10.05, better="lower")
    effects = result.effects()
    unknown = (effects.estimand == "treatment_policy") & (effects.arm == "active")
    assert effects.estimate.isna().equals(unknown)
    for name in ("page.html", "table.rtf"):
        result.report(tmp_path / name)
    assert "share of subjects whose CHG is at most -10.05" in (tmp_path / "page.html").read_text()
    assert "NE" in (tmp_path / "table.rtf").read_text()


def test_the_command(cli, fit, tmp_path):
    rd.write_csv(rd.demo_trial(), path := tmp_path / "trial.csv")
    model = "--outcome", FORMULAS[0], "--discontinuation", FORMULAS[1], "--treatment", "TRT"
    call = "responders", path, *model, "--reference", "Placebo", "--threshold", "-10"
    more = "--better", "lower", "--resample", "subjects"
    status, printed, _ = cli(*call, *more, "--bootstrap", "20", "--seed", "1", "--format", "json")
    expected = fit.bootstrap(20, rng=1, resample="subjects").responders(-10, better="lower")
    assert status == 0
    assert json.loads(printed)["effects"] == expected.to_dict()["effects"]
    assert cli(*call)[0] == cli(*call, *more)[0] == 2
