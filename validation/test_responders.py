"""A short run of `validation.responders`. The limits are three Monte Carlo errors."""

import numpy as np

from validation.responders import Setting, study


def test_with_normal_errors_the_intervals_cover_and_the_warning_is_rare():
    table = study(Setting(), 200)
    assert (table.coverage > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 200)).all()
    shares = table.query("measure in ('share', 'difference')")
    assert (shares.bias.abs() < 3 * 0.07 / np.sqrt(200)).all()
    assert (table.warned < 0.01 + 3 * np.sqrt(0.01 * 0.99 / 200)).all()


def test_with_skewed_errors_the_shares_are_biased_and_the_warning_is_given():
    table = study(Setting(skewed=True, size=600), 20)
    assert (table.query("measure == 'share'").bias < -0.04).all()
    assert (table.warned == 1).all()
