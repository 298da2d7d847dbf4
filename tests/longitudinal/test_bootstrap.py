"""Resamples that are fitted in blocks against the same ones fitted from their own rows."""

import numpy as np
import pytest

import rdancova_py as rd
from rdancova_py.analyses.longitudinal import bootstrap
from rdancova_py.random.draws import draws_from
from validation.real_data import pilot_fit

EACH, LAGGED = "CHG ~ factor(VISIT) * (BASE + TRT + DISC)", "DISC ~ TRT + BASE + previous(CHG)"
OWN_SHIFTS = "CHG ~ factor(VISIT) * (BASE + TRT * DISC)"
COLUMNS = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT"}

pytestmark = pytest.mark.filterwarnings("ignore::rdancova_py.AnalysisWarning")


def trial(size=200, visits=3, **more):
    settings = {"discontinuation": 0.45, "retrieval": 0.6, "outcome_slope": 0.5} | more
    data = rd.Scenario(size=size, visits=visits, baseline_slope=0.3, **settings).trial(rng=1)
    return data.assign(CHG=data.CHG.mask(rd.RRandom(1).uniform(len(data)) < 0.05))


def both_ways(result, monkeypatch, count=20, rng=lambda: 1):
    """The resampling by counts, once it has matched the other, and how many it fitted alone."""
    model, means, alone = result._analysis.model, result._analysis.estimands.means, []
    plain = bootstrap.bootstrap_longitudinal(
        model, means, count, draws_from(rng()), by_counts=False
    )
    fit_models = bootstrap.fit_models
    monkeypatch.setattr(bootstrap, "fit_models", lambda *on: alone.append(1) or fit_models(*on))
    found = bootstrap.bootstrap_longitudinal(model, means, count, draws_from(rng()))
    assert (found.failed, found.notes) == (plain.failed, plain.notes)
    np.testing.assert_allclose(found.replicates, plain.replicates, rtol=0, atol=1e-8)
    return found, len(alone)


def late(data):
    return data.assign(DISC=data.DISC * (data.VISIT > 1))


CASES = {
    "usual": (trial, EACH, LAGGED, {}),
    "reml": (trial, EACH, LAGGED, {"reml": True}),
    "ar1": (trial, EACH, LAGGED, {"covariance": "ar1"}),
    "sp_exp": (trial, EACH, LAGGED, {"covariance": "sp_exp"}),
    "by arm": (lambda: trial(400), EACH, LAGGED, {"covariance_by_arm": True, "reml": True}),
    "logit, pooled": (trial, EACH, LAGGED, {"link": "logit", "pooled": True}),
    "cloglog": (trial, EACH, "DISC ~ TRT * previous(CHG)", {"link": "cloglog", "pooled": [[2, 3]]}),
    "offsets": (
        trial,
        f"{EACH} + offset(BASE^2 / 900)",
        "DISC ~ previous(CHG) + offset(BASE / 90)",
        {},
    ),
    "no previous": (trial, "CHG ~ factor(VISIT) * TRT + DISC", "DISC ~ TRT + BASE", {}),
    "six visits": (lambda: trial(300, 6), EACH, LAGGED, {"pooled": True}),
    "two visits": (lambda: trial(visits=2, arms=["P", "A", "B"]), EACH, LAGGED, {}),
    "one visit": (lambda: trial().query("VISIT == 1"), "CHG ~ TRT + DISC", "DISC ~ TRT", {}),
    "steep": (lambda: trial(outcome_slope=2.5), EACH, LAGGED, {"pooled": [[2, 3]]}),
    "nobody stops at first": (lambda: late(trial()), EACH, LAGGED, {}),
    "nobody stops": (lambda: trial(discontinuation=0, outcome_slope=0), EACH, LAGGED, {}),
    "nobody retrieved": (lambda: trial(retrieval=0), EACH, LAGGED, {}),
    "aliased": (trial, f"{EACH} + I(2 * BASE)", f"{LAGGED} + I(2 * BASE)", {}),
    "prior": (
        lambda: trial(retrieval=0.1),
        OWN_SHIFTS,
        LAGGED,
        {"shift_prior": 1.0, "reference": "Placebo"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_counts_give_the_numbers_of_repeated_rows(case, monkeypatch):
    data, outcome, risk, options = CASES[case]
    result = rd.fit_longitudinal(outcome, risk, data(), **COLUMNS, **options)
    assert both_ways(result, monkeypatch)[1] <= 2


def test_resamples_that_lose_a_shift_fail_as_they_do_alone(monkeypatch):
    result = rd.fit_longitudinal(EACH, LAGGED, trial(70, retrieval=0.4), **COLUMNS)
    assert both_ways(result, monkeypatch, 60, lambda: rd.RRandom(1))[0].failed


def test_a_risk_that_is_not_linear_is_refitted_from_its_rows(monkeypatch):
    result = rd.fit_longitudinal(EACH, "DISC ~ I(previous(CHG) > 0)", trial(100), **COLUMNS)
    assert both_ways(result, monkeypatch, 3)[1] == 3


def test_the_pilot_is_refitted_in_blocks(real, monkeypatch):
    real("adam_adqsadas.rda"), real("adsl.xpt")
    assert both_ways(pilot_fit(), monkeypatch, 40)[1] <= 2
