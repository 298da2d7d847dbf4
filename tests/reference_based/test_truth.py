"""Large trials in which the values that were lost are known, and follow a stated assumption."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from rdancova_py.analyses.reference_based.strategies import STRATEGIES

MODEL, ANCOVA = "CHG ~ factor(VISIT) * ARM + us(VISIT | SUBJID)", "CHG ~ ARM"
PLACEBO, ACTIVE = np.array([-1.0, -2, -6]), np.array([-3.0, -8, -16])
SD, CORRELATION = 2, 0.6
# The drug's mean for a subject whose first visit off treatment is the second, or the third.
STOPPED = {
    "JR": ([-3, -2, -6], [-3, -8, -6]),
    "CIR": ([-3, -4, -8], [-3, -8, -12]),
    "LMCF": ([-3, -3, -3], [-3, -8, -8]),
}


def trial(rng, strategy, size=4000, *, retrieval=0.0, lost_shift=0.0):
    """A fifth stop at each of visits 2 and 3, at random. With the final means, had none been lost.

    Under CR the past stays the drug's, and what follows is the placebo arm's regression on it.
    """
    active, event = np.arange(size) % 2 == 1, rng.choice([1, 2, 3], size, p=[0.2, 0.2, 0.6])
    covariance = SD**2 * (CORRELATION + (1 - CORRELATION) * np.eye(3))
    means = np.where(active[:, None], ACTIVE, PLACEBO)
    for at in (1, 2):
        if strategy == "CR":
            slopes = np.linalg.solve(covariance[:at, :at], covariance[:at, at:])
            means[active & (event == at), at:] = PLACEBO[at:] + (ACTIVE - PLACEBO)[:at] @ slopes
        else:
            means[active & (event == at)] = STOPPED[strategy][at - 1]
        if strategy == "LMCF":
            means[~active & (event == at), at:] = PLACEBO[at - 1]
    off = np.arange(3) >= event[:, None]
    lost = off & (rng.random(size) >= retrieval)[:, None]
    values = means + rng.multivariate_normal(np.zeros(3), covariance, size)
    values += lost_shift * lost * active[:, None]
    table = {
        "SUBJID": np.repeat(np.arange(size), 3),
        "ARM": np.repeat(np.where(active, "ACT", "PBO"), 3),
        "VISIT": np.tile([1, 2, 3], size),
        "DISC": off.ravel(),
        "CHG": np.where(lost, np.nan, values).ravel(),
    }
    return pd.DataFrame(table), np.array([values[own, -1].mean() for own in (~active, active)])


def true_difference_under_jr(threshold):
    """Of the shares at or below it at the last visit, where 60% still have the drug's mean."""
    return 0.6 * (norm.cdf(threshold, ACTIVE[-1], SD) - norm.cdf(threshold, PLACEBO[-1], SD))


@pytest.mark.parametrize("strategy", ["JR", "CR", "CIR", "LMCF"])
def test_a_strategy_recovers_the_means_under_its_own_assumption_alone(impute, strategy):
    """The errors have an SD of about 0.03. CIR and LMCF differ here only in the arms' means."""
    data, truth = trial(np.random.default_rng(1), strategy)
    quick = {"resampling": "bootstrap", "n_resamples": 2, "rng": 1}
    for own in set(STRATEGIES) - {"RTB"}:
        found = impute(MODEL, ANCOVA, data, strategy=own, **quick).means().estimate[-2:]
        assert (abs(found - truth).max() < 0.15) == (own == strategy), own


def test_responders_by_bootstrapped_ml(impute):
    data, _ = trial(np.random.default_rng(1), "JR")
    result = impute(MODEL, ANCOVA, data, method="bootstrap_ml", n_resamples=30, rng=1)
    found = result.responders(-8, better="lower").effects().query("measure == 'difference'")
    assert found.estimate.iloc[-1] == pytest.approx(true_difference_under_jr(-8), abs=0.04)


@pytest.mark.parametrize("shift", [0, 5])
def test_a_retrieved_dropout_model_misses_what_sets_the_lost_apart(impute, shift):
    """Its bias is the shift times the 20% who are lost, and that delta takes it away."""
    data, (placebo, active) = trial(np.random.default_rng(1), "JR", retrieval=0.5, lost_shift=shift)
    given = {"strategy": "MAR", "more": " + DISC:ARM:factor(VISIT)"}
    plain, moved = (
        impute(MODEL, ANCOVA, data, **given, **own).effects().estimate.iloc[-1]
        for own in ({}, {"delta": shift, "delta_arms": ["ACT"]})
    )
    assert plain - (active - placebo) == pytest.approx(-0.2 * shift, abs=0.15)
    assert moved == pytest.approx(active - placebo, abs=0.15)
