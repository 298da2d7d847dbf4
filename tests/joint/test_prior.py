"""The prior on the shifts, sandwich errors, and the variance of the covariates."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rdancova_py as rd
from rdancova_py.cli import main
from validation.trials import simulated

BY_ARM, RISK = "CHG ~ BASE + TRT * DISC", "DISC ~ TRT + BASE"
ROLES = {"treatment": "TRT", "reference": "Placebo"}


def fit(data, outcome=BY_ARM, **options):
    return rd.fit(outcome, RISK, data, **{**ROLES, **options})


def policy(result):
    return result.effects().query("estimand == 'treatment_policy'").reset_index(drop=True)


def retrieving(data, count, arm="Drug"):
    """Only the first `count` of the arm's retrieved dropouts keep their endpoint."""
    rows = data.index[(arm == data.TRT) & (data.DISC == 1) & data.CHG.notna()]
    return data.assign(CHG=data.CHG.mask(data.index.isin(rows[count:])))


@pytest.mark.r
def test_the_effect_is_that_of_a_few_plain_lines_of_r(trial, in_r):
    """They share nothing with the harness."""
    expected = in_r(
        """d$A <- as.numeric(d$TRT == "Drug")
        seen <- d[!is.na(d$CHG), ]
        prior <- rbind(c(0, 0, 0, 1, 0), c(0, 0, 1, 1, 1)) / 2
        x <- rbind(model.matrix(~ BASE + A * DISC, seen), prior)
        m <- lm(c(seen$CHG, 0, 0) ~ 0 + x)
        g <- glm(DISC ~ A + BASE, binomial("probit"), d)
        p <- sapply(0:1, function(a) mean(predict(g, transform(d, A = a), type = "response")))
        omega <- c(head((resid(m) / (1 - hatvalues(m)))^2, -2), rep(sigma(m)^2, 2))
        v <- sandwich::vcovHC(m, omega = omega)
        c(sum(c(0, 0, 1, p[2] - p[1], p[2]) * coef(m)), sqrt(v[3, 3]), df.residual(m))""",
        d=trial,
    )
    effects = fit(trial, shift_prior=2, vcov="HC3").effects()
    found = effects.estimate[1], effects.std_error[0], effects.df[0]
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert set(effects.method) == {"analytic"}


@given(st.integers(0, 10_000))
def test_a_wide_prior_leaves_the_data_alone_and_a_tight_one_is_the_reference(seed):
    data = simulated(seed, 400, 3)
    wide, tight = (fit(data, shift_prior=tau) for tau in (1e5, 1e-5))
    np.testing.assert_allclose(wide.effects().estimate, fit(data).effects().estimate, atol=1e-6)
    on_treatment = tight.means().estimate.to_numpy()[:3]
    np.testing.assert_allclose(on_treatment + tight.shifts().estimate, on_treatment[0], atol=1e-6)


@given(st.floats(0.01, 1000), st.floats(-1000, 1000))
def test_the_prior_is_in_residual_sds_whatever_the_units(scale, origin):
    trial, options = rd.demo_trial(), {"shift_prior": 1, "vcov": "HC3", "covariate_variance": True}
    before = fit(trial, **options).effects()
    after = fit(trial.assign(CHG=origin + scale * trial.CHG), **options).effects()
    columns = ["estimate", "std_error"]
    np.testing.assert_allclose(after[columns] / scale, before[columns], rtol=1e-7)


def test_the_coding_of_the_formula_makes_no_difference(trial):
    other = "CHG ~ 0 + scale(BASE) + C(factor(TRT), sum) * factor(DISC)"
    both = (fit(trial, own, shift_prior=1, vcov="HC3").effects() for own in (BY_ARM, other))
    pd.testing.assert_frame_equal(*both, rtol=1e-9)


