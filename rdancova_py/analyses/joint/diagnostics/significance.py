"""The tests behind the diagnostics, on arrays."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.regression.binomial import BinomialFit, fit_binomial
from rdancova_py.regression.least_squares import LeastSquaresFit, fit_least_squares
from rdancova_py.regression.links import LINKS


class HypothesisTest(NamedTuple):
    """Everything is NaN where the data allow no test."""

    statistic: float = np.nan
    df: float = np.nan
    p_value: float = np.nan


def chi_square(statistic: float, df: int) -> HypothesisTest:
    if df < 1 or np.isnan(statistic):
        return HypothesisTest()
    return HypothesisTest(max(statistic, 0.0), df, float(special.chdtrc(df, max(statistic, 0.0))))


def likelihood_ratio(smaller: BinomialFit, larger: BinomialFit) -> HypothesisTest:
    """A gain below what the fits converge to is none. Near 0, its p-value magnifies rounding."""
    gain = smaller.deviance - larger.deviance
    return chi_square(0.0 if gain < 1e-8 else gain, smaller.df_residual - larger.df_residual)


def f_test(smaller: LeastSquaresFit, larger: LeastSquaresFit) -> HypothesisTest:
    df = smaller.df_residual - larger.df_residual
    if (
        df < 1
        or larger.df_residual < 1
        or larger.deviance <= 1e-20 * (larger.fitted @ larger.fitted)
    ):
        return HypothesisTest()
    statistic = max(smaller.deviance - larger.deviance, 0) / df / larger.variance
    return HypothesisTest(statistic, df, float(special.fdtrc(df, larger.df_residual, statistic)))


def indicators(groups: Integers | Booleans) -> Floats:
    return (groups[:, None] == np.unique(groups)).astype(np.float64)


def brown_forsythe(residuals: Floats, groups: Integers | Booleans) -> HypothesisTest:
    """Brown and Forsythe's test: an analysis of variance of the distances from the medians."""
    members = indicators(groups)
    medians = [np.median(residuals[own == 1]) for own in members.T]
    distances = np.abs(residuals - members @ medians)
    fits = (fit_least_squares(design, distances) for design in (np.ones((len(groups), 1)), members))
    return f_test(*fits)


def retrieval_tests(
    retrieved: Booleans, arm: Integers, covariates: Floats
) -> tuple[HypothesisTest, HypothesisTest]:
    """Logistic models of those who discontinued: the arm, and then the covariates beside it."""
    if retrieved.all() or not retrieved.any():
        return HypothesisTest(), HypothesisTest()
    arms, none = indicators(arm), np.zeros(len(arm))
    designs = (np.ones((len(arm), 1)), arms, np.column_stack([arms, covariates]))
    with np.errstate(all="ignore"):
        logit = LINKS["logit"]
        plain, by_arm, full = (fit_binomial(own, retrieved, none, logit) for own in designs)
    # With fewer than five of the rarer outcome for each covariate, the test fires far too often.
    rarer = min(retrieved.sum(), (~retrieved).sum())
    enough = rarer >= 5 * (by_arm.df_residual - full.df_residual)
    by_covariates = likelihood_ratio(by_arm, full) if enough else HypothesisTest()
    return likelihood_ratio(plain, by_arm), by_covariates


def calibration(fit: BinomialFit, members: Booleans) -> HypothesisTest:
    """Observed against predicted events in some rows, allowing for what the fit has absorbed."""
    fitted = fit.fitted[members]
    gradient = fit.link.slope(fit.predictor)[members] @ fit.design[members]
    total = float(fitted @ (1 - fitted))
    variance = total - gradient @ fit.covariance @ gradient
    # With a term for the group, a fit matches its total almost or wholly by construction.
    if not variance > 0.1 * total or total < 1:
        return HypothesisTest()
    return chi_square(float((fit.events[members].sum() - fitted.sum()) ** 2 / variance), 1)
