import numpy as np
import pandas as pd
import pytest
from scipy import special

import rdancova_py as rd
from rdancova_py.analyses.longitudinal import integration
from rdancova_py.analyses.longitudinal.interpolation import chebyshev_series

POINTS = np.linspace(-3, 3, 512)


@pytest.mark.parametrize("slope", [0.1, 1, 3])
def test_a_series_gives_the_function_to_rounding_error(slope):
    def chances(x):
        return special.ndtr(np.arange(-3, 4)[:, None] + slope * x)

    coefficients, basis = chebyshev_series(chances, POINTS)
    np.testing.assert_allclose(coefficients @ basis, chances(POINTS), rtol=0, atol=1e-12)


@pytest.mark.parametrize("step", [0.3, 2.9999])
def test_a_step_has_no_series(step):
    assert chebyshev_series(lambda x: special.ndtr(1e6 * (x - step)), POINTS) is None


@pytest.mark.parametrize("link", ["probit", "logit", "cloglog"])
def test_the_effects_are_those_of_evaluating_every_point_in_one_part(monkeypatch, link):
    data = rd.Scenario(size=600, visits=5, outcome_slope=1).trial(rng=1)
    formulas = "CHG ~ factor(VISIT) * (BASE + TRT + DISC)", "DISC ~ BASE + TRT * previous(CHG)"
    options = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT", "link": link}
    usual = rd.fit_longitudinal(*formulas, data, **options).effects()
    monkeypatch.setattr(integration, "chebyshev_series", lambda *_: None)
    monkeypatch.setattr(integration, "_MOST_SUBJECTS", 600)
    direct = rd.fit_longitudinal(*formulas, data, **options).effects()
    pd.testing.assert_frame_equal(usual, direct, rtol=1e-10)
