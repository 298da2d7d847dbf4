"""The study's scenarios are what it says."""

from dataclasses import replace

import pytest

import rdancova_py as rd
from rdancova_py.simulation.generation import true_effects
from validation.imputation_study import BROKEN, MET, METHODS, NULL, figures, shown

# With so little noise, a bias shows in two trials.
LARGE = replace(MET, size=2000, outcome_slope=0, residual_sd=0.5, baseline_sd=0.5)


def test_two_scenarios_have_no_effect():
    assert true_effects(BROKEN)["treatment_policy"][1] == pytest.approx(0, abs=1e-12)
    assert not NULL.each("effect").any()
    assert not NULL.each("shift").any()


@pytest.mark.parametrize("retrieval", [0, 0.4])
def test_retrieved_dropouts_do_not_bias_the_return_to_baseline(retrieval):
    """In the arm's mean, the 12% retrieved would move the 18% lost, for a bias of -0.22."""
    method = f"impute_longitudinal({METHODS['baseline']})"
    complete, found = (
        rd.simulate(replace(LARGE, retrieval=share), methods=method, n_trials=2, rng=1, workers=1)
        for share in (1, retrieval)
    )
    assert found.table().bias[0] - complete.table().bias[0] == pytest.approx(0, abs=0.05)


def test_the_study_prints_a_row_for_each_scenario():
    lines = shown(figures("centred", n_trials=2, workers=1)).splitlines()
    assert [line.split()[0] for line in lines[1:]] == ["met", "null", "broken"]
