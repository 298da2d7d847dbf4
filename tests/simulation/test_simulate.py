import json

import numpy as np
import pytest
from scipy import stats

import rdancova_py as rd

THREE_ARMS = rd.Scenario(
    size=240,
    arms=["P", "L", "H"],
    allocation=[2, 1, 1],
    effect=[-4, -8],
    shift=[0, 5, 10],
    discontinuation=[0.3, 0.4, 0.5],
    retrieval=[0.5, 0.6, 0.7],
    baseline_slope=-0.5,
)
FIGURES = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]


def test_a_large_trial_has_the_scenarios_figures():
    table = rd.Scenario(**{**vars(THREE_ARMS), "size": 400_000}).trial(rng=1)
    by_arm = table.groupby("TRT", observed=True)
    assert list(by_arm.size()) == [200_000, 100_000, 100_000]
    assert list(by_arm.DISC.mean()) == pytest.approx([0.3, 0.4, 0.5], abs=0.005)
    seen = table[table.DISC == 1].groupby("TRT", observed=True).CHG
    assert list(seen.count() / seen.size()) == pytest.approx([0.5, 0.6, 0.7], abs=0.007)
    assert list(seen.mean()) == pytest.approx([0, 1, 2], abs=0.4)


@pytest.mark.parametrize(
    ("method", "shift", "slope"),
    [
        ("joint", "+", "offset(scale(BASE))"),
        ("joint_free_slope", "+", "BASE"),
        ("joint_shift_by_arm", "*", "offset(scale(BASE))"),
        ("joint_flexible", "*", "BASE"),
    ],
)
def test_it_runs_the_estimator_of_fit(method, shift, slope):
    trials = rd.simulate(THREE_ARMS, methods=[method], n_trials=2, rng=rd.RRandom(10)).trials()
    data = THREE_ARMS.trial(rng=rd.RRandom(12))
    fit = rd.fit(f"CHG ~ BASE + TRT {shift} DISC", f"DISC ~ TRT + {slope}", data, treatment="TRT")
    np.testing.assert_allclose(
        trials[trials.trial == 2][FIGURES], fit.effects()[FIGURES], rtol=1e-9
    )


def test_it_runs_the_estimator_of_impute():
    method, stream = "retrieved_dropout", rd.RRandom(11)
    trials = rd.simulate(THREE_ARMS, methods=method, n_trials=2, rng=rd.RRandom(10)).trials()
    result = rd.impute(
        "CHG ~ BASE + TRT",
        THREE_ARMS.trial(rng=stream),
        method=method,
        treatment="TRT",
        flag="DISC",
        baseline="BASE",
        endpoint="change",
        n_imputations=100,
        rng=stream,
    )
    np.testing.assert_allclose(trials[trials.trial == 1][FIGURES], result.effects()[FIGURES])


def test_proper_retrieved_dropout_imputation_covers_where_the_papers_does_not(documented_study):
    result = documented_study("imputation.toml")
    proper, paper = (rows for _, rows in result.table().groupby("method"))
    assert list(proper.scenario) == ["retrieval 0.5", "retrieval 0.3"]
    assert proper.coverage.min() >= 0.94 > paper.coverage.max()
    assert result.table().n_failed.sum() == result.trials().estimate.isna().sum()
    assert f"to impute from in {proper.n_failed.iloc[0]} of 3,000" in result.notes[0]


def test_without_dropouts_power_and_size_are_the_t_tests():
    scenario = rd.Scenario(discontinuation=0)
    result = rd.simulate(scenario, methods="washout", n_imputations=2, power=0.8, rng=1)
    for row in result.table().itertuples():
        df, shift = row.size - 3, 0.5 * np.sqrt(row.size / 4)
        power = stats.nct.sf(stats.t.ppf(0.975, df), df, shift)
        assert row.rejection == pytest.approx(power, abs=4 * row.rejection_mc_error)
        assert row.rmse == pytest.approx(40 / np.sqrt(row.size), abs=4 * row.rmse_mc_error)
    found = result.sample_size().iloc[0]
    assert found["size"] == pytest.approx(128, abs=4 * found.size_mc_error)  # R's power.t.test.
    assert found.size_mc_error < 8
    assert np.isnan(result.sample_size(0.999)["size"][0])
    assert result.plot().axes[0].get_xlabel() == "Subjects in all arms"


def test_a_method_that_always_fails_is_counted():
    result = rd.simulate(rd.Scenario(retrieval=0), methods="joint", n_trials=10, rng=1)
    assert list(result.table().n_failed) == [0, 10]
    assert "NA" in result.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"retrieval": 50}, "from 0 to 1"),
        ({"effect": [0, -10]}, "after the reference"),
        ({"shift": "5"}, "finite number"),
        ({"arms": ["A", "A"]}, "different labels"),
        ({"allocation": [1, 1000]}, "two subjects in every arm"),
        ({"outcome_slope": 1}, "visits"),
    ],
)
def test_a_senseless_scenario_is_refused(options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.Scenario(**options)


FILE = 'format = 1\nn_trials = 20\nseed = 3\nmethods = ["joint"]\n[[scenario]]\nshift = [0, 10]\n'


def test_a_file_gives_what_python_gives(cli, tmp_path):
    (path := tmp_path / "design.toml").write_text(FILE)
    _, out, _ = cli("simulate", path, "--trials", 30, "--format", "json")
    direct = rd.simulate(rd.Scenario(shift=[0, 10]), methods="joint", n_trials=30, rng=3)
    assert json.loads(out) == direct.to_dict()
    cli("simulate", path, "--one-trial", tmp_path / "one.csv")
    assert rd.read(tmp_path / "one.csv").CHG.equals(rd.Scenario(shift=[0, 10]).trial(rng=3).CHG)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("shift", "shfit", "Did you mean 'shift'"),
        ("format = 1", "format = 2", "Upgrade"),
        ("format = 1", "", "Start it with"),
        ('"joint"', "joint", "must be TOML"),
        ('"joint"', '"locf"', "must be one of"),
        ("20", '"20"', "n_trials"),
    ],
)
def test_a_bad_file_names_the_cause(cli, tmp_path, old, new, message):
    (tmp_path / "design.toml").write_text(FILE.replace(old, new))
    status, _, err = cli("simulate", tmp_path / "design.toml")
    assert status == 2
    assert message in err


@pytest.mark.parametrize("method", ["longitudinal", "longitudinal_pooled"])
def test_with_one_visit_the_longitudinal_estimates_are_the_joint_models(method):
    methods = [method, "joint_free_slope"]
    trials = rd.simulate(rd.Scenario(), methods=methods, n_trials=3, rng=1, workers=1).trials()
    ours, joint = (list(trials.estimate[trials.method == name]) for name in methods)
    assert ours == pytest.approx(joint, rel=1e-8)
