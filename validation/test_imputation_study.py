"""The study's scenarios are what it says, and in a large trial each method has its known limit."""

from dataclasses import replace

import pytest

import rdancova_py as rd
from rdancova_py.simulation.generation import true_effects
from validation.imputation_study import BROKEN, MET, METHODS, NULL, figures, shown

# Without an outcome slope 30% stop, so the effect of -10 is -7 in all.
LARGE = replace(MET, size=20_000, outcome_slope=0, residual_sd=2)


def test_two_scenarios_have_no_effect():
    assert true_effects(BROKEN)["treatment_policy"][1] == pytest.approx(0, abs=1e-12)
    assert not NULL.each("effect").any()
    assert not NULL.each("shift").any()


@pytest.mark.parametrize(
    ("label", "retrieval", "limit"),
    [
        ("jackknife", 0.4, -7),
        ("retrieved", 0.4, -7),
        ("baseline", 0, -7),
        # The 12% who are retrieved move the arm's mean, from which the 18% who are lost return.
        ("baseline", 0.4, -7 - 10 * 0.12 * 0.18),
    ],
)
def test_a_large_trial_gives_the_limit(label, retrieval, limit):
    scenario = replace(LARGE, retrieval=retrieval, baseline_sd=1)
    method = f"impute_longitudinal({METHODS[label]})"
    trials = rd.simulate(scenario, methods=method, n_trials=2, rng=1, workers=1).trials()
    error = trials.std_error.mean() / 2**0.5
    assert error < 0.05
    assert trials.estimate.mean() == pytest.approx(limit, abs=3 * error)


def test_the_study_prints_a_row_for_each_scenario():
    lines = shown(figures("centred", n_trials=2, workers=1)).splitlines()
    assert [line.split()[0] for line in lines[1:]] == ["met", "null", "broken"]
