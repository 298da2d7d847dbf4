"""Responders from random imputations, against glm and mice on the completed data."""

import io
import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd

RANDOM = {"method": "approximate_bayes", "n_imputations": 6, "rng": 1}
FIGURES = ["estimate", "std_error", "df", "p_value", "conf_low", "conf_high"]
# The gradients are numerical, so that nothing is shared with the package's formulas.
BY_MICE = """
data <- read.csv(commandArgs(TRUE)[1])
data$met <- data$CHG <= as.numeric(commandArgs(TRUE)[2])
links <- list(difference = identity, ratio = log, odds_ratio = qlogis)
rows <- lapply(split(data, data$VISIT), function(visit) lapply(names(links), function(measure) {
  each <- sapply(split(visit, visit$imputation), function(set) {
    fit <- glm(met ~ BASE + I(ARM != "PBO"), binomial, set)
    effect <- function(b) diff(links[[measure]](sapply(0:1, function(arm) {
      mean(plogis(b[1] + b[2] * set$BASE + b[3] * arm))
    })))
    b <- coef(fit)
    g <- apply(1e-6 * diag(3), 1, function(h) (effect(b + h) - effect(b - h)) / 2e-6)
    c(effect(b), g %*% vcov(fit) %*% g)
  })
  pooled <- mice::pool.scalar(each[1, ], each[2, ], n = sum(visit$imputation == 1), k = 3)
  with(pooled, {
    ends <- qbar + qt(c(0.025, 0.975), df) * sqrt(t)
    back <- if (measure == "difference") identity else exp
    slope <- if (measure == "difference") 1 else exp(qbar)
    data.frame(estimate = back(qbar), std_error = sqrt(t) * slope,
               df, p_value = 2 * pt(-abs(qbar) / sqrt(t), df),
               conf_low = back(ends[1]), conf_high = back(ends[2]), between = b)
  })
}))
write.csv(do.call(rbind, unlist(rows, FALSE)), row.names = FALSE)
"""


@pytest.mark.r
def test_it_agrees_with_glm_and_mice_after_a_delta(impute, sim80, tmp_path):
    result, threshold = impute(**RANDOM, delta=1.5), round(sim80.CHG.median(), 1) + 0.0123
    rd.write_csv(result.completed(), data := tmp_path / "completed.csv")
    (script := tmp_path / "pool.R").write_text(BY_MICE)
    printed = subprocess.run(
        ["Rscript", script, data, str(threshold)], capture_output=True, text=True, check=True
    )
    expected = pd.read_csv(io.StringIO(printed.stdout))
    found = result.responders(threshold, better="lower").effects()
    np.testing.assert_allclose(found.estimate, expected.estimate, rtol=1e-7)
    # mice raises a fraction of missing information of 0 to 1e-4, which moves the df.
    varying = (expected.between > 0).to_numpy()
    assert varying.sum() >= 6
    np.testing.assert_allclose(found[FIGURES][varying], expected[FIGURES][varying], rtol=1e-6)


@pytest.mark.parametrize("options", [RANDOM, {"method": "bootstrap_ml", "n_resamples": 30}])
def test_without_covariates_the_shares_are_those_counted(impute, sim80, options):
    result, threshold = impute(outcome="CHG ~ ARM", **options | {"rng": 2}), sim80.CHG.mean()
    data = result.completed()
    counted = (threshold <= data.CHG).groupby([data.VISIT, data.ARM], observed=True).mean()
    responders = result.responders(threshold, better="higher")
    shares = responders.means().set_index(["visit", "arm"]).estimate
    np.testing.assert_allclose(shares, counted[shares.index], atol=1e-7)
    differences = responders.effects().query("measure == 'difference'").estimate
    np.testing.assert_allclose(differences, np.diff(shares)[::2], atol=1e-12)


def test_an_mmrm_with_every_term_by_visit_gives_the_ancovas_responders(impute, sim80):
    by_mmrm = impute(outcome="CHG ~ factor(VISIT) * (BASE + ARM) + us(VISIT | SUBJID)", **RANDOM)
    first, second = (
        own.responders(sim80.CHG.mean(), better="lower").effects()[FIGURES]
        for own in (by_mmrm, impute(**RANDOM))
    )
    np.testing.assert_allclose(first, second, rtol=1e-7)


