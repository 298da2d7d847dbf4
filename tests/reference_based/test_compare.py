"""`compare` on long data gives each analysis's own numbers, on the same subjects."""

import json

import numpy as np
import pytest

import rdancova_py as rd

OUTCOME, RISK = "CHG ~ factor(VISIT) * (BASE + TRT) + TRT:DISC", "DISC ~ TRT"
ROLES = {"treatment": "TRT", "reference": "P", "subject": "USUBJID", "visit": "VISIT"}
FIGURES = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]
TRIAL = rd.Scenario(arms=["P", "L", "H"], size=150, visits=2, retrieval=0.6).trial(rng=1)


def compare(data=TRIAL, **options):
    return rd.compare(OUTCOME, RISK, data, **ROLES | options)


def impute(method, data=TRIAL, structure="us", options=None):
    retrieved = method == "retrieved_dropout"
    model = OUTCOME if retrieved else "CHG ~ factor(VISIT) * (BASE + TRT)"
    roles = {"treatment": "TRT", "reference": "P", "flag": "DISC"}
    roles["strategy"] = "MAR" if retrieved else method
    given = f"{model} + {structure}(VISIT | USUBJID)", "CHG ~ BASE + TRT", data
    return rd.impute_longitudinal(*given, **roles, **options or {}).effects()


def test_each_method_has_the_effects_of_its_own_function():
    effects = compare(baseline="BASE", endpoint="change").effects()
    joint, *methods = effects.method.unique()
    assert [joint, *methods] == ["joint", "MAR", "JR", "CR", "CIR", "RTB", "retrieved_dropout"]
    assert effects.visit.is_monotonic_increasing
    fit = rd.fit_longitudinal(OUTCOME, RISK, TRIAL, **ROLES).effects()
    expected = {"joint": fit.query("estimand == 'treatment_policy'")}
    for name, own in (expected | {name: impute(name) for name in methods}).items():
        np.testing.assert_allclose(effects[effects.method == name][FIGURES], own[FIGURES])


@pytest.mark.parametrize(
    ("given", "options"),
    [
        ({"variance": "anchored"}, {}),
        ({"n_imputations": 5, "df": "rubin", "rng": 3}, {"method": "approximate_bayes"}),
    ],
)
def test_the_options_reach_the_imputations(given, options):
    result = compare(
        methods=["cr", "JR"], covariance="cs", inference=options.get("method"), **given
    )
    expected = impute("JR", structure="cs", options=given | options)
    np.testing.assert_allclose(result.effects().query("method == 'JR'")[FIGURES], expected[FIGURES])


def test_subjects_whom_the_joint_model_leaves_out_are_left_out_of_all():
    data = TRIAL.assign(BASE=TRIAL.BASE.mask(TRIAL.USUBJID == "S003"))
    with pytest.warns(rd.AnalysisWarning, match="S003"):
        effects = compare(data, methods="JR").effects().query("method == 'JR'")
    np.testing.assert_allclose(effects[FIGURES], impute("JR", data.dropna(subset="BASE"))[FIGURES])


def test_a_method_that_fails_keeps_its_rows_and_gives_its_reason():
    with pytest.warns(rd.AnalysisWarning, match="LMCF has no estimate.*no mean to carry forward"):
        result = compare(methods=["LMCF", "JR"], n_resamples=5, rng=1)
    counts = result.effects().groupby("method", sort=False).estimate.agg(["size", "count"])
    assert counts.to_dict("list") == {"size": [4, 4, 4, 4], "count": [4, 4, 0, 4]}
    assert [own["name"] for own in result.to_dict()["failures"]] == ["LMCF"]
    legend = result.plot().axes[0].get_legend()
    assert "LMCF (not estimable)" in [own.get_text() for own in legend.texts]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subject": None}, "needs subject="),
        ({"reference": None}, "and reference="),
        ({"methods": ["washout"]}, "one of 'MAR'"),
        ({"variant": "paper"}, "variant would have no effect"),
        ({"n_imputations": 50}, "n_imputations does not apply"),
        ({"inference": "mi"}, "inference is 'mi'"),
        ({"baseline": "BSE"}, "BSE"),
        ({"visit": None, "variance": "anchored"}, "only for long data"),
        ({"visit": None}, "Give baseline="),
    ],
)
def test_options_that_make_no_sense_are_refused(options, message):
    with pytest.raises(rd.InputError, match=message):
        compare(**options)


def test_the_command_gives_the_same_effects(cli, tmp_path):
    rd.write_csv(TRIAL, path := tmp_path / "trial.csv")
    flags = [word for key, own in ROLES.items() for word in (f"--{key}", own)]
    flags += ["--outcome", OUTCOME, "--discontinuation", RISK, "--method", "JR", "--pooled", "all"]
    flags += ["--variance", "anchored", "--completed", tmp_path / "completed.csv"]
    _, out, _ = cli("compare", path, *flags, "--format", "json")
    expected = compare(path, methods=["JR"], pooled=True, variance="anchored").to_dict()
    assert json.loads(out)["effects"] == expected["effects"]
    assert len(rd.read(tmp_path / "completed.csv")) == len(TRIAL)


@pytest.mark.r
def test_every_method_agrees_with_r(tmp_path):
    data = TRIAL[TRIAL.TRT != "H"].assign(BASE=TRIAL.BASE.mask(TRIAL.USUBJID == "S150"))
    rd.write_csv(data, path := tmp_path / "trial.csv")
    with pytest.warns(rd.AnalysisWarning, match="S150"):
        validation = compare(path, methods=["CIR", "retrieved_dropout"]).validate()
    assert validation.passed
    labels = validation.table().quantity.str.partition(":")[0]
    assert {"joint", "CIR", "retrieved_dropout"} <= set(labels)
