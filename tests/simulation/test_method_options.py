"""Methods with a prior or other errors run the estimator of `fit`."""

import json

import numpy as np
import pytest

import rdancova_py as rd

RECOMMENDED = "joint_flexible(shift_prior=1, vcov=HC3)"
FIGURES = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]
SCENARIO = rd.Scenario(arms=["P", "L", "H"], retrieval=[0.5, 0.6, 0.4], discontinued_sd=30)


def simulate(methods, scenario=SCENARIO, **settings):
    settings = {"n_trials": 2, "rng": rd.RRandom(10), "workers": 1} | settings
    return rd.simulate(scenario, methods=methods, **settings)


@pytest.mark.parametrize(
    ("method", "terms", "options"),
    [
        ("joint_flexible(shift_prior=0.5)", "BASE + TRT * DISC", {"shift_prior": 0.5}),
        ("joint_free_slope(vcov=HC3)", "BASE + TRT + DISC", {"vcov": "HC3"}),
        (RECOMMENDED, "BASE + TRT * DISC", {"shift_prior": 1, "vcov": "HC3"}),
        (
            "joint_interaction(covariate_variance=true)",
            "TRT * (BASE + DISC)",
            {"covariate_variance": True},
        ),
    ],
)
def test_it_runs_the_estimator_of_fit(method, terms, options):
    trials, data = simulate(method).trials(), SCENARIO.trial(rng=rd.RRandom(12))
    roles = {"treatment": "TRT", "reference": "P"}
    fit = rd.fit(f"CHG ~ {terms}", "DISC ~ TRT + BASE", data, **roles, **options)
    ours = trials[trials.trial == 2]
    np.testing.assert_allclose(ours[FIGURES], fit.effects()[FIGURES], rtol=1e-9)


def test_a_method_gives_the_same_figures_among_others():
    among = simulate(["joint", "joint_free_slope", RECOMMENDED]).trials()
    alone = simulate(RECOMMENDED).trials()
    np.testing.assert_array_equal(among[among.method == RECOMMENDED][FIGURES], alone[FIGURES])


def test_a_method_has_one_spelling():
    spellings = [RECOMMENDED, "Joint-Flexible ( VCOV = 'hc3', shift-prior = 1.0 ) "]
    methods = simulate([*spellings, "joint(vcov=model)", "joint()"]).table().method
    assert list(methods.unique()) == [RECOMMENDED, "joint"]


def test_only_the_prior_survives_few_retrieved_dropouts():
    methods = ["joint_flexible", "joint_flexible(vcov=HC3)", RECOMMENDED]
    result = simulate(methods, rd.Scenario(retrieval=0.05), n_trials=30)
    plain, robust, prior = result.table().query("estimand == 'treatment_policy'").n_failed
    assert robust > plain > prior == 0
    assert any("an arm's only retrieved dropout" in note for note in result.notes)


def test_a_file_and_a_flag_take_options(cli, tmp_path):
    text = f'format = 1\nn_trials = 2\nseed = 3\nmethods = ["{RECOMMENDED}"]\n[[scenario]]\n'
    (path := tmp_path / "design.toml").write_text(text + "discontinued_sd = [20, 30]\n")
    scenario = rd.Scenario(discontinued_sd=[20, 30])
    for flags in ((), ("--method", RECOMMENDED)):
        _, out, _ = cli("simulate", path, *flags, "--format", "json")
        assert json.loads(out) == simulate(RECOMMENDED, scenario, rng=3).to_dict()


def test_a_checkpoint_with_another_tau_is_refused(tmp_path):
    simulate("joint_flexible(shift_prior=1)", checkpoint=tmp_path / "run")
    with pytest.raises(rd.InputError, match="differ in 'methods'"):
        simulate("joint_flexible(shift_prior=2)", checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("joint_flexible(shift_prior=1", "Write it as in"),
        ("joint_flexible(1)", "Write it as in"),
        ("joint_flexible(tau=1)", "one of 'shift_prior'"),
        ("joint_flexible(shift_prior=0)", "must be positive"),
        ("joint_flexible(shift_prior=wide)", "finite number"),
        ("joint_flexible(shift_prior=1, shift_prior=2)", "an option twice"),
        ("joint_flexible(vcov=HC9)", "must be one of"),
        ("joint(shift_prior=1)", "common shift"),
        ("washout(vcov=HC3)", "takes no options"),
    ],
)
def test_a_senseless_method_is_refused(method, message):
    with pytest.raises(rd.InputError, match=message):
        simulate(method)


def test_the_bootstrap_has_the_prior_as_in_fit():
    trials = simulate("joint_flexible(shift_prior=1)", n_resamples=100).trials()
    data = SCENARIO.trial(rng=(stream := rd.RRandom(11)))
    formulas = "CHG ~ BASE + TRT * DISC", "DISC ~ TRT + BASE"
    fit = rd.fit(*formulas, data, treatment="TRT", reference="P", shift_prior=1)
    effects = fit.bootstrap(100, rng=stream).effects().query("method == 'bootstrap'")
    np.testing.assert_allclose(trials[trials.trial == 1][FIGURES], effects[FIGURES], rtol=1e-6)


def test_errors_that_the_bootstrap_would_replace_are_refused():
    with pytest.raises(rd.InputError, match="bootstrap would replace"):
        simulate(RECOMMENDED, n_resamples=100)
