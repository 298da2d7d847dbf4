"""The headline of `--validate` names what R did not compare of a confirmatory analysis."""

import pytest

import rdancova_py as rd
from rdancova_py.r import bridge
from tests.plan.plans import ANCOVA, EACH_KIND, JOINT, analysis, said

pytestmark = pytest.mark.r
WHOLE = "Repeated in R: 1 of 1 fit agree."


def validated(write_plan, text, **keys):
    result = rd.run_plan(write_plan(text, **keys), validate=True)
    assert result.passed
    return said(result), result.to_dict()["analyses"]


def test_an_mmrm_is_whole_only_with_the_package_mmrm(write_plan):
    summary, [record] = validated(write_plan, analysis("a", "mmrm", **EACH_KIND["mmrm"]))
    has_mmrm = "mmrm" in bridge.r_versions("mmrm")
    gap = "R did NOT compare the standard errors, degrees of freedom, tests and intervals of 'a'."
    assert (WHOLE in summary, gap in summary) == (has_mmrm, not has_mmrm)
    assert (record["validation"][0]["not_compared"] is None) == has_mmrm


@pytest.mark.parametrize("kind", ["fit", "impute-longitudinal"])
@pytest.mark.parametrize("rng", ["numpy", "r"])
def test_draws_on_numpys_stream_are_not_those_compared(write_plan, kind, rng):
    summary, _ = validated(write_plan, analysis("a", kind, **EACH_KIND[kind], rng=rng))
    gap = "NOT compare the standard errors, tests and intervals from the reported resamples"
    assert (WHOLE in summary, gap in summary) == (rng == "r", rng == "numpy")


def test_a_gap_in_another_analysis_stays_out_of_the_headline(write_plan):
    text = analysis("a", "ancova", **ANCOVA) + analysis("b", "fit", **JOINT, bootstrap=20)
    summary, records = validated(write_plan, text)
    assert "Repeated in R: 2 of 2 fits agree." in summary
    assert records[1]["validation"][0]["not_compared"]
