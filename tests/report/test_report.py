import hashlib
import html
import re

import pytest

import rdancova_py as rd
from tests.report.browser import opened, printed_pages
from validation.trials import simulated_visits

NASTY = "<img src=x onerror=document.title=1>{{7*7}} \\b {é} $x_$ 𝛽"
FORMULAS = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE"


def fit_of(kind, trial):
    if kind == "joint":
        data = trial.assign(TRT=trial.TRT.replace("Drug", NASTY))
        return rd.fit(*FORMULAS, data, treatment="TRT").bootstrap(20, rng=rd.RRandom(77))
    data = simulated_visits(1).astype({"TRT": str}).replace({"TRT": {"A": NASTY}})
    formulas = "CHG ~ VISIT * TRT + DISC", "DISC ~ TRT + previous(CHG)"
    return rd.fit_longitudinal(*formulas, data, treatment="TRT", subject="USUBJID", visit="VISIT")


@pytest.mark.browser
@pytest.mark.parametrize(("kind", "plots"), [("joint", 4), ("longitudinal", 5)])
def test_the_page_in_a_browser_and_in_print(trial, tmp_path, kind, plots):
    fit = fit_of(kind, trial)
    fit.report(tmp_path / "report.html", title=NASTY, variable=NASTY)
    page = opened(tmp_path)
    assert (page["title"], page["images"]) == (NASTY, [True] * plots)
    assert (page["outside"], page["overflow"]) == (0, 0)
    assert page["text"].count(NASTY) > 10
    assert f"{fit.effects().estimate.iloc[-1]:.2f}" in page["text"]
    sections = {"Estimands", "Subject disposition", "Models", "Diagnostics", "Tipping point"}
    assert sections < set(page["headings"])
    assert 3 <= printed_pages(tmp_path) <= 9


def test_the_call_in_the_report_writes_the_same_report(cli, trial, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial.to_csv("trial.csv", index=False, na_rep="ND")
    cli(
        *("fit", "trial.csv", "--missing", "ND", "--outcome", FORMULAS[0], "--treatment", "TRT"),
        *(
            "--discontinuation",
            FORMULAS[1],
            "--bootstrap",
            30,
            "--null",
            2,
            "--report",
            "first.html",
        ),
    )
    first = (tmp_path / "first.html").read_text()
    assert hashlib.sha256((tmp_path / "trial.csv").read_bytes()).hexdigest() in first
    exec(html.unescape(re.search(r"<pre>(.*)</pre>", first, re.S)[1]))  # noqa: S102
    again = (tmp_path / "report.html").read_text()
    assert again.partition("Running it again")[0] == first.partition("Running it again")[0]


def test_a_report_without_a_treatment_policy_effect_says_so(trial, tmp_path):
    fit = rd.fit(*FORMULAS, trial.assign(CHG=trial.CHG.mask(trial.DISC == 1)), treatment="TRT")
    fit.report(tmp_path / "report.html")
    fit.report(tmp_path / "report.rtf")
    page = (tmp_path / "report.html").read_text()
    assert "The treatment-policy effect cannot be estimated" in page
    assert "hypothetical" in page.split("Tipping point")[1].split("<table")[0]
    assert "{\\f0 NE}" in (tmp_path / "report.rtf").read_text()


@pytest.mark.parametrize("kind", ["joint", "longitudinal"])
def test_labels_stay_text_in_rtf(trial, tmp_path, kind):
    fit = fit_of(kind, trial)
    fit.report(tmp_path / "table.rtf", title=NASTY, comparisons="all")
    rtf = (tmp_path / "table.rtf").read_text(encoding="ascii")
    assert rtf.count("{") == rtf.count("}")
    assert "{{7*7}}" not in rtf
    units = re.sub(r"\\u(-?[0-9]+)\?", lambda found: chr(int(found[1]) % 65536), rtf)
    text = units.encode("utf-16", "surrogatepass").decode("utf-16")
    assert text.count(NASTY) >= 2
    row = fit.effects().iloc[-1]
    assert f"{row.estimate:.2f} ({row.std_error:.2f})" in text


def test_another_ending_is_refused_before_the_work(cli, tmp_path):
    command = ("fit", "absent.csv", "--outcome", "a", "--discontinuation", "b", "--treatment", "c")
    assert ".html or .rtf" in cli(*command, "--report", tmp_path / "report.docx")[2]
