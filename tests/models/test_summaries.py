import numpy as np
import pytest

import rdancova_py as rd
from validation.trials import simulated

pytestmark = pytest.mark.r


def lines_that_r_lacks(summary, printed):
    theirs = {" ".join(line.split()) for line in printed}
    ours = summary.split("\n\nNotes")[0].split("\n")[2:]
    unchecked = ("Signif. codes",)  # R's quotes depend on the locale.
    return [x for x in ours if " ".join(x.split()) not in theirs and not x.startswith(unchecked)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "formula",
    [
        "CHG ~ BASE + TRT * DISC",
        "AVAL ~ BASE + I(2 * BASE) + SITE",
        "AVAL ~ offset(BASE) + TRT",
        "I(CHG * 1e6) ~ 0 + TRT + I(AGE / 1e3)",
        "I(CHG / 1e5) ~ poly(AGE, 2)",
        "BASE ~ 1",
    ],
)
def test_lm_prints_what_r_prints(in_r, formula, seed):
    data = simulated(seed, arms=3)
    code = f"""m <- lm({formula}, d)
    # R 4.3.0 began to do this itself.
    if (length(m$offset) && getRversion() < "4.3.0") m$fitted.values <- m$fitted.values - m$offset
    capture.output(summary(m))"""
    printed = in_r(code, d=data)
    assert lines_that_r_lacks(rd.lm(formula, data).summary(), printed) == []


@pytest.mark.parametrize("link", ["probit", "logit", "cloglog"])
@pytest.mark.parametrize(
    "formula",
    [
        "DISC ~ TRT + offset(scale(BASE))",
        "factor(SEX) ~ BASE + I(-BASE) + CHG",
        "I(AGE > 50) ~ 0 + SITE",
        "I(DISC * (DOSE > 0)) ~ TRT",
        "I(BASE > 180) ~ BASE",
    ],
)
def test_glm_prints_what_r_prints(in_r, formula, link):
    data = simulated(5, arms=3)
    printed = in_r(f'capture.output(summary(glm({formula}, binomial("{link}"), d)))', d=data)
    assert lines_that_r_lacks(rd.glm(formula, data, link=link).summary(), printed) == []


@pytest.mark.parametrize(
    "formula",
    [
        "CHG ~ scale(BASE) * TRT + offset(AGE)",
        "CHG ~ poly(AGE, 3) + ns(BASE, 3)",
        "CHG ~ bs(BASE, 5)",
    ],
)
def test_predictions_are_rs_in_the_callers_row_order(in_r, formula):
    data, new = simulated(1, arms=3), simulated(2, 9).assign(BASE=lambda d: 2 * d.BASE - 150)
    new.loc[4, "BASE"], new.index = np.nan, list("zyxzyxzyx")
    code = f"ns <- splines::ns; bs <- splines::bs; predict(lm({formula}, d), new)"
    predicted = rd.lm(formula, data).predict(new)
    assert list(predicted.index) == list(new.index)
    np.testing.assert_allclose(predicted, in_r(code, d=data, new=new), rtol=1e-9)


@pytest.mark.parametrize("type", ["link", "response"])
def test_glm_predictions_keep_the_offset(in_r, trial, type):
    formula = "DISC ~ TRT + offset(BASE / 100)"
    code = f'predict(glm({formula}, binomial("probit"), d), d[1:5, ], type = "{type}")'
    np.testing.assert_allclose(
        rd.glm(formula, trial).predict(trial.head(), type=type), in_r(code, d=trial), rtol=1e-9
    )


def test_r_differs_from_itself_under_separation(in_r):
    """The reason for the wider tolerance of separated fits."""
    data = simulated(1).assign(DISC=lambda d: d.DISC * (d.DOSE == 0))
    code = """f <- function(d) vcov(glm(DISC ~ TRT + BASE, binomial("probit"), d))[1, 1]
              set.seed(1); sapply(1:10, function(i) f(d[sample(nrow(d)), ]) / f(d) - 1)"""
    assert 1e-10 < np.abs(in_r(code, d=data)).max() < 1e-6