def test_an_arm_with_no_responder_has_a_difference_and_no_ratio(impute, sim80):
    data = sim80.assign(CHG=sim80.CHG + 1000 * (sim80.ARM == "PBO"))
    result = impute(data=data, **RANDOM, strategy="MAR")
    with pytest.warns(rd.AnalysisWarning, match="nobody responds, or everybody does, in 'PBO'"):
        responders = result.responders(sim80.CHG.mean(), better="lower")
    effects = responders.effects()
    assert (effects.estimate.notna() == (effects.measure == "difference")).all()
    assert responders.means().query("arm == 'PBO'").estimate.max() < 1e-6
    assert len(responders.plot().axes) == 3


def test_whole_scores_on_the_threshold_get_a_warning(impute, sim80):
    result = impute(data=sim80.round({"CHG": 0}), **RANDOM)
    with pytest.warns(rd.AnalysisWarning, match="Put the threshold halfway"):
        result.responders(round(sim80.CHG.median()), better="lower")


@pytest.mark.parametrize(
    ("options", "threshold", "message"),
    [
        ({}, 0, "Conditional means cannot give responders.*'approximate_bayes'"),
        (RANDOM, -1e4, "Give the threshold on the scale of CHG"),
        (RANDOM | {"outcome": "CHG ~ ARM + offset(BASE)"}, 0, "Make it a covariate"),
    ],
)
def test_what_cannot_give_responders_is_refused(impute, options, threshold, message):
    with pytest.raises(rd.InputError, match=message):
        impute(**options).responders(threshold, better="lower")


def test_the_command_gives_the_same_responders(cli, impute, sim80, tmp_path):
    rd.write_csv(sim80, path := tmp_path / "trial.csv")
    words = [
        *("impute-longitudinal", path, "--outcome", "CHG ~ BASE + ARM", "--imputation"),
        "CHG ~ factor(VISIT) * (BASE + ARM) + us(VISIT | SUBJID)",
        *("--treatment", "ARM", "--reference", "PBO", "--flag", "DISC", "--strategy", "JR"),
        *("--method", "approximate-bayes", "--imputations", 6, "--seed", 1, "--threshold", -2),
    ]
    _, out, _ = cli(*words, "--better", "lower", "--format", "json")
    expected = impute(**RANDOM).responders(-2, better="lower").to_dict()
    assert json.loads(out)["effects"] == expected["effects"]
    code, _, error = cli(*words)
    assert code
    assert "Give both" in error


def test_a_negative_variance_is_missing_with_a_warning(impute):
    result = impute(method="bootstrap_ml", n_resamples=2, rng=1)
    with pytest.warns(rd.AnalysisWarning, match="A variance is negative"):
        responders = result.responders(-2, better="lower")
    assert responders.effects().std_error.isna().any()


def test_a_fall_of_exactly_the_threshold_is_a_response():
    """Two subjects fall by 75%, which is stored as -74.99999999999999. 13 is by whole numbers."""
    data = rd.read(Path(__file__).parents[1] / "field/plans/responder-on-threshold/data.csv")
    imputed = rd.impute_longitudinal(
        "PCHG ~ BASE + TRT * factor(AVISITN) + us(AVISITN | USUBJID)",
        "PCHG ~ TRT",
        data,
        treatment="TRT",
        reference="Placebo",
        strategy="JR",
        method="approximate_bayes",
        n_imputations=5,
        rng=1,
    )
    for threshold, count in ((-75, 13), (-75.000001, 11)):
        assert (
            imputed.responders(threshold, better="lower").to_dict()["observed"][-1]["responders"]
            == count
        )


@pytest.mark.r
@pytest.mark.parametrize("threshold", [-0.7, -0.6])
def test_a_value_on_the_threshold_responds_in_single_precision_too(trial, threshold):
    tenths = trial.CHG.floordiv(4)
    data = trial.assign(CHG=(tenths / 10).astype("float32").astype(float))
    fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", data, treatment="TRT")
    for better, side in (("lower", tenths.le), ("higher", tenths.ge)):
        result = fit.responders(threshold, better=better)
        counts = [arm["responders"] for arm in result.to_dict()["observed"]]
        assert sum(counts) == side(round(10 * threshold)).sum() and result.validate()
