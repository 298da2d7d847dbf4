import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from validation.trials import simulated

OUTCOME, RISK = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + offset(scale(BASE))"


def fit(data, outcome=OUTCOME, risk=RISK, **options):
    return rd.fit(outcome, risk, data, **{"treatment": "TRT", **options})


def same(first, second):
    pd.testing.assert_frame_equal(first.effects(), second.effects(), rtol=1e-10)
    return True


@pytest.mark.parametrize(
    ("no", "yes", "term"),
    [
        (False, True, "DISCTRUE"),
        (0.0, 1.0, "DISC"),
        ("N", "Y", "DISCY"),
        ("no", "YES", "DISCYES"),
        ("", "Y", "DISCY"),
        (None, "Y", "DISCY"),
        ("0", "1", "DISC1"),
    ],
)
def test_every_coding_of_the_flag_gives_one_result(trial, no, yes, term):
    result = fit(trial.assign(DISC=[yes if flag else no for flag in trial.DISC]))
    assert same(result, fit(trial))
    assert result.outcome.tidy().term[3] == term
    assert any("152 blanks mean no" in note for note in result.notes) == (no in ("", None))


def test_mixed_spellings_and_a_reversed_category_order(trial):
    words = [
        ("Yes", "y ", "Y")[i % 3] if f else ("n", "NO")[i % 2] for i, f in enumerate(trial.DISC)
    ]
    assert same(fit(trial.assign(DISC=words)), fit(trial))
    backwards = pd.Categorical(np.where(trial.DISC, "Y", "N"), ["Y", "N"])
    assert same(fit(trial.assign(DISC=backwards)), fit(trial))


@pytest.mark.parametrize("complete", [False, True])
def test_the_papers_flag_looks_reversed(trial, complete):
    data = trial.dropna() if complete else trial
    assert fit(data).notes == []
    with pytest.warns(rd.AnalysisWarning, match="looks reversed"):
        fit(data.assign(DISC=1 - data.DISC))


@pytest.mark.parametrize(
    ("outcome", "risk", "message"),
    [
        ("CHG ~ BASE + TRT", RISK, "leaves out the flag 'DISC'"),
        ("CHG ~ BASE + DISC", RISK, "leaves out the treatment"),
        (OUTCOME, "DISC ~ BASE", "leaves out the treatment"),
    ],
)
def test_what_a_formula_leaves_out_is_said(trial, outcome, risk, message):
    with pytest.warns(rd.AnalysisWarning, match=message):
        fit(trial, outcome, risk)


def test_incomplete_subjects_leave_before_the_baseline_is_scaled(trial):
    gaps = trial.copy()
    gaps.loc[3, "SEX"], gaps.loc[5, "TRT"], gaps.loc[8, "DISC"] = "", None, np.nan
    with pytest.warns(rd.AnalysisWarning, match=r"3 subjects .*USUBJID S004, S006, S009"):
        result = fit(gaps, f"{OUTCOME} + SEX")
    assert same(result, fit(trial.drop([3, 5, 8]), f"{OUTCOME} + SEX"))
    with pytest.raises(rd.InputError, match="S004, S006, S009"):
        fit(gaps, f"{OUTCOME} + SEX", on_missing="error")


def test_an_endpoint_that_cannot_be_computed_is_named(trial):
    trial.loc[0, "AVAL"] = -1
    with pytest.warns(rd.AnalysisWarning, match="no value for 1 row .*S001"):
        fit(trial, "log(AVAL) ~ BASE + TRT + DISC")


def test_the_callers_frame_is_never_changed(trial):
    data = trial.assign(DISC=np.where(trial.DISC, "Y", ""), TRT=trial.TRT.astype("category"))
    data.loc[2, "BASE"] = np.nan
    before = data.copy(deep=True)
    fit(data, reference="Placebo").bootstrap(10, rng=1).summary()
    pd.testing.assert_frame_equal(data, before)


