import re

import numpy as np
import pytest

import rdancova_py as rd
from validation.trials import simulated

DOSES = {"Placebo": 0, "Low": 54, "High": 81}


@pytest.fixture
def fit():
    data = simulated(1, arms=3)
    data["TRT"] = np.array(list(DOSES))[data.TRT.factorize()[0]]
    data["TRTN"] = data.TRT.map(DOSES)
    data.attrs["labels"] = {"CHG": "Change in <b>weight</b>", "TRTN": "Dose"}
    return rd.fit("CHG ~ BASE + TRT + DISC", "DISC ~ TRT", data, treatment="TRT")


def first_seen(text):
    return list(dict.fromkeys(re.findall("Placebo|Low|High", text)))


def test_results_keep_rs_order(fit):
    assert list(fit.counts().arm) == ["High", "Low", "Placebo"]
    assert list(fit.effects().arm[:2]) == ["Low", "Placebo"]


def test_reports_and_plots_follow_the_numeric_twin(fit, tmp_path):
    titles = [text.get_text() for text in fit.plot().axes[0].texts]
    assert titles == ["Placebo - High", "Low - High"]
    assert [axes.get_title() for axes in fit.tipping_point().plot().axes] == titles
    for name in ("report.html", "report.rtf"):
        fit.report(tmp_path / name)
    page = re.sub(r"base64,[^\"]*", "", (tmp_path / "report.html").read_text())
    for heading in ("Subject disposition", "Means"):
        assert first_seen(page.split(f"<h2>{heading}")[1]) == list(DOSES)
    assert "Placebo, Low; the reference is High" in page
    assert "Change in &lt;b&gt;weight&lt;/b&gt; (CHG)" in page
    table = (tmp_path / "report.rtf").read_text()
    assert first_seen(table) == list(DOSES)
    means = re.findall(r"(-?[\d.]+) \([\d.]+\)", table.split("Adjusted mean")[1])[:3]
    expected = (
        fit.means().query("estimand == 'hypothetical'").set_index("arm").estimate[list(DOSES)]
    )
    assert list(map(float, means)) == pytest.approx(list(expected), abs=0.005)
