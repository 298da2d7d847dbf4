import subprocess
import sys

import numpy as np
import pytest

import rdancova_py as rd
from rdancova_py.analyses.joint.bootstrap import bootstrap
from rdancova_py.random.draws import draws_from

CALL = 'rd.fit("CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE", rd.demo_trial(), treatment="TRT")'


@pytest.fixture(scope="module")
def fit():
    return rd.fit("CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE", rd.demo_trial(), treatment="TRT")


@pytest.mark.parametrize("source", [int, rd.RRandom])
def test_the_block_size_has_no_effect(fit, source):
    one, *others = (
        bootstrap(fit._analysis.model, 101, draws_from(source(3)), block_cells=cells).replicates
        for cells in (1, 1400, 10**7)
    )
    for other in others:
        np.testing.assert_allclose(one, other, rtol=0, atol=1e-11)


def test_one_seed_gives_one_result_in_any_call_and_process(fit):
    code = f"import rdancova_py as rd; print({CALL}.bootstrap(50, rng=9).to_json(), end='')"
    elsewhere = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert fit.bootstrap(50, rng=9).to_json() == fit.bootstrap(50, rng=9).to_json() == elsewhere
    assert fit.bootstrap(50, rng=10).to_json() != elsewhere


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1)])
def test_the_recorded_seed_repeats_the_result(fit, rng):
    first = fit.bootstrap(30, rng=rng)
    assert f"seed {first.seed} " in first.summary()
    assert fit.bootstrap(30, rng=first.seed).effects().equals(first.effects())


def test_it_agrees_with_the_analytic_standard_errors(fit):
    resampled = fit.bootstrap(20_000, rng=1).effects()
    assert set(resampled.method) == {"bootstrap"}
    assert resampled.df.isna().all()
    # Residuals are not inflated for the four fitted coefficients.
    expected = fit.effects().std_error * np.sqrt(172 / 176)
    np.testing.assert_allclose(resampled.std_error, expected, rtol=0.015)


def test_the_interval_is_the_basic_one(fit):
    result = fit.bootstrap(200, rng=2)
    row, replicates = result.effects().iloc[1], result.replicates()
    own = replicates.estimate[replicates.estimand == "treatment_policy"]
    assert row.conf_low == pytest.approx(2 * row.estimate - own.quantile(0.975))
    assert result.effects(null=1e6).p_value[1] == 1 / 201
    assert result.effects(null=row.estimate).p_value[1] == 1


@pytest.mark.parametrize("count", [0, 1, -5, 10.5, True, 10**9])
def test_a_senseless_number_of_resamples_is_refused(fit, count):
    with pytest.raises(rd.InputError, match="n_resamples"):
        fit.bootstrap(count, rng=1)


@pytest.mark.parametrize("rng", [-1, 1.5, "7"])
def test_a_senseless_seed_is_refused(fit, rng):
    with pytest.raises(rd.InputError, match="rng is"):
        fit.bootstrap(10, rng=rng)
