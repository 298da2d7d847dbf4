from dataclasses import replace

import pytest

from validation.cases import CASES
from validation.report import write_report

pytestmark = pytest.mark.r


def test_the_report_has_the_verdict_the_versions_and_the_numbers(tmp_path):
    absent = replace(CASES[1], needs=("no such file",))
    assert write_report(tmp_path / "report.html", [CASES[0], absent])
    text = (tmp_path / "report.html").read_text()
    for part in ("PASSED: 1 of 1", "1 more were not run", "R 4.", "numpy ", "[BASE] std_error"):
        assert part in text


def test_a_wrong_number_fails_the_report(tmp_path):
    check = CASES[0].build()
    head, *rest = check.quantities
    wrong = replace(check, quantities=[head._replace(value=head.value + 1e-6), *rest])
    assert not write_report(tmp_path / "report.html", [replace(CASES[0], build=lambda: wrong)])
    assert "DIFFERS" in (tmp_path / "report.html").read_text()
