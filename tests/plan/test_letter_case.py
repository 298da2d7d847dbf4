"""A column may be named in another letter case, in every analysis alike."""

import re

import pytest
from numpy.testing import assert_allclose

import rdancova_py as rd
from tests.plan.conftest import DATA
from tests.plan.plans import EACH_KIND, analysis

COLUMNS = re.compile(r"\b(CHG|BASE|TRT|DISC|VISIT|USUBJID|SEX)\b")
ROLES = DATA + 'subject = "USUBJID"\nvisit = "VISIT"\nflag = "DISC"\nbaseline = "BASE"\n'
ANALYSES = "".join(
    analysis(kind, kind, **keys, where='SEX != "U"') for kind, keys in EACH_KIND.items()
)


def lowered(text, lines):
    """The columns in the lines of a plan whose keys match."""
    return "".join(
        COLUMNS.sub(lambda name: name[0].lower(), line) if re.match(lines, line) else line
        for line in text.splitlines(keepends=True)
    )


@pytest.mark.parametrize(
    "lines",
    [
        "treatment",
        "subject",
        "visit",
        "flag",
        "baseline",
        "where",
        "outcome",
        "discontinuation",
        "imputation",
        ".",
    ],
)
def test_every_kind_of_analysis_gives_the_same_numbers(write_plan, lines):
    expected = rd.run_plan(write_plan(ANALYSES, keys=ROLES))
    found = rd.run_plan(write_plan(lowered(ANALYSES, lines), keys=lowered(ROLES, lines)))
    assert found.passed, found._failures
    assert_allclose(found.effects().estimate, expected.effects().estimate)