def test_an_arm_with_nobody_retrieved_has_an_estimate_from_the_prior_alone(trial):
    data = retrieving(trial, 0)
    with pytest.warns(rd.AnalysisWarning, match="Give shift_prior"):
        assert policy(fit(data)).estimate.isna().all()
    with pytest.warns(rd.AnalysisWarning, match="'Drug' was retrieved.*prior alone"):
        result = fit(data, shift_prior=1, vcov="HC3")
    shifts = result.shifts().set_index("arm")
    assert shifts.estimate["Drug"] == pytest.approx(-result.effects().estimate[0])
    assert shifts.prior_share["Drug"] == pytest.approx(1)
    assert np.isfinite(policy(result).std_error).all()
    assert "From the prior" in result.summary()
    assert "100%" in result.summary().split("From the prior")[1]
    table = result.prior_sensitivity().effects()
    assert table.estimate.isna().tolist() == [False] * 7 + [True]


@pytest.mark.parametrize(("count", "tau"), [(1, 1), (3, 1), (4, 0.5)])
def test_the_priors_share_is_that_of_a_weighted_mean(trial, count, tau):
    """The reference's mean is all but known here, so precisions add: 1 / tau^2 and the count."""
    many = pd.concat([trial.query("TRT == 'Placebo' and DISC == 0")] * 100)
    data = pd.concat([retrieving(trial, count), many], ignore_index=True).drop(columns="USUBJID")
    shifts = fit(data, "CHG ~ TRT * DISC", shift_prior=tau).shifts()
    assert shifts.prior_share[1] == pytest.approx(1 / (1 + count * tau**2), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shift_prior": 1, "reference": None}, "must be named"),
        ({"shift_prior": 1, "outcome": "CHG ~ BASE + TRT + DISC"}, r"Put TRT \* DISC"),
        ({"shift_prior": 1, "outcome": "CHG ~ TRT + DISC * BASE"}, "a shift for each arm"),
        ({"shift_prior": 1, "outcome": "CHG ~ TRT"}, "a shift for each arm"),
        ({"shift_prior": 1, "outcome": 'CHG ~ TRT + I(DISC * (TRT == "Drug"))'}, "each arm"),
        ({"shift_prior": 1, "where": "DISC == 0"}, "Nobody discontinued"),
        *(({"shift_prior": tau}, "must be positive") for tau in (0, -1, 1e-12)),
        *(({"shift_prior": tau}, "finite number") for tau in (np.nan, np.inf, True, "1")),
        ({"vcov": "HC4"}, "HC3"),
        ({"covariate_variance": "no"}, "True or False"),
    ],
)
def test_what_makes_no_sense_is_refused(trial, options, message):
    with pytest.raises(rd.InputError, match=message):
        fit(trial, **options)


def test_an_arms_only_retrieved_dropout_leaves_a_sandwich_nothing_to_learn_from(trial):
    data = retrieving(trial, 1)
    for kind in ("HC2", "HC3"):
        with pytest.raises(rd.InputError, match=r"undefined.*'Drug'.*Give shift_prior"):
            fit(data, vcov=kind)
    with pytest.warns(rd.AnalysisWarning, match="far too small"):
        fit(data, vcov="HC0")
    table = fit(data, vcov="HC3", shift_prior=1).prior_sensitivity([1, None])
    assert table.effects().estimate.isna().tolist() == [False, True]
    assert "leverage of 1" in table.summary()


def test_unequal_variances_warn_only_where_the_errors_ignore_them():
    data = simulated(3, 600)
    data["CHG"] *= 1 + 2 * data.DISC
    assert any("Try vcov='HC3'" in note for note in fit(data).notes)
    assert not any("variance differs" in note for note in fit(data, vcov="HC3").notes)


def test_the_covariates_variance_is_that_of_the_mean_slope_difference(trial):
    """With arm by baseline, the hypothetical effect is linear in the mean baseline."""
    plain, wider = (
        fit(trial, "CHG ~ TRT * BASE + DISC", covariate_variance=v) for v in (False, True)
    )
    slope = plain.outcome.tidy().estimate.iloc[-1]
    added = wider.effects().std_error[0] ** 2 - plain.effects().std_error[0] ** 2
    assert added == pytest.approx(slope**2 * trial.BASE.var() / len(trial))


