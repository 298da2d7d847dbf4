"""What must hold by the definitions, where rbmi has no number to compare with."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import rdancova_py as rd
from rdancova_py.analyses.reference_based import gibbs
from rdancova_py.inference.convergence import chain_diagnostics
from rdancova_py.random.draws import draws_from

FIGURES = ["estimate", "std_error", "df", "p_value", "conf_low", "conf_high"]
CROSSED = "CHG ~ factor(VISIT) * (BASE + ARM) + us(VISIT | SUBJID)"
METHODS = {
    "jackknife": {},
    "anchored": {"variance": "anchored"},
    "percentile": {"resampling": "bootstrap", "n_resamples": 60},
    "normal": {"resampling": "bootstrap", "n_resamples": 60, "interval": "normal"},
    "approximate": {"method": "approximate_bayes", "n_imputations": 20},
    "bayes": {"method": "bayes", "n_imputations": 20, "warm_up": 10, "df": "rubin"},
    "ml": {"method": "bootstrap_ml", "n_resamples": 30},
}
each_method = pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)


@each_method
@pytest.mark.parametrize("estimand", ["treatment_policy", "hypothetical"])
def test_a_tipping_cell_is_the_analysis_with_that_delta(impute, options, estimand):
    given = {"outcome": "CHG ~ BASE * ARM + SEX", "estimand": estimand, "rng": 1, **options}
    result = impute(**given)
    for arm, shifts in (("ACT", ([3], [0])), ("PBO", ([0], [3]))):
        cell = result.tipping_point(shifts[0], reference_shifts=shifts[1]).table()
        again = impute(**given, delta=3, delta_arms=[arm]).effects().tail(1)
        assert_allclose(cell[FIGURES].astype(float), again[FIGURES], rtol=1e-9, atol=1e-12)


def test_the_tipping_point_is_where_p_is_the_level(impute):
    point = impute().tipping_point().tipping_points().iloc[0]
    again = impute(delta=point["shift"], delta_arms=[point.shifted]).effects()
    assert again.p_value.iloc[-1] == pytest.approx(0.05, abs=1e-9)


@pytest.mark.parametrize("name", ["jackknife", "normal", "approximate", "ml"])
def test_a_crossed_mmrm_is_the_ancova_at_each_visit(impute, name):
    given = {"strategy": "RTB", "delta": 1, "weights": "equal", "rng": 1, **METHODS[name]}
    ours, theirs = (impute(outcome=own, **given) for own in (CROSSED, "CHG ~ BASE + ARM"))
    assert_allclose(ours.effects()[FIGURES], theirs.effects()[FIGURES], rtol=1e-7)
    assert_allclose(ours.means().estimate, theirs.means().estimate, rtol=1e-7)


@pytest.mark.parametrize("seed", range(2))
def test_the_jackknife_is_the_analysis_without_each_subject(seed):
    """With three arms, mixed strategies, an offset, and a site that has one subject."""
    data = rd.Scenario(size=45, arms=["Placebo", "Low", "High"], visits=2).trial(rng=seed)
    subject, ids = pd.factorize(data.USUBJID)
    data = data.assign(
        HOW=np.array(["JR", "CIR", "RTB", "MAR", "CR"])[subject % 5],
        SITE=np.minimum(subject, 1) * (1 + subject % 2),
    )
    formulas = (
        "CHG ~ factor(VISIT) * TRT + offset(BASE / 9) + us(VISIT | USUBJID)",
        "CHG ~ TRT + factor(SITE) + offset(BASE / 7)",
    )
    roles = {
        "treatment": "TRT",
        "reference": "Placebo",
        "flag": "DISC",
        "strategy": "HOW",
        "baseline": "BASE",
    }

    def means(rows):
        quick = {"resampling": "bootstrap", "n_resamples": 2, "rng": 1}
        return rd.impute_longitudinal(*formulas, rows, **roles, **quick).means().estimate

    replicates = np.array([means(data[data.USUBJID.ne(own)]) for own in ids])
    expected = np.sqrt(44 * replicates.var(axis=0))
    assert_allclose(
        rd.impute_longitudinal(*formulas, data, **roles).means().std_error, expected, rtol=1e-7
    )


def test_with_nothing_missing_it_is_the_ancova(impute, sim80):
    data = sim80[sim80.groupby("SUBJID").CHG.transform("count") == 4]
    expected = rd.lm("CHG ~ BASE + ARM", data.query("VISIT == 4")).tidy().iloc[-1]
    for name, options in METHODS.items():
        found = impute(data=data, strategy="MAR", rng=1, **options).effects().iloc[-1]
        if name != "ml":
            assert found.estimate == pytest.approx(-expected.estimate, rel=1e-10)
        if name in ("approximate", "bayes"):
            assert found.std_error == pytest.approx(expected.std_error, rel=1e-10)


def test_under_mar_conditional_means_give_the_mmrms_effect(impute, sim80):
    expected = rd.mmrm(CROSSED, sim80).emmeans("ARM", by="VISIT", reference="PBO").effects()
    assert_allclose(impute(strategy="MAR").effects().estimate, expected.estimate, rtol=1e-9)


def test_one_visit_imputes_from_the_reference_arms_regression(impute, sim80):
    last = sim80.query("VISIT == 4")
    model = rd.lm("CHG ~ BASE + ARM", last.query("DISC == 0"))
    filled = last.CHG.fillna(model.predict(last.assign(ARM=last.ARM.mask(last.DISC == 1, "PBO"))))
    assert_allclose(impute(data=last).completed().CHG, filled, rtol=1e-9)


@pytest.mark.parametrize("response", ["CHG", "AVAL"])
def test_return_to_baseline_moves_the_mar_values_by_the_arms_mean_change(impute, sim80, response):
    data = sim80.assign(AVAL=sim80.CHG + sim80.BASE)
    given = CROSSED.replace("CHG", response), f"{response} ~ BASE + ARM", data
    at_random, returned = (
        impute(*given, strategy=own, estimand="hypothetical").completed() for own in ("MAR", "RTB")
    )
    raw = at_random[response] + at_random.BASE * (response == "CHG")
    shift = at_random.BASE.mean() - raw.groupby([at_random.ARM, at_random.VISIT]).transform("mean")
    assert_allclose(returned[response], at_random[response] + shift * at_random.DISC, atol=1e-9)


@each_method
def test_the_units_do_not_matter(impute, sim80, options):
    data = sim80.assign(CHG=1e6 * sim80.CHG, BASE=1e-5 * sim80.BASE)
    ours, theirs = (
        impute(data=own, rng=rd.RRandom(3), **options).effects() for own in (data, sim80)
    )
    assert_allclose(
        ours[["estimate", "std_error"]] / 1e6, theirs[["estimate", "std_error"]], rtol=1e-6
    )


def test_the_saved_data_sets_pool_to_the_result(impute, cli, sim80, tmp_path):
    sim80.to_csv(file := tmp_path / "trial.csv", index=False)
    flags = "--treatment ARM --reference PBO --flag DISC --strategy cir --method approximate-bayes"
    status, out, _ = cli(
        *("impute-longitudinal", file, "--imputation", CROSSED, "--outcome", "CHG ~ BASE + ARM"),
        *f"{flags} --imputations 5 --seed 1 --delta 1,2,3,4 --dlag 1 --format json".split(),
        *("--completed", saved := tmp_path / "completed.rds"),
    )
    sets = rd.read(saved).query("VISIT == 4").groupby("imputation")
    each = pd.DataFrame([rd.lm("CHG ~ BASE + ARM", own).tidy().iloc[-1] for _, own in sets])
    found = json.loads(out)["effects"][-1]
    assert (status, found["visit"]) == (0, 4)
    assert found["estimate"] == pytest.approx(-each.estimate.mean())
    assert found["std_error"] ** 2 == pytest.approx(
        (each.std_error**2).mean() + 1.2 * each.estimate.var()
    )


def test_the_sampler_has_the_known_posterior_of_complete_data():
    """With a mean for each visit, the covariance is inverse Wishart and the mean is t."""
    outcome = np.random.default_rng(1).multivariate_normal([1, 5], [[4, 3], [3, 9]], 12)
    scale, rows = np.array([[2.0, 1], [1, 3]]), np.tile(np.eye(2), (12, 1, 1))
    posterior = gibbs.Posterior(rows, outcome, np.zeros(12, int), scale[None], np.zeros(2))
    found = gibbs.sample_posterior(posterior, 20_000, 20, 1, draws_from(1))
    expected = (scale + 11 * np.cov(outcome.T)) / (4 + 11 - 3)
    assert_allclose(found.covariances.mean(axis=0)[0], expected, rtol=0.025)
    assert_allclose(found.coefficients.mean(axis=0), outcome.mean(axis=0), atol=0.025)
    assert_allclose(np.cov(found.coefficients.T), expected / 12, rtol=0.06)


def test_the_centred_model_lies_between_its_core_and_the_retrieved_dropout_model(impute):
    def effect(**options):
        row = impute(method="bayes", thinning=1, rng=1, **options).effects().iloc[-1]
        return row.estimate, row.std_error

    free = effect(strategy="MAR", more=" + DISC:ARM:factor(VISIT)")
    assert effect(shift_prior=1000) == pytest.approx(free, abs=0.12)
    assert effect(shift_prior=0.001)[1] < effect(shift_prior=1000)[1]


def test_the_diagnostics_of_chains_whose_correlation_is_known():
    noise = np.random.default_rng(1).standard_normal((20_000, 4, 2))
    chains = signal.lfilter([1], [1, -0.8], noise, axis=0)
    chains[:, 0, 1] += 3
    r_hat, size = chain_diagnostics(chains)
    assert size[0] == pytest.approx(80_000 * 0.2 / 1.8, rel=0.1)
    assert r_hat[0] < 1.005 and r_hat[1] > 1.2
