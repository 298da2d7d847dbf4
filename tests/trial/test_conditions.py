"""A condition keeps the rows that its writer meant, or is refused with the likely intent."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rdancova_py as rd
from rdancova_py.trial.conditions import truth_for_each

FIELD = Path(__file__).parents[1] / "field"
MODEL = "CHG ~ BASE + TRT * AVISIT + us(AVISIT | USUBJID)"
ROWS = pd.DataFrame(
    {
        "SITEID": ["003", "010", "101", "101"],
        "CENTRE": ["9", "10", "101", "100000"],
        "FASFL": ["Y", "N", "Y", "Y"],
        "DTHFL": ["Y", None, None, None],
        "SEX": ["F", "M", "F", "M"],
        "DISC": [0, 1, 0, 1],
        "DONE": [True, False, True, True],
        "AGE": [9, 65, 70, 100],
        "AVISIT": ["Baseline", "Week 4", "Week 8", "Week 12"],
        "VISIT": ["Screening", "Randomisation", "Midpoint", "End"],
        "VISITN": [1, 2, 3, 4],
        "DTYPE": [None] * 4,
        "CYCLE": ["Cycle 1 Day 8", "Cycle 2 Day 8", "Cycle 2 Day 15", "Cycle 10 Day 1"],
        "SUBJID": ["1001-01", "1001-02", "1002-01", "1002-02"],
        "SAS": ["02JAN2024", "01FEB2024", "01MAR2024", "01APR2024"],
        "ISO": ["2024-01-02", "2024-02-01T10:30", "2024-03-01", "2024-04-01"],
        "PARTIAL": ["2024-01", "2024-02-01", None, "2023"],
        "ADT": pd.to_datetime(["2024-01-02", "2024-02-01", "2024-03-02", "2024-03-01"]),
        "ADTM": pd.date_range("2024-02-01 09:00", periods=4, freq="h"),
        "TRTEDTM": pd.Timestamp("2024-02-01 10:30"),
    }
)


def kept(condition, rows=ROWS):
    return (truth_for_each(condition, rows, "where")[0] == 1).astype(int).tolist()


@pytest.mark.parametrize(
    ("condition", "intent", "rows"),
    [
        ("SITEID != 003", 'SITEID != "003"', [0, 1, 1, 1]),
        ("003 == SITEID", 'SITEID == "003"', [1, 0, 0, 0]),
        ("SITEID %in% c(3, 101)", 'SITEID %in% c("003", "101")', [1, 0, 1, 1]),
        ("CENTRE != 100000", 'CENTRE != "100000"', [1, 1, 1, 0]),
        ("FASFL != 0", 'FASFL != "N"', [1, 0, 1, 1]),
        ("FASFL == TRUE", 'FASFL == "Y"', [1, 0, 1, 1]),
        ("DTHFL != 1", 'DTHFL != "Y"', [0, 1, 1, 1]),
        ("SEX != F", 'SEX != "F"', [0, 1, 0, 1]),
        ("AVISIT != 12", 'AVISIT != "Week 12"', [1, 1, 1, 0]),
        ('DISC != "Y"', "DISC != 1", [1, 0, 1, 0]),
        ('AGE > 0 & !(DISC %in% "N")', "DISC %in% 0", [1, 0, 1, 0]),
        ('DONE == "Y"', "DONE == TRUE", [1, 0, 1, 1]),
        ('AGE != "65.0"', "AGE != 65", [1, 0, 1, 1]),
        ('VISITN != "Visit 2"', "VISITN != 2", [1, 0, 1, 1]),
        ('AGE >= "65"', "AGE >= 65", [0, 1, 1, 1]),
        ('AVISIT <= "Week 8"', 'AVISIT %in% c("Baseline", "Week 4", "Week 8")', [1, 1, 1, 0]),
        ('"Week 10" < AVISIT', 'AVISIT %in% c("Week 12")', [0, 0, 0, 1]),
        ('VISIT < "Midpoint"', "VISITN < 3", [1, 1, 0, 0]),
        ("VISIT < 3", "VISITN < 3", [1, 1, 0, 0]),
        ("CENTRE < 50", 'CENTRE %in% c("9", "10")', [1, 1, 0, 0]),
        ('CYCLE < "Cycle 2 Day 1"', 'CYCLE %in% c("Cycle 1 Day 8")', [1, 0, 0, 0]),
        ('ISO >= "2024-4-1"', 'ISO %in% c("2024-04-01")', [0, 0, 0, 1]),
        ('SAS < "15FEB2024"', 'SAS %in% c("02JAN2024", "01FEB2024")', [1, 1, 0, 0]),
    ],
)
def test_a_slip_is_refused_with_its_likely_intent(condition, intent, rows):
    with pytest.raises(rd.InputError) as refusal:
        kept(condition)
    assert f"Did you mean {intent}?" in str(refusal.value)
    assert kept(intent) == rows


@pytest.mark.parametrize(
    "condition", ["SEX != 1", 'DISC != "stopped"', "SEX == DISC", "AVISIT <= 8", 'AGE == ""']
)
def test_a_slip_with_no_one_intent_is_refused_too(condition):
    with pytest.raises(rd.InputError, match="The condition"):
        kept(condition)


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("SITEID == 101", [0, 0, 1, 1]),
        ("SITEID %in% c(101, 999)", [0, 0, 1, 1]),
        ("SITEID != 999", [1, 1, 1, 1]),
        ('DISC == "1"', [0, 1, 0, 1]),
        ('DISC %in% c("1", "Y")', [0, 1, 0, 1]),
        ('AGE != ""', [1, 1, 1, 1]),
        ('SITEID < "100"', [1, 1, 0, 0]),
        ('AVISIT > "Baseline"', [0, 1, 1, 1]),
        ('SEX < "G"', [1, 0, 1, 0]),
        ('DTYPE == ""', [1, 1, 1, 1]),
        ('!(DTYPE %in% "LOCF")', [1, 1, 1, 1]),
        ('ISO < "2024-02-15"', [1, 1, 0, 0]),
        ('PARTIAL < "2024-01-15"', [1, 0, 0, 1]),
        ("!is.na(PARTIAL)", [1, 1, 0, 1]),
        ("ISO <= ADT", [1, 1, 1, 0]),
        ("SAS + 1 > ADT", [1, 1, 0, 1]),
        ("ADT <= TRTEDTM", [1, 1, 0, 0]),
        ("ADTM <= TRTEDTM", [1, 1, 0, 0]),
        ('ADTM <= "2024-02-01"', [1, 1, 1, 1]),
    ],
)
def test_what_is_right_keeps_working(condition, rows):
    assert kept(condition) == rows


def test_a_partial_date_is_named():
    with pytest.raises(rd.InputError, match="PARTIAL has a partial .* 2 rows .*'2024-01'"):
        kept("PARTIAL <= ADT")


@given(
    st.lists(st.integers(0, 120), min_size=1, max_size=6),
    st.integers(0, 120),
    st.sampled_from(["{}", "{:03d}", "Week {}"]),
    st.sampled_from(["==", "!=", "<", "<=", ">", ">="]),
    st.booleans(),
)
def test_a_condition_that_is_accepted_keeps_the_rows_of_its_numbers(
    numbers, limit, pattern, operator, is_quoted
):
    rows = pd.DataFrame({"X": map(pattern.format, numbers), "number": numbers})
    value = f'"{pattern.format(limit)}"' if is_quoted else limit
    try:
        found = kept(f"X {operator} {value}", rows)
    except rd.InputError:
        return
    assert found == rows.eval(f"number {operator} {limit}").astype(int).tolist()


def test_the_field_cases_and_their_right_values(cli):
    def final_effect(condition):
        model = rd.mmrm(MODEL, FIELD / "verdicts" / "trial.csv", where=condition)
        return model.emmeans("TRT", by="AVISIT", reference="Placebo").effects().estimate.iloc[-1]

    for slip, intent, right in (
        ('DISC != "Y"', "DISC != 1", -0.279),
        ("SITEID != 003", 'SITEID != "003"', 0.271),
    ):
        flags = "--outcome", MODEL, "--treatment", "TRT", "--where", slip
        status, _, err = cli("mmrm", FIELD / "verdicts" / "trial.csv", *flags)
        assert status == 2 and f"Did you mean {intent}?" in err
        assert final_effect(intent) == pytest.approx(right, abs=5e-4)
    assert not rd.run_plan(FIELD / "verdicts" / "text-against-number.toml").passed


def test_every_place_for_a_condition_refuses_and_a_formula_does_not(trial, tmp_path):
    slip, formulas = "SEX != F", ("CHG ~ TRT + DISC", "DISC ~ TRT")
    bds = trial.assign(PARAMCD="X", AVISITN=1)
    adam = {"param": "X", "visit": 1, "discontinued": "DISC == 1"}
    calls = [
        lambda: rd.lm("CHG ~ TRT", trial, subset=slip),
        *(
            lambda key=key: rd.fit(*formulas, trial, treatment="TRT", **{key: slip})
            for key in ("where", "discontinued")
        ),
        *(
            lambda key=key: rd.from_adam(bds, trial, **adam | {key: slip})
            for key in ("where", "discontinued", "population", "on_treatment", "analysis_flag")
        ),
    ]
    for call in calls:
        with pytest.raises(rd.InputError, match='Did you mean SEX != "F"'):
            call()
    trial.to_csv(tmp_path / "trial.csv")
    (plan := tmp_path / "plan.toml").write_text(
        f"""format = 1\ndata = {{file = "trial.csv", treatment = "TRT"}}
        analysis = [{{name = "a", kind = "ancova", outcome = "CHG ~ TRT", subgroups = "{slip}"}}]"""
    )
    assert 'Did you mean SEX != "F"' in rd.run_plan(plan).notes[0]
    assert rd.lm(f"CHG ~ TRT + I({slip})", trial).tidy().estimate.isna().tolist()[-1]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("on_treatment =", 'analysis_flag = "ANL02FL"\non_treatment ='),
        ('"DISCONTINUED"', '"DISCONTINUED" | RESCFL == "Y"'),
    ],
)
def test_on_treatment_is_not_ignored_in_silence_and_its_advice_works(tmp_path, old, new):
    text = (FIELD / "verdicts" / "after-rescue.toml").read_text().replace(old, new, 1)
    (tmp_path / "plan.toml").write_text(text.replace("../obesity", (FIELD / "obesity").as_posix()))
    result = rd.run_plan(tmp_path / "plan.toml")
    assert any("values without ANL02FL, of 58 subjects" in note for note in result.notes) == (
        not new
    )
    if new:  # From mmrm 0.3.18 and emmeans.
        high = result.effects().query("arm == 'High 10 mg'").estimate.item()
        assert high == pytest.approx(-10.031074, abs=1e-5)


@pytest.mark.parametrize("column", ["ADT", "ISO", "SAS"])
@pytest.mark.parametrize("date", ["2024-03-01", "2024/3/1", "20240301", "01/03/2024", "2024"])
def test_a_date_without_quotes_is_refused(column, date):
    with pytest.raises(rd.InputError, match=r'without quotes.* as in "20\d\d-\d\d-\d\d"'):
        kept(f"{column} >= {date}")
    assert kept(f'{column} >= "2024-03-01"') == [0, 0, 1, 1]


def test_numbers_and_codes_that_look_like_dates_are_none():
    assert kept("AGE * 30 > 2024") == [0, 0, 1, 1] and kept("ADT > 19760") == [0, 0, 1, 1]
    with pytest.raises(rd.InputError, match="no row can match"):
        kept("SUBJID != 1001-01")


def test_a_label_that_only_the_alphabet_places_is_named():
    rows = pd.DataFrame({"AVISIT": ["Week 4", "Week 8", "End of Treatment"]})
    with_it, without = (
        truth_for_each('AVISIT < "Week 8"', part, "where")[1] for part in (rows, rows[:2])
    )
    assert "is true for 'End of Treatment'" in with_it[0].text and not without
