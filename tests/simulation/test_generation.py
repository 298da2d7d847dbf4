"""Large simulated trials have the SDs, the slopes and the true effects of their scenario."""

import json

import numpy as np
import pytest

import rdancova_py as rd
from rdancova_py.random.draws import draws_from
from rdancova_py.simulation.generation import generate, true_effects

UNEQUAL = {"size": 200_000, "retrieval": 1, "residual_sd": [10, 20], "discontinued_sd": [30, 15]}


@pytest.mark.parametrize("visits", [1, 3])
def test_the_sd_differs_by_arm_and_after_discontinuing(visits):
    trial = generate(rd.Scenario(**UNEQUAL, visits=visits), draws_from(1))
    for change, stopped in zip(trial.change.T, trial.discontinued.T, strict=True):
        found = [change[(trial.arm == a) & (stopped == d)].std() for d in (0, 1) for a in (0, 1)]
        assert found == pytest.approx([10, 20, 30, 15], rel=0.02)


def test_by_default_each_arm_keeps_its_sd_after_discontinuing():
    assert list(rd.Scenario(residual_sd=[10, 20]).each("discontinued_sd")) == [10, 20]


@pytest.mark.parametrize("visits", [1, 2])
def test_the_effect_depends_on_the_baseline(visits):
    scenario = rd.Scenario(size=100_000, discontinuation=0, effect_slope=10, visits=visits)
    trial = generate(scenario, draws_from(1))
    for arm, line in enumerate([(0, 0), (10, -10)]):
        own = trial.arm == arm
        found = np.polyfit((trial.baseline[own] - 180) / 20, trial.change[own, -1], 1)
        assert found == pytest.approx(line, abs=0.3)


@pytest.mark.parametrize("selection", [{"correlation": 0.8}, {"visits": 2, "outcome_slope": 1}])
def test_the_truth_is_the_mean_of_complete_data_when_stopping_selects_errors(selection):
    scenario = rd.Scenario(**UNEQUAL, **selection, effect_slope=5)
    trial = generate(scenario, draws_from(1))
    placebo, drug = (trial.change[trial.arm == arm, -1] for arm in (0, 1))
    error = np.sqrt((placebo.var() + drug.var()) / len(drug))
    truth = true_effects(scenario)["treatment_policy"][1]
    assert drug.mean() - placebo.mean() == pytest.approx(truth, abs=3 * error)


def test_a_record_gives_its_scenario_again():
    scenario = rd.Scenario(residual_sd=np.array([10, 20]), discontinued_sd=30, effect_slope=2)
    record = json.loads(json.dumps(scenario.record()))
    assert rd.Scenario(**record).trial(rng=1).equals(scenario.trial(rng=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"residual_sd": [20, 0]}, "above 0"),
        ({"discontinued_sd": -1}, "above 0"),
        ({"discontinued_sd": [20, 20, 20]}, "one for each arm"),
        ({"effect_slope": [0, 5]}, "after the reference"),
    ],
)
def test_a_senseless_sd_or_slope_is_refused(options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.Scenario(**options)
