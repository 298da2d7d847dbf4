"""A short run of the study agrees with figures from a separate program, of 2,000 trials each."""

from dataclasses import replace

import numpy as np
import pytest

from rdancova_py.simulation.generation import true_effects
from validation.prior_cases import GROUPS
from validation.prior_study import figures

TRIALS, THEIR_TRIALS = 250, 2000
# At tau = 1: the bias, the RMSE, and the coverage in percent without and with HC3.
EXPECTED = {
    "0, 10": (0.15, 4.33, 97.8, 97.7),
    "5, 5": (0.87, 4.34, 98.4, 98.0),
    "0, 30": (-2.04, 4.94, 96.7, 95.7),
    "0, 10; 2,000 subjects, 30% retrieved": (-0.01, 1.17, 94.8, 95.1),
    "0, 10; SD 30, 30% retrieved": (0.14, 4.58, 90.3, 95.5),
    "0, 10; SD 30": (0.24, 5.90, 92.3, 96.2),
}


@pytest.mark.parametrize("case", GROUPS["few-retrieved"], ids=lambda case: case.scenario.name)
def test_the_prior_does_as_in_the_table(case):
    bias, rmse, *coverages = EXPECTED[case.scenario.name]
    found = figures(replace(case, methods=("prior", "prior, HC3")), TRIALS, workers=1)
    three_errors = 3 * np.sqrt(1 / TRIALS + 1 / THEIR_TRIALS)
    for row, coverage in zip(found.itertuples(), coverages, strict=True):
        assert row.failed == 0
        assert row.bias == pytest.approx(bias, abs=three_errors * np.sqrt(rmse**2 - bias**2))
        assert row.rmse == pytest.approx(rmse, abs=three_errors * rmse / np.sqrt(2))
        sd = np.sqrt(coverage * (100 - coverage))
        assert row.coverage == pytest.approx(coverage, abs=three_errors * sd)


def test_the_null_cases_have_no_effect():
    effects = [true_effects(case.scenario)["treatment_policy"][1] for case in GROUPS["null"]]
    assert effects == pytest.approx([0] * len(effects), abs=1e-12)
