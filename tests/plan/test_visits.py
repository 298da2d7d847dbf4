"""A plan has one visit column, and its effects are chosen and labelled by it."""

import pandas as pd
import pytest

import rdancova_py as rd
from tests.plan.conftest import DATA
from tests.plan.plans import ANCOVA, FIELD, analysis, said

# Low - Placebo at week 24, from mmrm 0.3.18 with emmeans.
FINAL = -3.04416
INDEXED = FIELD / "plans" / "plan-visit-index" / "data.csv"
BY_WEEK = DATA + 'visit = "WEEK"\n'


def low(result):
    return result.effects().query("arm == 'Low'").iloc[-1]


@pytest.mark.parametrize("keys", [BY_WEEK, DATA], ids=["stated", "not stated"])
@pytest.mark.parametrize(("fixed", "term"), [("WEEK", "VIS"), ("VIS", "WEEK"), ("VIS", "VIS")])
def test_the_final_visit_is_reported_whatever_the_model_uses_for_time(
    write_plan, keys, fixed, term
):
    outcome = f"CHG ~ BASE + TRT * factor({fixed}) + us({term} | USUBJID)"
    text = analysis("a", "mmrm", outcome=outcome, subgroups="BASE > 35")
    result = rd.run_plan(write_plan(text, pd.read_csv(INDEXED), keys=keys))
    label = 24 if keys == BY_WEEK or fixed == "WEEK" else 4
    assert (low(result).estimate, low(result).visit) == (pytest.approx(FINAL, abs=1e-5), label)
    assert f"at Visit {label}." in said(result)
    numbers = result.table().query("arm == 'Low' and statistic == 'estimate'")
    assert set(numbers.query("table == 'subgroups.effects'").visit) == {str(label)}
    assert numbers.query("table == 'effects'").visit.iloc[-1] == str(label)


def test_at_visit_is_in_the_plans_column_and_a_clash_is_named(write_plan):
    imputation = "CHG ~ BASE + TRT * factor(VIS) + us(VIS | USUBJID)"
    keys = {**ANCOVA, "imputation": imputation, "strategy": "MAR", "at_visit": 4}
    text = analysis("a", "impute-longitudinal", **keys)
    result = rd.run_plan(write_plan(text, pd.read_csv(INDEXED), keys=BY_WEEK))
    first = result.analyses["a"].effects().query("arm == 'Low' and visit == 1").iloc[0]
    assert (low(result).estimate, low(result).visit) == (first.estimate, 4)
    assert "In the column 'VIS', 4 is another visit: WEEK 24." in said(result)
    assert result.to_dict()["analyses"][0]["visits"] == [4, 8, 12, 24]


def test_labels_that_are_the_numbers_of_other_visits(write_plan):
    data = pd.read_csv(INDEXED)
    data = data.assign(AVISIT=data.WEEK.astype(str), AVISITN=data.VIS)
    text = analysis("a", "mmrm", outcome="CHG ~ BASE + TRT * AVISIT + us(AVISIT | USUBJID)")
    result = rd.run_plan(write_plan(text, data, keys=DATA + 'text = ["AVISIT"]\n'))
    assert len(result.effects()) == 2 and low(result).estimate == pytest.approx(FINAL, abs=1e-5)


def test_a_spatial_covariance_takes_days_and_the_plan_its_visits(write_plan):
    data = pd.read_csv(INDEXED)
    data["DAY"] = 7 * data.WEEK + data.index % 17
    outcome = "CHG ~ BASE + TRT * factor(WEEK) + sp_exp(DAY | USUBJID)"
    result = rd.run_plan(write_plan(analysis("a", "mmrm", outcome=outcome), data, keys=BY_WEEK))
    expected = rd.mmrm(outcome, data).emmeans("TRT", by="WEEK", reference="Placebo").effects()
    assert low(result).estimate == pytest.approx(expected.query("arm == 'Low'").estimate.iloc[-1])
    slope = analysis("a", "mmrm", outcome="CHG ~ TRT * DAY + sp_exp(DAY | USUBJID)")
    assert "DAY is" in rd.run_plan(write_plan(slope, data, keys=BY_WEEK)).notes[0]


