"""The simulator's imputation over visits is the analysis of that name."""

import numpy as np
import pytest

import rdancova_py as rd

FIGURES = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]
SCENARIO = rd.Scenario(arms=["P", "L", "H"], size=120, visits=3, outcome_slope=0.3)
MODEL = "CHG ~ factor(VISIT) * (BASE + TRT){} + us(VISIT | USUBJID)"


def simulate(options, scenario=SCENARIO, **settings):
    settings = {"n_trials": 2, "rng": rd.RRandom(10), "workers": 1} | settings
    return rd.simulate(scenario, methods=f"impute_longitudinal({options})", **settings)


@pytest.mark.parametrize(
    ("options", "terms", "keywords"),
    [
        ({"strategy": "JR"}, "", {}),
        ({"strategy": "RTB", "variance": "anchored"}, "", {}),
        ({"strategy": "MAR", "estimand": "hypothetical"}, "", {}),
        ({"strategy": "MAR", "shifts": "by_arm"}, " + DISC:TRT", {}),
        ({"strategy": "CR", "resampling": "bootstrap"}, "", {"n_resamples": 100}),
        ({"strategy": "CIR", "method": "approximate_bayes"}, "", {"n_imputations": 7}),
        ({"strategy": "JR", "method": "bootstrap_ml", "n_resamples": 50}, "", {}),
        (
            {"strategy": "JR", "method": "bayes", "warm_up": 5, "shift_prior": 0.5},
            "",
            {"n_imputations": 7},
        ),
    ],
)
def test_it_gives_the_final_effects_of_the_analysis(options, terms, keywords):
    text = ", ".join(f"{key}={own}" for key, own in options.items())
    trials = simulate(text, n_resamples=100, n_imputations=7).trials().query("trial == 2")
    data = SCENARIO.trial(rng=(stream := rd.RRandom(12)))
    keywords = {key: own for key, own in (options | keywords).items() if key != "shifts"}
    roles = {"treatment": "TRT", "reference": "P", "flag": "DISC", "rng": stream}
    result = rd.impute_longitudinal(
        MODEL.format(terms), "CHG ~ BASE + TRT", data, **roles, **keywords
    )
    final = result.effects().query("visit == 3")
    assert trials.estimand.tolist() == final.estimand.tolist()
    np.testing.assert_allclose(trials[FIGURES], final[FIGURES], rtol=1e-9)


def test_a_method_has_one_spelling():
    spellings = [
        "impute_longitudinal(strategy=JR)",
        "Impute-Longitudinal (variance=frequentist, STRATEGY='jr', method=conditional-mean)",
    ]
    result = rd.simulate(rd.Scenario(), methods=spellings, n_trials=2, rng=1, workers=1)
    assert result.table().method.tolist() == spellings[:1]
    assert result.table().n_failed.tolist() == [0]


@pytest.mark.parametrize(
    ("options", "reason"),
    [("strategy=MAR, shifts=by_arm", "too few subjects"), ("strategy=LMCF", "no mean to carry")],
)
def test_a_trial_that_cannot_be_analysed_is_counted(options, reason):
    result = simulate(options, rd.Scenario(visits=2, retrieval=0))
    assert result.table().n_failed.tolist() == [2]
    assert any(reason in note for note in result.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "needs a strategy"),
        ("strategy=J2R", "must be one of"),
        ("strategy=JR, vcov=HC3", "one of 'strategy'"),
        ("strategy=JR, thinning=2", "does not apply"),
        ("strategy=JR, method=bayes, thinning=2.5", "whole number"),
        ("strategy=JR, shifts=common", "needs strategy=MAR"),
        ("strategy=RTB, method=bayes, shift_prior=1", "other than RTB"),
    ],
)
def test_a_senseless_method_is_refused(options, message):
    with pytest.raises(rd.InputError, match=message):
        simulate(options)
