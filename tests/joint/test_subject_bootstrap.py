from contextlib import suppress

import numpy as np
import pytest

import rdancova_py as rd
from rdancova_py.analyses.joint import subject_bootstrap
from rdancova_py.analyses.joint.bootstrap import bootstrap
from rdancova_py.analyses.joint.designs import JointDesign, joint_design
from rdancova_py.inference.resampling import REFIT_ERRORS, as_complete, resample_in_blocks
from rdancova_py.random.draws import draws_from
from validation.trials import simulated

pytestmark = pytest.mark.filterwarnings("ignore::rdancova_py.AnalysisWarning")
BY_ARM, FREE = "CHG ~ BASE + TRT * DISC", "DISC ~ TRT + BASE"


def fitted(outcome, risk, data, **options):
    return rd.fit(outcome, risk, data, treatment="TRT", reference="Placebo", **options)


def row_by_row(analysis, count, draws):
    """Each resample by the QR decompositions of its own rows, as the harness compares with R."""
    trial, risk = analysis.trial, analysis.discontinuation
    design = joint_design(trial, analysis.everyone, risk.design)

    def refit(block, _):
        (subjects,) = block
        data = trial.arms.codes[subjects], trial.discontinued[subjects], trial.endpoint[subjects]
        with suppress(*REFIT_ERRORS):
            again = design.map(lambda rows: rows[subjects]).fit(*data, risk.fit.link).estimates()
            if as_complete(analysis.estimates, again):
                return np.array([[own.values] for own in again])
        return np.full((len(analysis.estimates), 1, len(trial.arms.names)), np.nan)

    return resample_in_blocks("", trial.arms.codes, refit, count, draws, 1)


@pytest.mark.parametrize(
    ("outcome", "risk", "size", "link"),
    [
        (f"{BY_ARM} + I(2 * BASE) + offset(AGE)", f"{FREE} + SITE + I(3 * BASE)", 201, "logit"),
        ("CHG ~ TRT * poly(BASE, 2, raw = TRUE) + DISC", "DISC ~ TRT * BASE", 120, "cloglog"),
        ("CHG ~ TRT + DISC", "DISC ~ 0 + offset(scale(BASE))", 80, "probit"),
        ("CHG ~ BASE + TRT + DISC", FREE, 24, "probit"),
    ],
)
def test_counts_give_the_fits_to_the_repeated_rows(outcome, risk, size, link):
    analysis = fitted(outcome, risk, simulated(6, size), link=link)._analysis
    together = subject_bootstrap.bootstrap_subjects(analysis, 150, draws_from(3))
    singly = row_by_row(analysis, 150, draws_from(3))
    assert together.failed == singly.failed
    assert (together.failed > 0) == (size == 24)
    np.testing.assert_allclose(together.replicates, singly.replicates, rtol=0, atol=1e-9)


@pytest.mark.parametrize("tau", [None, 1])
def test_an_ordinary_resample_is_not_fitted_by_itself(monkeypatch, tau):
    fit = fitted(BY_ARM, FREE, simulated(1, 200), shift_prior=tau)
    monkeypatch.delattr(JointDesign, "fit")
    assert len(fit.bootstrap(300, rng=1, resample="subjects").replicates()) == 600


@pytest.mark.parametrize("source", [int, rd.RRandom])
def test_with_a_prior_the_block_size_has_no_effect(source):
    analysis = fitted(BY_ARM, FREE, simulated(1, 90), shift_prior=1)._analysis
    for run, of in ((subject_bootstrap.bootstrap_subjects, analysis), (bootstrap, analysis.model)):
        one, other = (run(of, 41, draws_from(source(3)), block_cells=n) for n in (400, 10**6))
        np.testing.assert_allclose(one.replicates, other.replicates, rtol=0, atol=1e-10)


@pytest.mark.parametrize("resample", ["residuals", "subjects"])
def test_the_prior_s_uncertainty_reaches_the_replicates(resample):
    data = simulated(1, 600)
    data.loc[(data.TRT == "active") & (data.DISC == 1), "CHG"] = np.nan
    fit = fitted(BY_ARM, FREE, data, shift_prior=1)
    resampled = fit.bootstrap(2000, rng=1, resample=resample).effects()
    np.testing.assert_allclose(resampled.std_error[1], fit.effects().std_error[1], rtol=0.05)


def test_too_many_failures_stop_it():
    fit = fitted("CHG ~ SITE * TRT * DISC", FREE, simulated(6, 90))
    with pytest.raises(rd.InputError, match="The bootstrap stopped: 11 of the first"):
        fit.bootstrap(100, rng=1, resample="subjects")
