"""An analysis that is registered gets its command, JSON, plot and report with no other edit."""

import json
import re
from pathlib import Path

import pytest
from scipy import stats

import rdancova_py as rd
from rdancova_py import analyses
from tests.analyses.toy import DifferenceCommand

PACKAGE = Path(rd.__file__).parent


@pytest.fixture
def difference(cli, trial, tmp_path, monkeypatch):
    monkeypatch.setattr(analyses, "_FROM_OUTSIDE", [])
    monkeypatch.chdir(tmp_path)
    analyses.register(DifferenceCommand)
    rd.write_csv(trial, "trial.csv")
    roles = "--endpoint", "BASE", "--treatment", "TRT"
    return lambda *flags: cli("difference", "trial.csv", *roles, *flags)


def test_its_json_has_the_t_test(difference, trial):
    status, out, _ = difference("--format", "json", "--where", 'SEX == "F"', "--level", 0.9)
    result, women = json.loads(out), trial[trial.SEX == "F"]
    (effect,) = result["effects"]
    right = stats.ttest_ind(*(women.BASE[arm == women.TRT] for arm in ("Placebo", "Drug")))
    assert (status, result["format"], result["analysis"]) == (0, 1, "difference")
    assert effect["p_value"] == pytest.approx(right.pvalue, rel=1e-12)
    assert effect["conf_low"] == pytest.approx(right.confidence_interval(0.9).low, rel=1e-12)
    assert 'meet SEX == "F"' in result["notes"][0]


def test_it_is_printed_plotted_and_reported(difference, cli):
    status, out, _ = difference("--plot", "a.svg", "--report", "a.html", "--report", "a.rtf")
    assert status == 0
    for text in (out, *(Path(name).read_text() for name in ("a.html", "a.rtf"))):
        assert "Unadjusted difference of means" in text
        assert "Placebo - Drug" in text or "Difference from Drug" in text
    assert all("Medians" in text for text in (out, Path("a.html").read_text()))
    assert "Placebo - Drug" in Path("a.svg").read_text()
    assert "The unadjusted difference of means." in cli("--help")[1]


def test_without_a_twin_in_r_it_says_so(difference):
    status, _, err = difference("--validate")
    assert (status, "has no counterpart in R" in err) == (2, True)


def test_the_shared_layers_name_no_analysis():
    """import-linter holds the imports. This holds the text."""
    names = {*analyses.FOLDERS, *analyses.registered()} - {"regression", "comparison", "validate"}
    quoted = re.compile("|".join(f'"{name}"' for name in names))
    shared = [
        path for own in ("report", "r", "cli", "results") for path in (PACKAGE / own).rglob("*")
    ]
    texts = {path: path.read_text() for path in shared if path.suffix in (".py", ".html")}
    assert len(texts) > 30
    assert [path.name for path, text in texts.items() if quoted.search(text)] == []