def test_an_unscheduled_visit_is_not_the_primary_one(field_plan, tmp_path):
    refused = rd.run_plan(field_plan("unscheduled"))
    assert not refused.passed and 'at_visit = "Week 12"' in refused.notes[0]
    result = rd.run_plan(field_plan("unscheduled", more='at_visit = "Week 12"\n'), tmp_path)
    assert result.passed and "at Week 12." in said(result)
    assert "At the final visit, Week 12." in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("label", "n_subjects", "passed", "expected"),
    [
        ("Week 99", 9, False, "has only 9 values"),
        ("Week 99", 40, True, "has only 40 values"),
        ("UNSCHEDULED 1", 200, False, "is unscheduled"),
        ("UNSV 1", 200, False, "is unscheduled"),
        ("Visit 9 (Early Termination)", 200, True, "may not be one of the planned visits"),
        ("30-Day Safety FU", 200, True, "may not be one of the planned visits"),
        ("Week 3.1", 200, True, "may not be one of the planned visits"),
        ("Visit 999", 200, True, "may not be one of the planned visits"),
        ("Follow-up", 200, True, "may not be one of the planned visits"),
    ],
)
def test_nor_is_any_doubtful_visit_in_silence(
    write_plan, visits, label, n_subjects, passed, expected
):
    planned = visits.assign(AVISIT="Week " + visits.VISIT.astype(str), AVISITN=visits.VISIT)
    extra = planned.query("VISIT == 1").dropna(subset="CHG").sample(n_subjects, random_state=1)
    data = pd.concat([planned, extra.assign(AVISIT=label, AVISITN=99)]).drop(columns="VISIT")
    for visit in ("AVISIT", "AVISITN"):
        plan = write_plan(
            analysis("a", "ancova", **ANCOVA), data, keys=f'{DATA}visit = "{visit}"\n'
        )
        result = rd.run_plan(plan)
        assert result.passed == passed and f"{label!r}, {expected}" in " ".join(result.notes)


def test_commands_warn_of_it_too(cli):
    path, model = (
        FIELD / "verdicts" / "unscheduled.csv",
        "CHG ~ TRT * AVISIT + us(AVISIT | USUBJID)",
    )
    roles = "--treatment", "TRT", "--reference", "Placebo"
    assert "'Unscheduled', is unscheduled" in cli("mmrm", path, "--outcome", model, *roles)[2]
    imputing = "--imputation", model, "--outcome", "CHG ~ TRT", "--strategy", "MAR"
    assert "'Unscheduled', is unscheduled" in cli("impute-longitudinal", path, *imputing, *roles)[2]


@pytest.fixture
def numbered():
    """AVISITN counts the visits, so that 4 is 'Week 24'."""
    data = pd.read_csv(INDEXED).assign(PARAMCD="X", DTYPE="")
    bds = data.assign(AVISIT="Week " + data.WEEK.astype(str), AVISITN=data.VIS, AVAL=data.CHG)
    return bds, data.drop_duplicates("USUBJID")[["USUBJID", "TRT"]].assign(STOP=0)


def derived(bds, adsl, visit):
    keys = {"discontinued": "STOP == 1", "discontinued_from": "Week 24", "quiet": True}
    return rd.from_adam(bds, adsl, param="X", visit=visit, **keys)


def test_a_number_that_is_in_another_visits_label_is_named(numbered):
    with pytest.warns(
        rd.AnalysisWarning, match="to be 'Week 24', which .* There is also .* 'Week 4'"
    ):
        derived(*numbered, 4)
    assert "also a visit" not in " ".join(derived(*numbered, "Week 24").attrs["notes"])


def test_visits_that_share_a_number(numbered):
    bds, adsl = numbered
    lowest = bds.query("VIS == 4").assign(AVISIT="POST-BASELINE MINIMUM", DTYPE="MINIMUM", AVAL=0)
    assert derived(pd.concat([lowest, bds]), adsl, 4).AVAL.equals(derived(bds, adsl, 4).AVAL)
    shared = bds.assign(AVISITN=bds.VIS.clip(upper=3))
    with pytest.raises(rd.InputError, match="several visits.*week 12.*week 24"):
        derived(shared, adsl, 3)
    table = derived(shared, adsl, ["Week 24", "Week 12", "Week 4"])
    model = rd.mmrm("CHG ~ TRT * AVISIT + ar1(AVISIT | USUBJID)", table)
    assert list(model.residual_covariance().columns) == ["Week 4", "Week 12", "Week 24"]


def test_numbers_that_contradict_the_labels_are_named(write_plan, numbered):
    bds = numbered[0].assign(AVISITN=numbered[0].VIS.replace({2: 5})).drop(columns="DTYPE")
    result = rd.run_plan(write_plan(analysis("a", "ancova", **ANCOVA), bds))
    assert "not that of the times in their labels" in " ".join(result.notes)
