"""Discontinuation fits whose iteration leaves the range of numbers."""

from dataclasses import replace

import numpy as np
import pytest

import rdancova_py as rd
from rdancova_py.analyses.longitudinal import diagnostics
from rdancova_py.analyses.longitudinal.bootstrap import bootstrap_longitudinal
from rdancova_py.analyses.longitudinal.risks import LinearRisk
from rdancova_py.random.draws import draws_from

OUTCOME = "CHG ~ factor(VISIT) * (BASE + TRT + DISC)"
DATA = rd.Scenario(size=200, visits=3).trial(rng=1)


def fit(risk, **options):
    columns = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT"}
    return rd.fit_longitudinal(OUTCOME, risk, DATA, **columns, **options)


def overflowing(risks):
    """The same risks, with offsets at the second visit whose sum is too large for a number."""

    def huge(risk):
        offset = np.full(len(risk.base), 1.5e308)
        return LinearRisk(np.column_stack([risk.base[:, :-1], offset]), risk.slope)

    return tuple((first, huge(second), third) for first, second, third in risks)


@pytest.mark.parametrize("link", ["probit", "logit", "cloglog"])
@pytest.mark.parametrize(("pooled", "label"), [(False, "2"), ([[2, 3]], "2, 3")])
def test_a_fit_that_diverges_is_an_error_that_names_the_visit(link, pooled, label):
    with pytest.raises(rd.InputError, match=f"at visit {label} cannot be fitted.*any offset"):
        fit("DISC ~ TRT + offset(BASE * 7e305 * (VISIT == 2))", link=link, pooled=pooled)


def test_the_final_visit_model_has_the_same_guard():
    data, risk = rd.Scenario(size=200).trial(rng=1), "DISC ~ TRT + offset(BASE * 7e305)"
    with pytest.raises(rd.InputError, match="left the range of numbers"):
        rd.fit("CHG ~ TRT + DISC", risk, data, treatment="TRT")


def test_a_resample_that_diverges_counts_as_failed():
    analysis = fit("DISC ~ TRT + BASE")._analysis
    design = replace(analysis.model.design, risks=overflowing(analysis.model.design.risks))
    first, second, third = analysis.model.hazards
    hazards = first, replace(second, offset=second.offset + 1.5e308), third
    model = replace(analysis.model, design=design, hazards=hazards)
    with pytest.raises(rd.InputError, match="3 of the first 3 resamples could not be fitted"):
        bootstrap_longitudinal(model, analysis.estimands.means, 20, draws_from(1))


def test_a_diagnostic_whose_refit_diverges_says_so_and_leaves_the_fit(monkeypatch):
    make_risks = diagnostics.make_risks
    monkeypatch.setattr(diagnostics, "make_risks", lambda *given: overflowing(make_risks(*given)))
    found = fit("DISC ~ TRT + offset(scale(BASE))").diagnose().set_index("check").loc["offset"]
    assert "at visit 2 cannot be fitted" in found.finding
    assert np.isnan(found.p_value)
