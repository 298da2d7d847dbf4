"""The structures, a covariance for each arm, and Kenward-Roger."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rdancova_py as rd
from rdancova_py.analyses.longitudinal.options import LONG_NAMES
from rdancova_py.models.repeated.covariances import STRUCTURES
from validation.trials import simulated_visits

EACH, LAGGED = "CHG ~ VISIT * (BASE + TRT + DISC)", "DISC ~ TRT + BASE + previous(CHG)"
COLUMNS = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT"}
KENWARD_ROGER = {"reml": True, "method": "Kenward-Roger"}
FIGURES = {"est": "estimate", "se": "std_error", "df": "df"}

RECORDED = Path(__file__).parents[1] / "mmrm" / "recorded"
CASES = pd.read_csv(RECORDED / "cases.csv").query(
    "df_method == 'Kenward-Roger' and structure != 'sp_exp' and weights.isna() and note.isna() "
    "and (group.isna() or group == 'ARMCD')"
)


def fit(data, outcome=EACH, risk=LAGGED, **options):
    return rd.fit_longitudinal(outcome, risk, data, **COLUMNS, **options)


@pytest.mark.parametrize("case", list(CASES.itertuples()), ids=lambda case: case.case)
def test_with_no_dropouts_the_effects_are_those_recorded_from_mmrm(real, case):
    data = pd.read_csv(real("mmrm/fev_data.csv")).assign(DISC=0)
    roles = {"treatment": "ARMCD", "subject": "USUBJID", "visit": "AVISIT"}
    options = {"covariance": case.structure, "covariance_by_arm": case.group == "ARMCD"}
    result = rd.fit_longitudinal(
        case.formula, "DISC ~ 1", data, **roles, **options, **KENWARD_ROGER, vcov=case.vcov
    )
    recorded = pd.read_csv(RECORDED / "reference.csv").query("case == @case.case")
    recorded = recorded.set_index(["quantity", "term"]).value.sort_index()
    effects = result.effects().query("estimand == 'hypothetical'").set_index("visit")
    for key, column in FIGURES.items():
        expected = recorded[f"diff_{key}"]
        np.testing.assert_allclose(effects[column][expected.index], expected, 1e-6)


@pytest.mark.parametrize("by_arm", [False, True])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_with_no_dropouts_the_effects_are_those_of_rd_mmrm(structure, by_arm):
    data = rd.Scenario(size=90, visits=4).trial(rng=1).dropna().sample(frac=0.9, random_state=1)
    data = data.assign(DISC=0, VISIT=data.VISIT**2, WEEK=pd.Categorical(data.VISIT**2))
    options = {"method": "Kenward-Roger", "vcov": "Kenward-Roger-SAS"}
    term = (
        f"{structure}({'VISIT' if structure == 'sp_exp' else 'WEEK'} | {'TRT / ' * by_arm}USUBJID)"
    )
    mmrm = rd.mmrm(f"CHG ~ WEEK * (BASE + TRT) + {term}", data, **options)
    options |= {"covariance": structure, "covariance_by_arm": by_arm, "reml": True}
    result = fit(data, "CHG ~ factor(VISIT) * (BASE + TRT)", "DISC ~ 1", **options)
    ours, tidy = result.effects(), result.outcome.tidy()
    np.testing.assert_allclose(tidy.p_value, mmrm.tidy().p_value, atol=1e-8)
    columns = list(FIGURES.values())
    expected = mmrm.emmeans("TRT", by="WEEK").effects()[columns]
    np.testing.assert_allclose(ours.query("estimand == 'hypothetical'")[columns], expected, 1e-8)


@pytest.mark.parametrize(("long", "short"), LONG_NAMES.items())
def test_both_names_of_a_structure_give_the_same(long, short):
    first, second = (fit(simulated_visits(1), covariance=own) for own in (long, short.upper()))
    pd.testing.assert_frame_equal(first.effects(), second.effects())
    assert second.outcome.glance().structure == long


@pytest.fixture(scope="module")
def unequal():
    data = simulated_visits(2, 400)
    return data.assign(CHG=data.CHG.mask(np.arange(len(data)) % 13 == 0) * (1 + (data.TRT == "A")))


def test_with_nothing_shared_each_arm_is_unmoved_by_the_scale_of_the_other(unequal):
    formulas = "CHG ~ VISIT * TRT * (BASE + DISC)", "DISC ~ TRT * (BASE + previous(CHG))"
    factor = np.where(unequal.TRT == "A", 3, 1)
    first, second = (
        fit(data, *formulas, covariance_by_arm=True)
        for data in (unequal, unequal.assign(CHG=unequal.CHG * factor))
    )
    figures, scale = ["estimate", "std_error"], np.where(first.means().arm == "A", 3, 1)[:, None]
    np.testing.assert_allclose(second.means()[figures], first.means()[figures] * scale, 1e-7)
    np.testing.assert_allclose(
        second.residual_covariance().loc["A"], 9 * first.residual_covariance().loc["A"], 1e-7
    )


def test_the_diagnostics_follow_a_covariance_for_each_arm(unequal):
    shared, each = (
        fit(unequal, covariance="ar1", covariance_by_arm=own).diagnose().set_index("check")
        for own in (False, True)
    )
    assert shared.flagged["variance_by_arm"]
    assert "variance_by_arm" not in each.index
    ar1, us = (fit(unequal, covariance=own, covariance_by_arm=True) for own in ("ar1", "us"))
    ratio = 2 * (us.convergence().iloc[-1] - ar1.convergence().iloc[-1])
    assert each.p_value["covariance"] == pytest.approx(stats.chi2.sf(ratio, 2 * (6 - 2)))


def test_the_tipping_point_agrees_with_its_grid_under_kenward_roger(unequal):
    result = fit(unequal, covariance_by_arm=True, **KENWARD_ROGER)
    unshifted = result.tipping_point([0], reference_shifts=[0]).table().iloc[0]
    assert unshifted.conf_low == pytest.approx(result.effects().conf_low.iloc[-1])
    shift = result.tipping_point().tipping_points().query("shifted == 'A'")["shift"].iloc[0]
    at = result.tipping_point([shift], reference_shifts=[0]).table()
    assert at.p_value.iloc[0] == pytest.approx(0.05)


def test_the_command_and_the_report_show_each_arms_covariance(cli, unequal, tmp_path):
    unequal.to_csv(tmp_path / "long.csv", index=False)
    status, out, _ = cli(
        *("longitudinal", tmp_path / "long.csv", "--subject", "USUBJID", "--visit", "VISIT"),
        *("--outcome", EACH, "--discontinuation", LAGGED, "--treatment", "TRT", "--reml"),
        *("--covariance", "toeph", "--covariance-by-arm", "--method", "kenward-roger"),
        *("--vcov", "Kenward-Roger-Linear", "--format", "json", "--report", tmp_path / "r.html"),
    )
    outcome = json.loads(out)["outcome"]
    assert (status, outcome["residual_covariance"]) == (0, None)
    each = outcome["residual_covariance_by_arm"]
    assert each["A"][0][0] / each["P"][0][0] == pytest.approx(4, rel=0.3)
    page = (tmp_path / "r.html").read_text()
    assert "Heterogeneous Toeplitz covariance for each arm" in page
    assert page.count("Residual SDs and correlations in") == 2
    assert "Kenward-Roger-Linear" in page


@pytest.mark.r
def test_r_is_said_not_to_compare_what_gls_lacks(unequal, tmp_path, run_script):
    result = fit(unequal, covariance_by_arm=True, **KENWARD_ROGER)
    validation = result.validate()
    assert validation.passed
    assert "its estimate is not compared" in " ".join(validation.summary().split())
    assert "gls has no Kenward-Roger" in " ".join(validation.summary().split())
    result.to_r(tmp_path / "long.R")
    np.testing.assert_allclose(
        run_script(tmp_path / "long.R").estimate, result.effects().estimate, 1e-6
    )


def test_an_estimate_at_the_boundary_is_a_warning():
    data = rd.Scenario(size=100, visits=3).trial(rng=1).assign(DISC=0)
    outcomes = np.random.default_rng(1).normal(size=(100, 3))
    outcomes -= 0.8 * outcomes.mean(axis=1, keepdims=True)  # sp_exp has no negative correlation.
    data = data.assign(CHG=outcomes.ravel())
    with pytest.warns(rd.AnalysisWarning, match="exponential covariance is at the boundary"):
        result = fit(data, "CHG ~ factor(VISIT) * TRT", "DISC ~ 1", covariance="sp_exp")
    assert result.outcome.glance().boundary
    with pytest.warns(rd.AnalysisWarning, match="resamples .* at the boundary"):
        result.bootstrap(10, rng=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "Kenward-Roger"}, "needs REML"),
        ({"vcov": "Kenward-Roger-Linear", "reml": True}, "only used together"),
        ({"vcov": "Asymptotic", **KENWARD_ROGER}, "only used together"),
        ({"method": "Residual"}, "must be one of 'Kenward-Roger'"),
        ({"covariance": "sp_exp"}, "'VISIT' is not numeric"),
        ({"covariance_by_arm": "TRT"}, "True or False"),
    ],
)
def test_options_that_cannot_be_met_are_refused(options, message):
    with pytest.raises(rd.InputError, match=message):
        fit(simulated_visits(1), **options)


def test_an_arm_too_small_for_its_own_covariance_is_named():
    data = simulated_visits(1)
    data = data.assign(CHG=data.CHG.mask((data.TRT == "A") & (data.VISIT == "Week 8")))
    with pytest.raises(rd.InputError, match="of 'A' .* 'Week 8'.* one covariance for all arms"):
        fit(data, covariance_by_arm=True)
