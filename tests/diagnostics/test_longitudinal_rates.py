"""How often the longitudinal model's checks fire when the model is the one that made the data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rdancova_py as rd

OUTCOME = "CHG ~ factor(VISIT) * (TRT + DISC)"
RISK = "DISC ~ TRT + offset(scale(BASE)) + previous(CHG)"
COLUMNS = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT"}
CHECKS = {
    "offset",
    "shift_by_arm",
    "covariance",
    "retrieval_by_arm",
    "retrieval_by_covariates",
    "variance_by_arm",
    "variance_by_flag",
}


@pytest.mark.filterwarnings("ignore::rdancova_py.AnalysisWarning")
def test_on_a_correct_model_each_longitudinal_warning_fires_at_its_nominal_rate():
    """So few trials say little of a rate of 1%, so the p-values must also be uniform."""
    count, scenario = 250, rd.Scenario(size=300, visits=3, outcome_slope=0.3)
    trials = (scenario.trial(rng=seed) for seed in range(count))
    fits = (rd.fit_longitudinal(OUTCOME, RISK, own, **COLUMNS, covariance="ar1") for own in trials)
    tested = pd.concat([fit.diagnose() for fit in fits]).dropna(subset="p_value").groupby("check")
    assert tested.size().to_dict() == dict.fromkeys(CHECKS, count)
    rates = tested[["flagged", "threshold"]].mean()
    errors = np.sqrt(rates.threshold * (1 - rates.threshold) / count)
    assert ((rates.flagged - rates.threshold).abs() < 3 * errors).all(), rates
    uniform = tested.p_value.agg(lambda own: stats.kstest(own, "uniform").pvalue)
    assert (uniform > 2 * stats.norm.sf(3)).all(), uniform
