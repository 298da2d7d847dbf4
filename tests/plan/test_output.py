"""The page, the study tables and the long table."""

import hashlib
import re

import pytest
from numpy.testing import assert_allclose

import rdancova_py as rd
from rdancova_py.plan import forests, study_tables
from rdancova_py.report import html
from rdancova_py.report.rtf import StudyTable, rtf_tables
from rdancova_py.report.sections import Cells
from tests.plan.plans import ANCOVA, FIELD, JOINT, JR, analysis, table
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


def rtf_rows(rtf):
    """The cells of each row, with whether its first is bold."""
    rows = (re.findall(r"\{\\f0(\\b)? ([^}]*)\}\\cell", row) for row in rtf.split("\\trowd")[1:])
    return [([text for _, text in row], bool(row[0][0])) for row in rows]


def test_a_sensitivity_analysis_is_compared_only_with_a_like_question(write_plan):
    text = "".join(
        analysis(f"P{n}", "ancova", **ANCOVA, role="primary", at_visit=n) for n in (2, 3)
    )
    text += analysis("Early", "fit", **JOINT, role="sensitivity", at_visit=2)
    text += analysis("Margin", "fit", **JOINT, role="sensitivity", null=50, alternative="less")
    early, late = " ".join(rd.run_plan(write_plan(text)).summary().split()).split("P3. ")
    assert "verdict in 'Early'" in early and "'Margin'" not in early
    assert "side or level: 'Margin'." in late and "verdict" not in late


def test_the_conclusion_says_what_was_tested_and_what_was_adjusted(write_plan):
    keys = {"outcome": "log(AVAL) ~ TRT", "null": 0.1, "alternative": "less", "level": 0.975}
    text = analysis("a", "ancova", **keys, variable="SBP")
    text += '[[multiplicity]]\nmethod = "holm"\nhypotheses = [{analysis = "a", arm = "Low"}]\n'
    opening, high, low = " ".join(rd.run_plan(write_plan(text)).summary().split()).split(" - ")[:3]
    assert "SBP: log(AVAL) at Visit 3" in opening
    assert "for an effect below 0.1. This is significant at the 2.5% level, without adj" in high
    assert "by Holm's method. This is significant at the 2.5% level." in low


def test_an_adjusted_p_value_stands_under_its_own_comparison(write_plan, tmp_path):
    text = analysis("a", "ancova", **ANCOVA, comparison=["Low vs Placebo", "High vs Low"])
    text += '[[multiplicity]]\nmethod = "holm"\nhypotheses = [{analysis = "a", arm = "Low"}]\n'
    rd.run_plan(write_plan(text), tmp_path)
    rows = [row for row, _ in rtf_rows((tmp_path / "tables.rtf").read_text())]
    at = [row[0] for row in rows].index("p-value, by Holm's method")
    assert (rows[at - 3][0], rows[at + 1][0]) == ("Difference from Placebo (SE)", "Against Low")
    assert rows[at][1:] == rows[at - 1][1:] and rows[0][1].startswith("Placebo")


def test_each_flag_has_its_own_disposition(write_plan, visits, tmp_path):
    other = {key: text.replace("DISC", "RESCUE") for key, text in JOINT.items()}
    text = analysis("a", "fit", **JOINT) + analysis("b", "fit", **other)
    data = visits.assign(RESCUE=visits.DISC | (visits.SEX == "F"))
    rd.run_plan(write_plan(text + analysis("c", "ancova", **ANCOVA), data), tmp_path)
    rows = (row for row, _ in rtf_rows((tmp_path / "tables.rtf").read_text()))
    counts = [int(row[1].split()[0]) for row in rows if row[0] == "Discontinued"]
    assert (
        counts == data.query("VISIT == 3 and TRT == 'Placebo'")[["DISC", "RESCUE"]].sum().tolist()
    )


def test_a_long_table_repeats_its_titles_and_keeps_its_headings():
    rows = [
        row
        for name, size in (("A", 20), ("B", 20), ("C", 60))
        for row in ([name, ""], *([f"{name}{at}", "1"] for at in range(size)))
    ]
    rtf = rtf_tables([StudyTable(Cells(["Label", "n"], rows, 1), ["Title"], ["Note"])], "Source.")
    pages = [rtf_rows(page)[1:] for page in rtf.split("\\page{")]
    assert rtf.count("Title") == rtf.count("Note") == rtf.count("Label") == len(pages) > 2
    assert [page[0][0][0] for page in pages[:3]] == ["A", "B", "C (continued)"]
    found = [row for page in pages for row in page]
    assert all(is_bold == (not row[1]) for row, is_bold in found)
    assert [row for row, _ in found if "continued" not in row[0]] == rows


@pytest.mark.parametrize(
    ("module", "name"),
    [(study_tables, "efficacy_cells"), (forests, "grouped_forest"), (html, "image")],
)
def test_a_part_that_cannot_be_written_stops_no_file(
    write_plan, cli, tmp_path, monkeypatch, module, name
):
    monkeypatch.setattr(module, name, lambda *given: 1 / 0)
    path = write_plan(analysis("a", "ancova", **ANCOVA, subgroups="SEX"))
    status, _, err = cli("run", path, "-o", out := tmp_path / "out")
    assert status == 1 and "could NOT be written" in err
    assert len(list(out.iterdir())) == 4
    assert all(
        "NOT be written" in (out / own).read_text() for own in ("report.html", "results.json")
    )


def test_percentages_are_rounded_half_away_from_zero(write_plan, tmp_path):
    """Of 16 subjects, 1 is 6.25% and 5 are 31.25%."""
    data = rd.read(FIELD / "plans" / "rtf-half-up" / "data.csv")
    rd.run_plan(write_plan(analysis("a", "ancova", **ANCOVA), data), tmp_path)
    found = re.findall(r"\b[15] \((?:6|31)\.\d\)", (tmp_path / "tables.rtf").read_text())
    assert set(found) == {"1 (6.3)", "5 (31.3)"}
