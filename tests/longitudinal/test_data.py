import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from validation.trials import simulated_visits

EACH, LAGGED = "CHG ~ factor(VISIT) * (BASE + TRT + DISC)", "DISC ~ TRT + BASE + previous(CHG)"
WEEKS = ["Week 4", "Week 8", "Week 12"]


def fit(data, outcome=EACH, risk=LAGGED, **options):
    columns = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT"}
    return rd.fit_longitudinal(outcome, risk, data, **{**columns, **options})


def same(first, second):
    np.testing.assert_allclose(
        *(r.effects().loc[:, "estimate":] for r in (first, second)), rtol=1e-7
    )
    return True


@pytest.fixture
def data():
    return simulated_visits(1)


@pytest.mark.parametrize(
    "visits",
    [[24, 104, 116], ["24", "104", "116"], ["Day 8", "Week 2", "Month 1"], ["V2", "V10", "V11"]],
)
def test_visits_run_in_time_order_whatever_the_order_of_the_rows(data, visits):
    renamed = data.assign(VISIT=data.VISIT.map(dict(zip(WEEKS, visits, strict=True))))
    result = fit(renamed.sample(frac=1, random_state=1))
    assert list(result.effects().visit[:3]) == visits
    assert same(result, fit(data))


def test_labels_without_numbers_need_an_order(data):
    named = data.assign(
        VISIT=data.VISIT.map(dict(zip(WEEKS, ["Mid", "Start", "End"], strict=True)))
    )
    for unordered in (named, named.astype({"VISIT": "category"})):
        with pytest.raises(rd.InputError, match="time order"):
            fit(unordered)
    assert same(fit(named.assign(VISITN=np.arange(len(data)) % 3)), fit(data))
    assert same(
        fit(named.assign(VISIT=pd.Categorical(named.VISIT, ["Mid", "Start", "End"]))), fit(data)
    )


def test_missed_visits_need_no_row_and_a_baseline_row_keeps_a_subject(data):
    stays = data.groupby("USUBJID").DISC.transform("max") == 0
    data.loc[stays & (data.VISIT == "Week 8") & (data.index % 4 == 0), "CHG"] = np.nan
    baseline = data[data.VISIT == "Week 4"].assign(VISIT="Baseline", CHG=np.nan, DISC=0)
    assert data.groupby("USUBJID").CHG.count().min() == 0
    with pytest.warns(rd.AnalysisWarning, match=f"For {data.CHG.isna().sum()} visits with no row"):
        result = fit(pd.concat([baseline, data.dropna()]))
    assert same(result, fit(data))
    assert any("an approximation" in note for note in result.notes)


def test_a_subject_without_a_covariate_leaves_and_one_row_of_it_is_enough(data):
    gaps = data.assign(BASE=data.BASE.mask(data.index <= 4))
    with pytest.warns(rd.AnalysisWarning, match=r"1 subject .*'BASE' \(USUBJID S001\)"):
        assert same(fit(gaps), fit(data.iloc[3:]))


def test_terms_nested_in_the_visit_count_at_each_visit(data):
    assert same(fit(data, risk="DISC ~ 0 + VISIT / (TRT + BASE + previous(CHG))"), fit(data))


def test_baseline_rows_of_a_final_value_are_no_visit(data):
    baseline = data[data.VISIT == "Week 4"].assign(VISIT="Week 0", AVAL=lambda d: d.BASE, DISC=0)
    model = {
        "outcome": "AVAL ~ BASE + VISIT * TRT + DISC",
        "risk": "DISC ~ TRT",
        "covariance": "ar1",
    }
    assert same(fit(pd.concat([baseline, data]), **model), fit(data, **model))


def test_empty_rows_need_no_flag(data):
    assert same(fit(data.assign(DISC=data.DISC.where(data.CHG.notna()))), fit(data))


def test_a_subject_level_flag_is_noticed(data):
    with pytest.warns(rd.AnalysisWarning, match="never changes within a subject"):
        fit(data.assign(DISC=data.groupby("USUBJID").DISC.transform("max")))


@pytest.mark.r
def test_the_visits_number_may_stand_beside_its_label(data):
    data["VISITN"] = data.VISIT.str[5:].astype(int)
    result = fit(data, "CHG ~ VISIT * TRT + I(DISC * (VISITN == 12))", pooled=[[8, 12]])
    assert any("no shift at visit 'Week 4', 'Week 8'" in note for note in result.notes)
    assert result.validate()


def test_a_shift_with_no_data_names_the_visit(data):
    data.loc[(data.DISC == 1) & (data.VISIT == "Week 8"), "CHG"] = np.nan
    with pytest.warns(rd.AnalysisWarning, match="visit 'Week 8' the treatment-policy"):
        effects = fit(data).effects()
    assert list(effects.estimate.isna()) == [False] * 4 + [True, False]


