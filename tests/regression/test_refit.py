import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rdancova_py.regression.binomial import fit_binomial, working_values
from rdancova_py.regression.links import LINKS
from rdancova_py.regression.refit import Refitter, predict_many
from rdancova_py.regression.separation import separated_rows


@given(seed=st.integers(0, 10**6), name=st.sampled_from(list(LINKS)))
def test_batched_refits_reach_the_maximum(seed, name):
    rng, link = np.random.default_rng(seed), LINKS[name]
    design = np.column_stack([np.ones(200), rng.integers(2, size=200), rng.normal(5e3, 100, 200)])
    offset = rng.normal(size=200) / 2
    events = rng.random((6, 200)) < link.probability(offset - 0.5)
    coefficients, converged = Refitter(fit_binomial(design, events[0], offset, link))(events)
    assert converged.all()
    predictor = coefficients @ design.T + offset
    for own, eta in zip(events, predictor, strict=True):
        roots, residuals = working_values(link, own, eta)
        step = np.linalg.lstsq(design * roots[:, None], residuals * roots)[0]
        assert np.abs(design @ step).max() < 2e-5
    tabled = predict_many(link, coefficients, design, offset)
    np.testing.assert_allclose(tabled, link.probability(predictor), rtol=0, atol=2e-7)


@pytest.mark.parametrize(
    ("events", "perfect"),
    [("00001111", "11111111"), ("00010111", "11100111"), ("00101011", "00000000")],
)
def test_separated_rows_are_exactly_those_predicted_perfectly(events, perfect):
    design = np.column_stack([np.ones(8), [1, 2, 3, 4, 4, 5, 6, 7]])
    if events == "00001111":
        design[4, 1] = 4.5
    fit = fit_binomial(design, np.array(list(events)) == "1", np.zeros(8), LINKS["probit"])
    assert "".join(str(int(row)) for row in separated_rows(fit)) == perfect