def test_each_row_of_the_sensitivity_table_is_that_fit(trial):
    table = fit(trial, shift_prior=3, vcov="HC3").prior_sensitivity().effects()
    assert table.tau.tolist() == [0.01, 0.1, 0.25, 0.5, 1, 2, 3, 4, np.inf]
    for row in table.itertuples():
        own = policy(fit(trial, shift_prior=row.tau if row.tau < np.inf else None, vcov="HC3"))
        assert (row.estimate, row.std_error) == (own.estimate[0], own.std_error[0])
    with pytest.raises(rd.InputError, match="a shift for each arm"):
        fit(trial, "CHG ~ TRT + DISC").prior_sensitivity()
    with pytest.raises(rd.InputError, match="without shift_prior"):
        fit(trial, shift_prior=1).correlation_sensitivity()


def test_the_commands_and_compare_take_the_options(trial, tmp_path, capsys):
    rd.write_csv(trial, path := tmp_path / "trial.csv")
    flags = [str(path), "--outcome", BY_ARM, "--discontinuation", RISK, "--treatment", "TRT"]
    flags += ["--reference", "Placebo", "--shift-prior", "1", "--vcov", "HC3"]
    flags += ["--covariate-variance", "--format", "json"]
    expected = policy(fit(trial, shift_prior=1, vcov="HC3", covariate_variance=True))
    comparing = ["compare", "--baseline", "BASE", "--endpoint", "change", "--imputations", "5"]
    for words, at in (
        (["fit"], 1),
        (comparing, 0),
        (["sensitivity", "prior", "--taus", "1,inf"], 0),
    ):
        with pytest.raises(SystemExit) as end:
            main([*words, *flags])
        assert not end.value.code
        row = json.loads(capsys.readouterr().out)["effects"][at]
        assert row["std_error"] == pytest.approx(expected.std_error[0], rel=1e-12)


@pytest.mark.r
def test_the_pilots_report_shows_the_recommended_model_and_r_agrees(real, tmp_path):
    files = real("adam_adqsadas.rda"), real("adsl.xpt")
    rule = {"discontinued": 'COMP24FL == "N"', "last_dose_day": "TRTEDT"}
    trial = rd.from_adam(*files, param="ACTOT", visit=24, **rule)
    formulas = "CHG ~ BASE + TRT01P * DISC", "DISC ~ TRT01P + BASE"
    roles = {"treatment": "TRT01P", "reference": "Placebo"}
    result = rd.fit(*formulas, trial, **roles, shift_prior=1, vcov="HC3")
    result.report(tmp_path / "pilot.html")
    page = (tmp_path / "pilot.html").read_text(encoding="utf-8")
    section = page.split("Sensitivity to the prior on the shifts")[-1].split("<h2")[0]
    assert "<img" in section
    assert all(text in page for text in ("sandwich (HC3)", "From the prior", "shift_prior=1.0"))
    assert result.validate().passed
    assert result.prior_sensitivity().validate().passed
    result.prior_sensitivity([0.5, None]).to_r(tmp_path / "prior.R")
    printed = subprocess.check_output(["Rscript", tmp_path / "prior.R"], text=True)
    assert f"{result.prior_sensitivity([0.5]).effects().std_error[0]:.8f}"[:-1] in printed


@pytest.mark.parametrize("resample", ["residuals", "subjects"])
def test_a_bootstrap_with_a_prior_does_not_take_the_shrinkage_for_bias(trial, resample):
    for tau, is_centred in ((0.2, True), (None, False)):
        result = fit(trial, shift_prior=tau).bootstrap(400, rng=1, resample=resample)
        row = result.effects().iloc[-1]
        replicates = result.replicates().query("estimand == 'treatment_policy'").estimate
        centre = replicates.mean() if is_centred else row.estimate
        limits = row.estimate - np.quantile(replicates - centre, [0.975, 0.025])
        assert [row.conf_low, row.conf_high] == pytest.approx(limits, abs=1e-10)
