"""Against R's p.adjust, multcomp and oneway.test."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rdancova_py as rd
from rdancova_py.inference.heterogeneity import welch_test
from rdancova_py.inference.multiplicity import stepwise

ARMS = ["Placebo", "Low", "Middle", "High"]


@pytest.fixture(scope="module")
def doses():
    scenario = rd.Scenario(arms=ARMS, allocation=[3, 1, 2, 1], effect=[-5, -8, -12], size=210)
    trial = scenario.trial(rng=rd.RRandom(4))
    return trial.assign(TRT=pd.Categorical(trial.TRT, ARMS))


@pytest.mark.r
@pytest.mark.parametrize("method", ["bonferroni", "holm", "hochberg"])
def test_p_adjust(in_r, method):
    rng = np.random.default_rng(1)
    for size in (1, 2, 3, 8, 20):
        p = np.round(rng.uniform(size=size) ** 3, 2)
        expected = in_r(f"p.adjust(d$p, '{method}')", d=pd.DataFrame({"p": p}))
        assert_allclose(stepwise(p, method), expected, rtol=1e-14)


def test_contrasts_refuse_dunnetts_test():
    means = rd.lm("CHG ~ TRT", rd.demo_trial()).emmeans("TRT")
    with pytest.raises(rd.InputError, match="'holm'"):
        means.contrasts({"effect": [1, -1]}, adjust="dunnett")


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8))
def test_the_methods_are_in_their_known_order(values):
    p = np.array(values)
    bonferroni, holm, hochberg = (stepwise(p, own) for own in ("bonferroni", "holm", "hochberg"))
    assert (p <= hochberg).all() and (hochberg <= holm).all() and (holm <= bonferroni).all()


def test_a_fixed_order_stops_at_its_first_failure_and_an_untested_hypothesis_counts():
    assert stepwise(np.array([0.01, 0.2, 0.001]), "fixed_sequence").tolist() == [0.01, 0.2, 0.2]
    assert_allclose(stepwise(np.array([0.01, np.nan, 0.001]), "fixed_sequence"), [0.01, np.nan, 1])
    assert_allclose(stepwise(np.array([0.01, np.nan]), "holm"), [0.02, np.nan])


@pytest.mark.r
@pytest.mark.parametrize(
    ("side", "vcov"), [("two-sided", "HC3"), ("less", "model"), ("greater", "HC3")]
)
def test_multcomp(in_r, doses, side, vcov):
    covariance = "vcov" if vcov == "model" else "sandwich::vcovHC"
    expected = in_r(
        f"""set.seed(1)
        tests <- multcomp::glht(lm(CHG ~ BASE + TRT, d), multcomp::mcp(TRT = "Dunnett"),
                                alternative = "{side.replace("-", ".")}", vcov. = {covariance})
        exact <- mvtnorm::GenzBretz(maxpts = 1e6, abseps = 2e-6)
        c(summary(tests, multcomp::adjusted(algorithm = exact))$test$pvalues,
          confint(tests, calpha = multcomp::adjusted_calpha(ptol = 1e-5))$confint[, -1])""",
        d=doses,
    )
    means = rd.lm("CHG ~ BASE + TRT", doses).emmeans("TRT", vcov=vcov)
    found = means.effects(adjust="dunnett", alternative=side)
    assert_allclose(found.p_adjusted, expected[:3], rtol=0, atol=2e-5)
    # multcomp's own quantile is random in its third decimal, and the standard errors are near 5.
    assert_allclose(
        [*found.conf_low_adjusted, *found.conf_high_adjusted], expected[3:], rtol=0, atol=0.02
    )


@pytest.mark.parametrize("adjust", ["dunnett", "bonferroni"])
def test_a_simultaneous_interval_ends_where_the_adjusted_p_is_the_level(doses, adjust):
    fit = rd.fit("CHG ~ BASE + TRT + DISC", "DISC ~ TRT", doses, treatment="TRT")
    end = fit.effects(adjust=adjust, level=0.9).conf_high_adjusted.iloc[-1]
    assert fit.effects(adjust=adjust, null=end).p_adjusted.iloc[-1] == pytest.approx(0.1, abs=1e-5)


def test_dunnetts_published_critical_value():
    """For three treatments, equal groups and 20 df, two-sided at 5%, Dunnett (1964) has 2.54."""
    data = pd.DataFrame({"TRT": ARMS * 6, "Y": np.random.default_rng(1).normal(size=24)})
    row = rd.lm("Y ~ TRT", data).emmeans("TRT").effects(adjust="dunnett").iloc[0]
    assert (row.conf_high_adjusted - row.estimate) / row.std_error == pytest.approx(2.54, abs=0.005)


def test_each_estimand_is_a_family_and_every_kind_of_inference_has_one(doses):
    fit = rd.fit("CHG ~ BASE + TRT + DISC", "DISC ~ TRT", doses, treatment="TRT")
    for result in (fit, fit.bootstrap(200, rng=1), fit.responders(-10, better="lower")):
        plain, bonferroni, dunnett = (
            result.effects(adjust=own) for own in (None, "bonferroni", "dunnett")
        )
        assert bonferroni[plain.columns].equals(plain)
        assert_allclose(bonferroni.p_adjusted, np.minimum(3 * plain.p_value, 1))
        known = dunnett.p_adjusted.notna()
        assert known.sum() == 6
        assert (
            dunnett.p_adjusted[known]
            .between(plain.p_value[known], bonferroni.p_adjusted[known] + 1e-9)
            .all()
        )
    with pytest.raises(rd.InputError, match="one reference"):
        fit.effects(adjust="dunnett", comparisons="all")
    with pytest.raises(rd.InputError, match="must be one of 'bonferroni'"):
        fit.effects(adjust="tukey")


@pytest.mark.r
def test_the_test_of_interaction_is_welchs(in_r, doses):
    groups = doses.dropna().groupby("TRT", observed=True).CHG
    found = welch_test(
        *(own.to_numpy(float) for own in (groups.mean(), groups.sem(), groups.count() - 1))
    )
    assert_allclose(found, in_r("unlist(oneway.test(CHG ~ TRT, d)[1:3])", d=doses), rtol=1e-10)
