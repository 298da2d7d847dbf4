import contextlib
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rdancova_py as rd
from validation.trials import simulated

OUTCOME, RISK = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE"
FIGURES = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]


def fit(data, outcome=OUTCOME, **options):
    return rd.fit(outcome, RISK, data, treatment="TRT", reference="Placebo", **options)


def test_no_shift_is_the_main_analysis_and_a_large_grid_is_whole(trial):
    result = fit(trial)
    np.testing.assert_allclose(
        result.tipping_point([0]).table()[FIGURES], result.effects()[FIGURES][1:]
    )
    assert result.tipping_point(np.linspace(-50, 50, 100)).table().p_value.count() == 10_000


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), alternative=st.sampled_from(["two-sided", "less", "greater"]))
def test_the_conclusion_changes_exactly_at_the_tipping_point(seed, alternative):
    result, test = (
        fit(simulated(seed, arms=3)),
        {"alternative": alternative, "null": 1, "level": 0.9},
    )
    points = result.tipping_point(**test).tipping_points()
    assert points["shift"].notna().any()
    for point in points.dropna().itertuples():
        around = [point.shift * 0.999, point.shift, point.shift * 1.001]
        shifts = (around, [0]) if point.shifted == point.arm else ([0], around)
        grid = result.tipping_point(shifts[0], reference_shifts=shifts[1], **test).table()
        grid = grid[grid.arm == point.arm]
        assert grid.p_value.iloc[1] == pytest.approx(0.1)
        assert grid.significant.iloc[0] != grid.significant.iloc[2]


def test_its_intervals_cover_under_a_large_shift():
    scenario, covered = rd.Scenario(size=400, discontinuation=[0.25, 0.4]), []
    truth = -10 + 5 * (0.4 - 0.25) + 150 * 0.4 * 0.5
    for seed in range(400):
        row = (
            fit(scenario.trial(rng=seed)).tipping_point([150], reference_shifts=[0]).table().iloc[0]
        )
        covered.append(row.conf_low <= truth <= row.conf_high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.033)


def test_the_longitudinal_tipping_point_at_one_visit_is_the_final_visit_models(trial):
    columns = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT", "reference": "Placebo"}
    long = rd.fit_longitudinal(OUTCOME, RISK, trial.assign(VISIT=1), **columns)
    pd.testing.assert_frame_equal(
        *(own.tipping_point([-40, 9]).table() for own in (long, fit(trial)))
    )


def test_its_question_cannot_be_changed_afterwards(trial):
    with pytest.raises(rd.InputError, match="'level' cannot be changed"):
        fit(trial).tipping_point().summary(level=0.9)


def test_without_retrieved_dropouts_there_is_no_tipping_point(trial):
    with pytest.raises(rd.InputError, match="not estimable"):
        fit(trial.assign(CHG=trial.CHG.mask(trial.DISC == 1))).tipping_point()


def test_at_no_correlation_the_estimates_are_the_main_fits(trial):
    result = fit(trial, "CHG ~ BASE + TRT * DISC")
    np.testing.assert_allclose(
        result.correlation_sensitivity([0]).effects().estimate, result.effects().estimate
    )


@pytest.mark.parametrize("correlation", [-0.6, 0.5])
def test_the_known_correlation_recovers_the_hypothetical_effect_and_the_shift(correlation):
    scenario = rd.Scenario(size=40_000, discontinuation=[0.2, 0.5], correlation=correlation)
    result = fit(scenario.trial(rng=1)).correlation_sensitivity([0, correlation])
    for table, truth in (
        (result.effects().query("estimand == 'hypothetical'"), -10),
        (result.shifts(), 5),
    ):
        distances = ((table.estimate - truth) / table.std_error).abs()
        assert distances[table.correlation == correlation].max() < 3
        assert distances[table.correlation == 0].min() > 10


def test_the_correlation_needs_the_probit_and_a_possible_value(trial):
    with pytest.raises(rd.InputError, match="probit"):
        fit(trial, link="logit").correlation_sensitivity()
    with pytest.raises(rd.InputError, match="separation"):
        fit(trial.query("TRT == 'Drug' or DISC == 0")).correlation_sensitivity()
    with pytest.raises(rd.InputError, match="-0.99 to 0.99"):
        fit(trial).correlation_sensitivity([1])


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), size=st.integers(6, 16))
def test_a_tiny_trial_gets_finite_effects_or_a_plain_refusal(seed, size):
    data = rd.Scenario(size=size, discontinuation=0.4, baseline_slope=0).trial(rng=seed)
    with contextlib.suppress(rd.InputError):
        assert np.isfinite(fit(data).correlation_sensitivity().effects().estimate[:9]).all()


def test_resampling_subjects_sees_the_unequal_variances_that_the_model_does_not():
    data = rd.Scenario(size=1000, allocation=[4, 1], discontinuation=0).trial(rng=1)
    data["CHG"] *= np.where(data.TRT == "Drug", 3, 1)
    result = fit(data, "CHG ~ TRT + DISC")
    welch = np.sqrt((data.groupby("TRT", observed=True).CHG.sem() ** 2).sum())
    resampled = result.bootstrap(500, rng=1, resample="subjects").effects()
    assert resampled.std_error[0] == pytest.approx(welch, rel=0.1)
    assert result.effects().std_error[0] < 0.7 * welch


def keeping_retrieved(trial, count):
    retrieved = trial.index[(trial.DISC == 1) & trial.CHG.notna()]
    return trial.assign(CHG=trial.CHG.mask(trial.index.isin(retrieved[count:])))


def test_failed_resamples_are_counted_and_limited(trial):
    with pytest.warns(rd.AnalysisWarning, match="of 200 resamples could not be fitted"):
        result = fit(keeping_retrieved(trial, 3)).bootstrap(200, rng=1, resample="subjects")
    assert (
        result.to_dict()["bootstrap"]["n_failed"] == 200 - result.replicates().replicate.max() > 0
    )
    with pytest.raises(rd.InputError, match="the limit is 10%"):
        fit(keeping_retrieved(trial, 1)).bootstrap(200, rng=1, resample="subjects")


@pytest.mark.r
@pytest.mark.parametrize("analysis", ["correlation", "subjects"])
def test_the_scripts_run_under_rscript(trial, tmp_path, run_script, analysis):
    result = fit(trial).correlation_sensitivity([0.3])
    if analysis == "subjects":
        result = fit(trial).bootstrap(20, rng=rd.RRandom(1), resample="subjects")
    result.to_r(tmp_path / "script.R")
    theirs = run_script(tmp_path / "script.R").query(f"method == '{result.effects().method[0]}'")
    np.testing.assert_allclose(theirs.conf_low, result.effects().conf_low, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        (("tipping", "--shifts", "-20:20:5"), 25),
        (("correlation", "--correlations", "-0.5,0"), 4),
        (("subjects", "--bootstrap", 20), 4),
    ],
)
def test_each_command_gives_a_table_and_a_plot(cli, trial, tmp_path, options, rows):
    rd.write_csv(trial, tmp_path / "trial.csv")
    command = ("sensitivity", *options, tmp_path / "trial.csv", "--treatment", "TRT")
    command += ("--outcome", OUTCOME, "--discontinuation", RISK)
    assert len(pd.read_csv(io.StringIO(cli(*command, "--format", "csv")[1]))) == rows
    assert (
        json.loads(cli(*command, "--format", "json")[1], parse_constant=pytest.fail)["format"] == 1
    )
    assert "Placebo - Drug" in cli(*command, "--plot", tmp_path / "plot.pdf")[1]
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")
