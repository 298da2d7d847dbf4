import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rdancova_py as rd
from validation.trials import simulated

OUTCOME, RISK = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + offset(scale(BASE))"
FIGURES = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]


def fit(data, outcome=OUTCOME, risk=RISK, **options):
    return rd.fit(outcome, risk, data, treatment="TRT", **{"reference": "Placebo", **options})


def test_effects_are_the_papers_closed_form(trial):
    result = fit(trial)
    _, _, drug, shift = result.outcome.tidy().estimate
    intercept, slope = result.discontinuation.tidy().estimate
    standardised = stats.zscore(trial.BASE, ddof=1)
    extra = stats.norm.cdf(intercept + slope + standardised) - stats.norm.cdf(
        intercept + standardised
    )
    assert list(result.effects().estimate) == pytest.approx([drug, drug + shift * extra.mean()])


@pytest.mark.parametrize(
    ("risk", "policy"),
    [
        ("offset(scale(cd40))", [69.037163, 74.564393, 54.452838]),
        ("cd40", [71.173617, 75.220570, 56.573375]),
    ],
)
def test_actg_175_gives_rs_figures(real, risk, policy):
    result = rd.fit(
        "I(cd496 - cd40) ~ cd40 + factor(arms) + offtrt",
        f"offtrt ~ factor(arms) + {risk}",
        real("ACTG175.txt"),
        treatment="arms",
    )
    expected = [65.256576, 73.598161, 50.197041, *policy]
    assert list(result.effects().estimate) == pytest.approx(expected, abs=5e-7)
    assert list(result.counts().iloc[:, 1:5].sum()) == [1075, 267, 509, 288]
    assert result.retrieval == 267 / (267 + 509)


def test_tables_have_the_promised_columns(trial):
    result = fit(trial)
    assert " ".join(result.effects()) == (
        "estimand method arm reference estimate std_error df statistic p_value conf_low conf_high"
    )
    assert " ".join(result.outcome.tidy()) == "term estimate std_error statistic p_value"
    assert list(result.means().arm) == ["Placebo", "Drug"] * 2


@given(seed=st.integers(0, 10**6), move=st.floats(-500, 500))
def test_row_order_index_and_origin_of_a_covariate_change_nothing(seed, move):
    data = simulated(seed, 120, arms=3)
    other = data.sample(frac=1, random_state=seed).assign(BASE=lambda d: d.BASE + move)
    other.index = np.arange(len(other)) % 7
    first, second = (fit(d, "CHG ~ TRT * BASE + DISC").effects()[FIGURES] for d in (data, other))
    np.testing.assert_allclose(first, second, rtol=1e-6, atol=1e-8)


def test_any_pair_can_be_compared_with_its_sign():
    result = fit(simulated(1, arms=3))
    against_placebo = result.effects().set_index(["estimand", "arm"]).estimate.unstack()
    pair = result.effects(comparisons=[("active", "High dose")])
    assert list(pair.reference) == ["High dose"] * 2
    assert list(pair.estimate) == pytest.approx(
        list(against_placebo["active"] - against_placebo["High dose"])
    )
    assert len(result.effects(comparisons="all")) == 6


@pytest.mark.parametrize(("alternative", "end"), [("less", "conf_high"), ("greater", "conf_low")])
def test_a_one_sided_interval_ends_where_its_test_just_rejects(trial, alternative, end):
    result = fit(trial)
    bound = result.effects(alternative=alternative, level=0.975)[end][1]
    assert result.effects(alternative=alternative, null=bound).p_value[1] == pytest.approx(0.025)


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"null": float("nan")}, "finite"),
        ({"alternative": "two.sided"}, "'two-sided'"),
        ({"comparisons": [("Drugs", "Placebo")]}, "Did you mean 'Drug'"),
        ({"comparisons": [("Drug", "Drug")]}, "twice"),
        ({"comparisons": ("Drug", "Placebo")}, "pairs"),
    ],
)
def test_bad_questions_are_refused(trial, test, message):
    with pytest.raises(rd.InputError, match=message):
        fit(trial).effects(**test)


def test_nobody_discontinuing_gives_the_plain_ancova(trial):
    data = trial.dropna().assign(DISC="N")
    result, plain = fit(data), rd.lm("CHG ~ BASE + TRT", data).tidy()
    assert list(result.effects().estimate) == pytest.approx([-plain.estimate[2]] * 2)
    assert list(result.effects().std_error) == pytest.approx([plain.std_error[2]] * 2)
    assert result.notes == ["Nobody discontinued, so both estimands are the plain ANCOVA's."]
    assert result.bootstrap(20, rng=1).effects().std_error.nunique() == 1


def test_without_retrieved_dropouts_only_the_hypothetical_effect_is_given(trial):
    trial["CHG"] = trial.CHG.mask(trial.DISC == 1)
    with pytest.warns(rd.AnalysisWarning, match="no retrieved dropouts"):
        result = fit(trial)
    for effects in (result.effects(), result.bootstrap(20, rng=1).effects()):
        assert effects[FIGURES].isna().sum(axis=1).tolist() == [0, 5]


def test_an_arm_without_retrieved_dropouts_is_named_and_spoils_no_other():
    data = simulated(2, arms=3)
    data["CHG"] = data.CHG.mask((data.DISC == 1) & (data.TRT == "High dose"))
    with pytest.warns(rd.AnalysisWarning, match="'High dose'.*no retrieved dropouts.*common shift"):
        effects = fit(data, "CHG ~ BASE + TRT * DISC").effects()
    assert effects[effects.estimate.isna()][["estimand", "arm"]].to_numpy().tolist() == [
        ["treatment_policy", "High dose"]
    ]


def test_nothing_estimable_is_an_error(trial):
    with pytest.raises(rd.InputError, match="no subject of 'Drug' has an endpoint"):
        fit(trial.assign(CHG=trial.CHG.mask(trial.TRT == "Drug")))


def test_separation_is_reported_where_r_is_silent():
    data = pd.DataFrame(
        {
            "TRT": ["Drug"] * 20 + ["Placebo"] * 20,
            "DISC": [0] * 35 + [1] * 5,
            "CHG": np.sin(range(40)),
        }
    )
    with pytest.warns(rd.AnalysisWarning, match="separation.*20 of 40"):
        result = fit(data, "CHG ~ TRT + DISC", "DISC ~ TRT", reference="Drug")
    placebo = result.discontinuation.tidy().iloc[1]
    assert (round(placebo.estimate, 2), round(placebo.std_error)) == (5.24, 566)  # From R.