def test_the_reference_is_rs_first_level_unless_named():
    data = simulated(1, arms=3)
    assert fit(data).reference == "active"
    assert fit(data, 'CHG ~ relevel(factor(TRT), "Placebo") + DISC').reference == "Placebo"
    formulas = "CHG ~ factor(DOSE) + DISC", "DISC ~ factor(DOSE)"
    for spelling in (20, 20.0, "20"):
        result = fit(data, *formulas, treatment="DOSE", reference=spelling)
        assert list(result.outcome.tidy().term[1:3]) == ["factor(DOSE)0", "factor(DOSE)10"]


def drug(data):
    return (data.TRT == "Drug").astype(int)


@pytest.mark.parametrize(
    ("edit", "call", "message"),
    [
        ({}, {"outcome": "CHG ~ BSAE + TRT"}, "no column 'BSAE'.*Did you mean 'BASE'"),
        ({}, {"treatment": "TRTP"}, "Did you mean 'TRT'"),
        ({}, {"reference": "placebo"}, "not among the arms.*Did you mean 'Placebo'"),
        ({}, {"link": "log"}, "'probit', 'logit', 'cloglog'"),
        ({}, {"risk": "I(1 - DISC) ~ TRT"}, "column alone"),
        ({}, {"risk": "DISC ~ TRT + CHG"}, "the endpoint"),
        ({}, {"outcome": "AVAL - BASE ~ TRT + DISC", "risk": "DISC ~ AVAL"}, "the endpoint"),
        ({}, {"outcome": f"{OUTCOME} + USUBJID"}, "Too few subjects.*'USUBJID' alone"),
        ({}, {"risk": "DISC ~ TRT + AVAL"}, "missing where the endpoint is"),
        (
            {"BASE": lambda d: d.BASE.astype(str).mask(d.index == 4, "ND")},
            {"risk": "DISC ~ TRT"},
            "S005 holds 'ND'",
        ),
        ({"TRT": "Drug"}, {}, "one arm"),
        ({"TRT": np.arange(200) % 3}, {}, r"factor\(TRT\)"),
        ({"TRT": ["Drug", "Placebo", "placebo ", "Drug"] * 50}, {}, "case or spacing"),
        ({"USUBJID": ["A", "B"] * 100}, {}, "several rows for 2 subjects"),
        ({"DISC": lambda d: d.DISC + 1}, {}, "holds '2'"),
        ({"DISC": lambda d: d.DISC.replace(0, np.nan)}, {}, "every subject"),
        ({"CHG": np.nan}, {}, "No subject has a value"),
        ({"CHG": lambda d: d.CHG.mask(d.index == 4, np.inf)}, {}, "'CHG' is infinite.*S005"),
        ({"BASE": lambda d: d.BASE.mask(d.index == 4, np.inf)}, {}, "infinite"),
        ({"N": drug}, {"outcome": "CHG ~ factor(N) + DISC"}, "'N'.*recodes the treatment"),
        ({"N": drug}, {"risk": "DISC ~ N"}, "'N'.*recodes the treatment"),
        ({"X": lambda d: drug(d) * d.BASE}, {"outcome": f"{OUTCOME} + X"}, "'X'.*recodes"),
        ({"X": lambda d: drug(d) * d.DISC}, {"outcome": f"{OUTCOME} + X"}, "'X'.*product"),
        ({"X": lambda d: 1 - d.DISC}, {"outcome": "CHG ~ TRT + X"}, "'X'.*recodes the flag"),
    ],
)
def test_bad_input_names_its_cause(trial, edit, call, message):
    with pytest.raises(rd.InputError, match=message):
        fit(trial.assign(**edit), **call)


@pytest.mark.parametrize(("rows", "message"), [(0, "no rows"), (3, "Too few subjects")])
def test_too_few_subjects(trial, rows, message):
    with pytest.raises(rd.InputError, match=message):
        fit(trial.head(rows))
