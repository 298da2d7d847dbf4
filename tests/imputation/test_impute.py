import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rdancova_py as rd
from rdancova_py.analyses.imputation.strategies import METHODS
from validation.trials import simulated

USUAL = {"treatment": "TRT", "reference": "Placebo", "baseline": "BASE", "endpoint": "change"}
JOINT = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE"


def impute(data, method, outcome="CHG ~ BASE + TRT", **options):
    usual = {**USUAL, "flag": "DISC", "n_imputations": 20, "rng": 1}
    return rd.impute(outcome, data, method=method, **{**usual, **options})


@given(
    seed=st.integers(0, 10**6),
    method=st.sampled_from(METHODS),
    variant=st.sampled_from(("proper", "paper")),
)
def test_a_final_value_and_its_change_give_one_effect(seed, method, variant):
    data = simulated(seed, 240)
    change = impute(data, method, variant=variant).effects()
    value = impute(data, method, "AVAL ~ BASE + TRT", endpoint="value", variant=variant).effects()
    pd.testing.assert_frame_equal(change, value, rtol=1e-7)


@pytest.mark.parametrize("variant", ("proper", "paper"))
@pytest.mark.parametrize("method", METHODS)
def test_the_completed_data_give_the_estimate_and_its_monte_carlo_error(trial, method, variant):
    result = impute(trial, method, variant=variant)
    completed, row = result.completed(), result.effects().iloc[0]
    each = [
        -rd.lm("CHG ~ BASE + TRT", d).tidy().estimate[2] for _, d in completed.groupby("imputation")
    ]
    assert (row.estimate, row.mc_error) == pytest.approx(
        (np.mean(each), np.std(each, ddof=1) / 20**0.5)
    )
    first = result.completed(1)
    replaced = trial.DISC == 1 if (method, variant) == ("washout", "paper") else trial.CHG.isna()
    assert list(first.imputed) == list(replaced) == list(first.CHG != trial.CHG)


@pytest.mark.parametrize("options", [{}, {"df": "rubin"}, {"variant": "paper"}])
def test_with_nothing_missing_it_is_the_plain_ancova(trial, options):
    data = trial.dropna()
    result = impute(data, "retrieved_dropout", **options)
    plain = rd.lm("CHG ~ BASE + TRT", data).tidy().iloc[2]
    row = result.effects().iloc[0]
    assert (row.std_error, row.p_value, row.df) == pytest.approx(
        (plain.std_error, plain.p_value, 173)
    )
    assert "plain ANCOVA" in result.notes[0]


def few_retrieved(trial, count):
    retrieved = trial.index[(trial.DISC == 1) & trial.CHG.notna() & (trial.TRT == "Drug")]
    return trial.assign(CHG=trial.CHG.mask(trial.index.isin(retrieved[count:])))


@pytest.mark.parametrize(("variant", "count"), [("proper", 4), ("proper", 0), ("paper", 0)])
def test_too_few_retrieved_dropouts_names_the_arm_and_what_would_work(trial, variant, count):
    with pytest.raises(rd.InputError, match="'Drug'.*would work: 'return_to_baseline'; 'washout'"):
        impute(few_retrieved(trial, count), "retrieved_dropout", variant=variant)


def test_covariates_can_be_narrowed(trial):
    data, outcome = few_retrieved(trial, 5), "CHG ~ BASE + TRT + SEX"
    with pytest.raises(rd.InputError, match="fewer covariates"):
        impute(data, "retrieved_dropout", outcome)
    assert (
        impute(data, "retrieved_dropout", outcome, covariates=[]).effects().estimate.notna().all()
    )


@pytest.mark.parametrize("response", ["log(AVAL / BASE)", "BASE - AVAL", "100 * (AVAL / BASE - 1)"])
def test_return_to_baseline_refuses_a_response_that_is_not_its_type(trial, response):
    with pytest.raises(rd.InputError, match="not a change on the scale.*would work: 'washout'"):
        impute(trial, "return_to_baseline", f"{response} ~ BASE + TRT")


def test_an_endpoint_that_looks_like_another_type_is_questioned(trial):
    with pytest.warns(rd.AnalysisWarning, match="given as 'value', but looks like a change"):
        impute(trial, "return_to_baseline", endpoint="value")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"endpoint": "percent"}, "'percent_change'"),
        ({"baseline": "SEX"}, "must be a number"),
        ({"n_imputations": 1}, "n_imputations"),
        ({"covariates": ["TRT"]}, "without the treatment"),
        ({"outcome": "CHG ~ BASE"}, "leaves out the treatment"),
    ],
)
def test_bad_options_are_refused(trial, options, message):
    with pytest.raises(rd.InputError, match=message):
        impute(trial, "washout", **options)


def test_compare_holds_each_methods_own_result_and_says_which_failed(trial):
    data = few_retrieved(trial, 2)
    with pytest.warns(rd.AnalysisWarning, match="'retrieved_dropout' imputation cannot"):
        result = rd.compare(*JOINT, data, **USUAL, n_imputations=20, rng=1)
    estimates = result.effects().set_index("method").estimate
    assert estimates["joint"] == result.joint.effects().estimate[1]
    assert estimates["washout"] == impute(data, "washout").effects().estimate[0]
    assert np.isnan(estimates["retrieved_dropout"])
    assert len(result.plot().axes[0].get_yticks()) == 4


@pytest.mark.r
def test_compare_runs_again_in_r_on_the_same_subjects(tmp_path, run_script):
    data = simulated(8, 300, arms=3)
    data.loc[:3, "AGE"] = np.nan
    result = rd.compare(
        "CHG ~ BASE + TRT * DISC",
        "DISC ~ TRT + AGE",
        data,
        **USUAL,
        n_imputations=5,
        n_resamples=10,
        rng=rd.RRandom(2),
    )
    assert result.validate()
    result.to_r(tmp_path / "compare.R")
    theirs = run_script(tmp_path / "compare.R")
    np.testing.assert_allclose(theirs.conf_low, result.effects().conf_low, atol=1e-3)


def test_the_command_writes_the_plot_and_the_imputed_data(cli, trial, tmp_path):
    rd.write_csv(trial, tmp_path / "trial.csv")
    status, out, _ = cli(
        *("compare", tmp_path / "trial.csv", "--outcome", JOINT[0], "--discontinuation", JOINT[1]),
        *("--treatment", "TRT", "--baseline", "BASE", "--endpoint", "change", "--imputations", 3),
        *(
            "--plot",
            tmp_path / "forest.svg",
            "--completed",
            tmp_path / "all.csv",
            "--format",
            "json",
        ),
    )
    assert (status, [row["method"] for row in json.loads(out)["effects"]]) == (
        0,
        ["joint", *METHODS],
    )
    assert len(rd.read(tmp_path / "all.csv")) == 3 * 3 * 200
    assert "washout" in (tmp_path / "forest.svg").read_text()
