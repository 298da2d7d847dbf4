"""The page, the study tables and the long table."""

import hashlib
import re

import pytest
from numpy.testing import assert_allclose

import rdancova_py as rd
from tests.plan.plans import JOINT, JR, analysis, table
from tests.report.browser import opened, printed_pages

NASTY = "=<img src=x onerror=document.title=1>{{7*7}} \\b {é} $x_$"


@pytest.fixture
def out(write_plan, visits, tmp_path):
    data = (
        visits.astype({"TRT": str}).replace({"TRT": {"Low": NASTY}}).assign(PARAM="Pressure (mmHg)")
    )
    text = analysis(NASTY, "fit", **JOINT, role="primary", bootstrap=20, subgroups="REGION")
    text += analysis("JR", "impute-longitudinal", **JR, role="sensitivity")
    text += analysis("Tipping", "sensitivity tipping", **JOINT, role="sensitivity")
    rd.run_plan(write_plan(text + table("multiplicity", method="holm"), data), tmp_path / "out")
    return tmp_path / "out"


@pytest.mark.browser
def test_the_page_in_a_browser_and_in_print(out):
    page = opened(out)
    assert page["headings"] == [
        *("Conclusion", "All analyses", "Multiplicity: Holm's method"),
        *("Disposition of the subjects", "Missing data by visit"),
        *(f"{NASTY} (primary)", "JR (sensitivity)", "Tipping (sensitivity)"),
        *("Derivation", "Versions, seeds and checksums"),
    ]
    assert (page["title"], page["images"]) == ("Efficacy analyses", [True] * 3)
    assert (page["outside"], page["overflow"]) == (0, 0)
    for name in ("plan.toml", "trial.csv"):
        assert hashlib.sha256((out.parent / name).read_bytes()).hexdigest() in page["text"]
    assert "too small" in page["text"] and "on NumPy's random stream" in page["text"]
    assert 5 <= printed_pages(out) <= 12


def test_the_tables_and_the_numbers_are_those_of_the_data(out, visits):
    rtf = (out / "tables.rtf").read_text()
    assert rtf.isascii() and rtf.count("{") == rtf.count("}") and rtf.count("\\fonttbl") == 1
    assert "\\b {" not in rtf and "Pressure (mmHg): change from baseline at Visit 3" in rtf
    placebo = visits.query("VISIT == 3 and TRT == 'Placebo'")
    for column in ("BASE", "AVAL", "CHG"):
        assert f"{placebo[column].mean():.1f} ({placebo[column].std():.2f})" in rtf
    assert f"Placebo\\line (N={len(placebo)})" in rtf
    assert re.findall(r"Table (\d)\.", rtf) == [*"1234567"]

    assert not re.search(r'(^|,)"?=', (out / "results.csv").read_text(), re.M)
    numbers = rd.read(out / "results.csv").query("arm == 'Placebo' and analysis == @NASTY")
    change = numbers.query("table == 'observed_values' and term == 'measure=change'")
    assert_allclose(change.value, [placebo.CHG.count(), placebo.CHG.mean(), placebo.CHG.std()])
    missing = numbers.query("table == 'subjects_by_visit' and statistic == 'missing'")
    assert (
        missing.value.tolist()
        == visits.query("TRT == 'Placebo'").CHG.isna().groupby(visits.VISIT).sum().tolist()
    )


def test_a_sensitivity_analysis_that_disagrees_is_in_the_conclusion(write_plan):
    text = analysis("Main", "impute-longitudinal", **JR, role="primary")
    for name, delta in (("Mild", 0.01), ("Reversed", 500)):
        text += analysis(
            name, "impute-longitudinal", **JR, role="sensitivity", delta=delta, delta_arm="High"
        )
    said = " ".join(rd.run_plan(write_plan(text)).summary().split())
    assert "the same verdict in 'Mild'; another verdict in 'Reversed'." in said


def test_the_demonstration_spares_a_changed_plan(cli, tmp_path):
    status, said, _ = cli("demo", "-o", tmp_path)
    assert status == 0 and "Drug against Placebo" in said and str(tmp_path / "report.html") in said
    (tmp_path / "plan.toml").write_text("mine")
    assert cli("demo", "-o", tmp_path)[0] == 2
    assert (tmp_path / "plan.toml").read_text() == "mine"
