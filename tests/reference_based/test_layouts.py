"""The same trial gives the same effects, however its table is laid out and coded."""

import pickle

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rdancova_py as rd

FIGURES = ["estimate", "std_error"]
BY_LABEL = "CHG ~ AVISIT * (BASE + ARM) + us(AVISIT | SUBJID)"


def labelled(data):
    """The labels sort in another order than time, and the baseline has a row."""
    rows = pd.concat([data, data.query("VISIT == 1").assign(VISIT=0, CHG=0, DISC=0)])
    labels = {0: "Baseline", 1: "Day 10", 2: "Week 4", 3: "Month 2", 4: "End"}
    rows = rows.assign(AVISIT=rows.VISIT.map(labels).astype("category"))
    return {"data": rows.rename(columns={"VISIT": "AVISITN"}), "model": BY_LABEL}


def wide(data):
    table = data.pivot(index=["SUBJID", "ARM", "BASE", "STRATEGY"], columns="VISIT")[
        ["CHG", "DISC"]
    ]
    table.columns = [f"{name}{visit}" for name, visit in table.columns]
    columns = {name: [f"{name}{at}" for at in range(1, 5)] for name in ("CHG", "DISC")}
    return {"data": table.reset_index(), "wide": columns}


def computed(data):
    model = "AVAL - BASE ~ factor(VISIT) * (BASE + ARM) + us(VISIT | SUBJID)"
    rows = data.assign(AVAL=data.CHG + data.BASE)
    return {"data": rows, "model": model, "outcome": "AVAL - BASE ~ BASE + ARM"}


LAYOUTS = {
    "shuffled": lambda data: {"data": data.sample(frac=1, random_state=1)},
    "labelled": labelled,
    "wide": wide,
    "computed": computed,
    "flag Y or blank": lambda data: {"data": data.assign(DISC=data.DISC.map({0: "", 1: "Y"}))},
    "logical flag": lambda data: {"data": data.assign(DISC=data.DISC == 1)},
    "numeric arms": lambda data: {
        "data": data.assign(ARM=54 * (data.ARM == "PBO")),
        "reference": 54,
    },
    "ordered arms": lambda data: {
        "data": data.assign(ARM=pd.Categorical(data.ARM, ["Unused", "ACT", "PBO"], ordered=True))
    },
    "strategy from the event on": lambda data: {
        "data": data.assign(STRATEGY=data.STRATEGY.str.lower().where(data.DISC == 1, ""))
    },
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_the_layout_does_not_matter(impute, sim80, layout):
    ours, theirs = (impute(strategy="STRATEGY", **own).effects() for own in (layout(sim80), {}))
    assert_allclose(ours[FIGURES], theirs[FIGURES], rtol=1e-7)


def test_missed_visits_date_the_event_as_in_the_joint_model(impute, sim80):
    data = sim80[sim80.CHG.notna() | (sim80.VISIT == 1)]
    roles = {"treatment": "ARM", "subject": "SUBJID", "visit": "VISIT", "reference": "PBO"}
    joint = rd.fit_longitudinal("CHG ~ factor(VISIT) * ARM + DISC", "DISC ~ ARM", data, **roles)
    ours, whole = (impute(data=own).to_dict()["counts_by_visit"] for own in (data, sim80))
    assert ours == joint.to_dict()["counts_by_visit"] != whole


def test_a_pickled_result_keeps_its_imputations(impute):
    result = impute(method="approximate_bayes", n_imputations=5, rng=1)
    again = pickle.loads(pickle.dumps(result))
    assert again.completed().equals(result.completed())
    assert again.tipping_point().table().equals(result.tipping_point().table())


def test_the_table_names_the_method(impute, tmp_path):
    impute(method="approximate_bayes", n_imputations=5, rng=1).report(file := tmp_path / "t.rtf")
    assert "Visit 4, approximate Bayes" in file.read_text()
