"""What must hold for any data, and cases where the exact answer is known."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rdancova_py as rd
from rdancova_py.models.repeated.covariances import STRUCTURES
from rdancova_py.models.repeated.fitting import fit_repeated
from rdancova_py.models.repeated.observations import Observations
from validation.cases.mmrm import FIXED, VISITS, long_trial
from validation.mmrm_simulation import operating_characteristics

LINEAR = {"method": "Kenward-Roger", "vcov": "Kenward-Roger-Linear"}
FIGURES = ["estimate", "std_error", "df"]
seeds, structures = st.integers(1, 10_000), st.sampled_from(STRUCTURES)


def fit(data, structure="us", fixed=FIXED, group="", **options):
    visit = "DAY" if structure == "sp_exp" else "AVISIT"
    return rd.mmrm(f"{fixed} + {structure}({visit} | {group}USUBJID)", data, **options)


def effects(model):
    return model.emmeans("TRT", by="AVISIT").effects()[FIGURES]


@given(seeds, structures)
def test_units_the_order_of_rows_and_empty_rows_do_not_matter(seed, structure):
    data = long_trial(seed, 50)
    other = data.dropna().sample(frac=1, random_state=seed)
    other = other.assign(
        CHG=1e4 * other.CHG + 1e6, BASE=other.BASE / 1e3 + 7, DAY=other.DAY * 86400, W=5 * other.W
    )
    first, second = (effects(fit(own, structure, weights="W", **LINEAR)) for own in (data, other))
    np.testing.assert_allclose(second / [1e4, 1e4, 1], first, rtol=1e-7, atol=1e-7)


@given(seeds, structures, st.booleans())
def test_the_likelihood_and_the_coefficients_are_those_of_the_whole_covariance(
    seed, structure, reml
):
    data = long_trial(seed, 40).dropna()
    model = fit(data, structure, "CHG ~ BASE + DOSE", "TRT / ", weights="W", reml=reml)
    own, blocks = model.residual_covariance(), np.zeros((len(data), len(data)))
    for rows in data.groupby("USUBJID").indices.values():
        subject = data.iloc[rows]
        matrix, days = own.loc[subject.TRT.iloc[0]], subject.DAY.to_numpy()
        if structure == "sp_exp":
            block = matrix.iloc[0, 0] * (matrix.iloc[0, 1] / matrix.iloc[0, 0]) ** abs(
                days[:, None] - days
            )
        else:
            block = matrix.loc[subject.AVISIT, subject.AVISIT].to_numpy()
        blocks[np.ix_(rows, rows)] = block / np.sqrt(np.outer(subject.W, subject.W))
    x = np.column_stack([np.ones(len(data)), data.BASE, data.DOSE])
    weighted = np.linalg.solve(blocks, x)
    beta = np.linalg.solve(x.T @ weighted, weighted.T @ data.CHG)
    height = stats.multivariate_normal.logpdf(data.CHG, x @ beta, blocks)
    height -= reml * np.linalg.slogdet(x.T @ weighted / (2 * np.pi))[1] / 2
    np.testing.assert_allclose(model.tidy().estimate, beta, rtol=1e-8, atol=1e-10)
    assert model.glance().log_likelihood == pytest.approx(height, abs=1e-7)


@given(seeds)
def test_a_structure_fits_no_worse_than_one_within_it(seed):
    data = long_trial(seed, 40)
    height = {own: fit(data, own).glance().log_likelihood for own in STRUCTURES[:-1]}
    nested = (
        "cs csh toeph us",
        "ar1 ar1h adh us",
        "ar1 toep toeph",
        "ar1 ad adh",
        "cs toep",
        "ar1h toeph",
    )
    for chain in nested:
        assert (np.diff([height[own] for own in chain.split()]) > -1e-8).all(), chain


def complete(seed, size):
    data = long_trial(seed, size)
    noise = np.random.default_rng(seed).normal(size=len(data))
    return data.assign(CHG=data.CHG.fillna(pd.Series(5 * noise)))


@pytest.mark.parametrize("size", [12, 400])
def test_with_no_missed_visit_each_effect_is_that_visit_s_ancova(size):
    data = complete(3, size)
    found = effects(fit(data, fixed="CHG ~ AVISIT * (BASE + TRT)", **LINEAR))
    for visit, row in zip(VISITS, found.to_numpy(), strict=True):
        alone = rd.lm("CHG ~ BASE + TRT", data[visit == data.AVISIT]).tidy().iloc[-1]
        np.testing.assert_allclose(row, [alone.estimate, alone.std_error, size - 3], rtol=1e-9)


def test_kenward_roger_gives_hotelling_s_exact_test():
    data, size = complete(5, 14), 14
    changes = np.diff(data.CHG.to_numpy().reshape(size, 4))
    squared = size * changes.mean(0) @ np.linalg.solve(np.cov(changes.T), changes.mean(0))
    test = fit(data, fixed="CHG ~ AVISIT", **LINEAR).anova().iloc[0]
    assert test.den_df == pytest.approx(size - 3, rel=1e-9)
    assert test.statistic == pytest.approx(squared * (size - 3) / (3 * (size - 1)), rel=1e-9)


def test_a_covariance_for_each_arm_gives_welch_s_test():
    data = complete(7, 25)
    found = fit(data, fixed="CHG ~ TRT * AVISIT", group="TRT / ").emmeans("TRT", by="AVISIT")
    last = data[data.WEEK == 16]
    welch = stats.ttest_ind(*(own for _, own in last.groupby("TRT").CHG), equal_var=False)
    assert found.effects().p_value.iloc[-1] == pytest.approx(welch.pvalue, rel=1e-8)


@pytest.mark.parametrize("structure", ["us", "sp_exp"])
def test_a_missed_visit_is_predicted_by_the_conditional_normal(structure):
    data = long_trial(1)
    model, new = fit(data, structure), data.head(2).assign(CHG=[3.0, np.nan], DAY=[10, 11])
    (first, shared), (_, second) = model.residual_covariance().to_numpy()[:2, :2]
    means = model.predict(new)
    expected, value = (
        model.predict(new, conditional=True, interval=own) for own in ("confidence", "prediction")
    )
    np.testing.assert_allclose(value.estimate, [3, means[1] + shared / first * (3 - means[0])])
    np.testing.assert_allclose(
        value.std_error**2 - expected.std_error**2, [0, second - shared**2 / first]
    )
    np.testing.assert_allclose(
        model.predict()[model.fitted().index] + model.residuals(), data.CHG.dropna()
    )


def test_the_steps_rise_and_a_start_at_the_maximum_needs_none():
    outcome = long_trial(2).CHG.to_numpy().reshape(-1, 4)
    data = Observations.on_grid(np.tile(np.eye(4), (len(outcome), 1, 1)), outcome)
    for structure in STRUCTURES[:-1]:
        first = fit_repeated(data, structure, reml=True)
        again = fit_repeated(data, structure, reml=True, start=first.residual_covariances)
        assert len(first.log_likelihoods) > 2
        assert np.diff(first.log_likelihoods).min() > -1e-9
        np.testing.assert_allclose(again.log_likelihoods, first.log_likelihoods[-1], rtol=1e-12)


@pytest.mark.parametrize(("structure", "unknown"), [("ar1", 0), ("cs", 0), ("toep", 0), ("us", 7)])
def test_a_kept_empty_visit_has_what_covariances_the_structure_gives_it(structure, unknown):
    data = long_trial(1).assign(CHG=lambda d: d.CHG.mask(d.WEEK == 8))
    matrix = fit(data, structure, drop_visit_levels=False).residual_covariance().to_numpy()
    assert np.isnan(matrix).sum() == unknown
    if not unknown:
        np.testing.assert_allclose(matrix[:2], matrix[::-1, ::-1][:2])


def test_an_unpickled_model_goes_on_working():
    model = fit(long_trial(1), vcov="Empirical")
    again = pickle.loads(pickle.dumps(model))
    assert (
        again.emmeans("TRT", by="AVISIT").to_json() == model.emmeans("TRT", by="AVISIT").to_json()
    )


def test_the_command_s_flags_are_the_function_s_arguments(cli, tmp_path):
    data = long_trial(4).assign(CHG=lambda d: d.CHG.mask(d.WEEK == 8))
    rd.write_csv(data, path := tmp_path / "trial.csv")
    formula = "CHG ~ TRT * (SEX + AVISIT) + ar1(WEEK | USUBJID)"
    flags = (
        "--ml --row-weights W --weights proportional --keep-visit-levels --method between_within"
    )
    flags += " --vcov empirical --where BASE>40 --treatment TRT --format json"
    found = json.loads(cli("mmrm", path, "--outcome", formula, *flags.split())[1])
    options = {"method": "Between-Within", "vcov": "Empirical", "drop_visit_levels": False}
    model = rd.mmrm(formula, path, reml=False, weights="W", where="BASE>40", **options)
    expected = (
        model.emmeans("TRT", by="AVISIT", weights="proportional").effects().set_index("visit")
    )
    found = pd.DataFrame(found["effects"]).set_index("visit")
    pd.testing.assert_frame_equal(found, expected.loc[["Week 4", "Week 12", "Week 16"]], rtol=1e-12)


def test_the_command_gives_an_effect_at_each_value_of_a_slope(cli, tmp_path):
    rd.write_csv(long_trial(4), path := tmp_path / "trial.csv")
    flags = "mmrm", path, "--treatment", "TRT", "--format", "json", "--outcome"
    found = json.loads(cli(*flags, "CHG ~ TRT * WEEK + us(WEEK | USUBJID)")[1])
    assert [row["visit"] for row in found["effects"]] == [4, 8, 12, 16]
    assert any("one slope" in note for note in found["notes"])
    spatial = "CHG ~ TRT * AVISIT + sp_exp(DAY | USUBJID)"
    assert any("--visit" in note for note in json.loads(cli(*flags, spatial)[1])["notes"])
    found = json.loads(cli(*flags, spatial, "--visit", "AVISIT")[1])
    assert [row["visit"] for row in found["effects"]] == list(VISITS)


def test_intervals_cover_the_truth_unless_an_assumption_is_broken():
    """With 250 trials, the standard error of a coverage of 95% is 1.4%."""
    met = operating_characteristics("missing at random", "us", 250)
    assert abs(met["bias"]) < 3 * met["bias_se"]
    assert 0.91 < met["coverage"] < 0.99
    assert operating_characteristics("missing at random", "cs", 150)["coverage"] < 0.88
    broken = operating_characteristics("missing not at random", "us", 60)
    assert abs(broken["bias"]) > 4 * broken["bias_se"]