def test_twelve_subjects_six_visits_two_seen_at_the_last():
    data = rd.Scenario(size=12, visits=6, discontinuation=0).trial(rng=1)
    two, three = (
        data[(data.VISIT < 6) | data.USUBJID.isin(["S01", "S12", s])] for s in ("", "S02")
    )
    formulas = "CHG ~ factor(VISIT) + TRT", "DISC ~ TRT"
    with pytest.raises(rd.InputError, match="at visit '6': it needs .* has 2. Use fewer"):
        fit(two, *formulas)
    with pytest.raises(rd.InputError, match="has 3. Use covariance='heterogeneous_compound"):
        fit(three, *formulas)
    for advised in ("heterogeneous_compound_symmetry", "heterogeneous_ar1"):
        assert fit(three, *formulas, covariance=advised).effects().df[5] == 1


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (lambda d: pd.concat([d, d.iloc[[4]]]), {}, "more than one row at visit 'Week 8'.*S002"),
        (lambda d: d.assign(DISC=[1, 0, 0, *d.DISC[3:]]), {}, "'Week 8', USUBJID S001 went back"),
        (lambda d: d.assign(BASE=d.BASE + d.index % 3), {}, "'BASE' changes within a subject"),
        (lambda d: d.assign(VISIT=d.VISIT.mask(d.CHG > 30)), {}, "visit 'VISIT' is missing"),
        (lambda d: d.assign(CHG=d.CHG.mask(d.VISIT == "Week 8", d.CHG.shift())), {}, "exactly"),
        (lambda d: d, {"outcome": f"{EACH} + previous(CHG)"}, "discontinuation formula only"),
        (lambda d: d, {"risk": "DISC ~ previous(AVAL)"}, r"write previous\(CHG\)"),
        (lambda d: d, {"risk": "DISC ~ CHG"}, "same visit"),
        (lambda d: d, {"risk": "DISC ~ scale(previous(CHG))"}, "fixed numbers"),
        (lambda d: d, {"risk": "DISC ~ log(previous(CHG))"}, "every number"),
        (lambda d: d, {"pooled": [["Week 9"]]}, "not among the visits"),
        (lambda d: d, {"covariance": "toeplitz"}, "'ar1'"),
    ],
)
def test_bad_data_names_the_subject_or_the_visit(data, edit, options, message):
    with pytest.raises(rd.InputError, match=message):
        fit(edit(data), **options)


ADSL = pd.DataFrame(
    {"USUBJID": ["a", "b", "c"], "STOP": ["", "Y", "Y"], "LAST": [55, 30, 3], "OFF": [None, 8, 4]}
)
BDS = pd.DataFrame(
    [("a", 4, 28), ("a", 8, 56), ("b", 4, 29), ("b", 8, 60), ("c", 0, 1)],
    columns=["USUBJID", "AVISITN", "ADY"],
).assign(
    PARAMCD="P", AVAL=1.0, BASE=2.0, DTYPE="", AVISIT=lambda d: "Week " + d.AVISITN.astype(str)
)


@pytest.mark.parametrize(
    ("when", "flags"),
    [
        ({"last_dose_day": "LAST"}, "000111"),
        ({"last_dose_day": "LAST + 30"}, "000001"),
        ({"discontinued_from": "OFF"}, "000111"),
        ({"discontinued_from": "Week 8"}, "000101"),
        ({"discontinued_from": 4}, "001111"),
    ],
)
def test_adam_flags_each_visit(when, flags):
    table = rd.from_adam(BDS, ADSL, param="P", visit=[8, 4], discontinued="STOP", **when)
    assert "".join(map(str, table.DISC)) == flags
    assert (list(table.AVISITN), table.CHG.count()) == ([4, 8] * 3, 4)


def test_adam_needs_to_be_told_when():
    with pytest.raises(rd.InputError, match="--last-dose-day"):
        rd.from_adam(BDS, ADSL, param="P", visit=[4, 8], discontinued="STOP")


@pytest.mark.filterwarnings("ignore::rdancova_py.AnalysisWarning")
def test_a_previous_outcome_that_only_one_arm_uses_is_filled_in(data):
    """The model is the same whichever arm is the reference."""
    missed = data.CHG.mask(rd.RRandom(1).uniform(len(data)) < 0.1)
    data = data.assign(TRT=(data.TRT == "A").astype(int), CHG=missed)
    fits = [fit(data, risk="DISC ~ TRT + TRT:previous(CHG)", reference=arm) for arm in (0, 1)]
    np.testing.assert_allclose(fits[0].effects().estimate, -fits[1].effects().estimate, rtol=1e-7)
    assert any("previous(CHG) is missing" in note for note in fits[0].notes)
