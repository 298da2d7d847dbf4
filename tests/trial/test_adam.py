import json

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd

ADSL = pd.DataFrame(
    {
        "USUBJID": ["01", "02", "03", "04", "05"],
        "ITTFL": ["Y", "Y", "Y", "Y", ""],
        "DISCONFL": ["", "Y", "Y", "Y", ""],
        "EOTSTT": ["COMPLETED", "DISCONTINUED", "DISCONTINUED", "DISCONTINUED", "COMPLETED"],
        "REASON": ["", "AE", "AE", "Other", ""],
    }
)
BDS = pd.DataFrame(
    [
        *[(subject, "P", 0, "Baseline", 10, "", "Y") for subject in ("01", "02", "03", "05")],
        ("01", "P", 24, "Week 24", 7, "", "Y"),
        ("01", "P", 24, "Week 24", 99, "", ""),
        ("02", "P", 24, "Week 24", 12, "", "Y"),
        ("03", "P", 24, "Week 24", 10, "LOCF", "Y"),
        ("03", "Q", 24, "Week 24", 1, "", "Y"),
    ],
    columns=["USUBJID", "PARAMCD", "AVISITN", "AVISIT", "AVAL", "DTYPE", "ANL01FL"],
).assign(BASE=10)


def adam(bds=BDS, adsl=ADSL, **options):
    usual = {"param": "P", "visit": 24, "discontinued": 'EOTSTT == "DISCONTINUED"'}
    return rd.from_adam(bds, adsl, **{**usual, **options})


@pytest.mark.parametrize("visit", [24, "24", "week 24"])
def test_everyone_is_kept_and_only_observed_rows_count(capsys, visit):
    with pytest.warns(rd.AnalysisWarning, match=r"BASE is missing for 1 subject \(04\)"):
        table = adam(visit=visit)
    np.testing.assert_array_equal(table.CHG, [-3, 2, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(table.BASE, [10, 10, 10, np.nan, 10])
    assert list(table.USUBJID) == list(ADSL.USUBJID)
    assert "1 imputed (DTYPE LOCF), 1 without ANL01FL" in capsys.readouterr().err


@pytest.mark.parametrize(
    "condition",
    [
        "DISCONFL",
        'DISCONFL == "Y"',
        'DISCONFL != "N"',
        'REASON != ""',
        "!is.na(DISCONFL)",
        'REASON %in% c("AE", "Other")',
    ],
)
def test_ways_to_say_who_discontinued(condition):
    assert list(adam(discontinued=condition, population="ITTFL").DISC) == [0, 1, 1, 1]


def test_names_in_lower_case_and_a_mixed_condition():
    table = adam(BDS.rename(columns=str.lower), discontinued='DISCONFL != "N" & !is.na(EOTSTT)')
    assert (table.AVAL.count(), list(table.DISC)) == (2, [0, 1, 1, 1, 0])


def test_a_condition_that_is_missing_is_not_taken_as_no():
    with pytest.warns(rd.AnalysisWarning, match=r"DISC is missing for 2 subjects \(01, 05\)"):
        assert adam(discontinued='REASON == "AE"').DISC.isna().sum() == 2


def test_a_lone_row_without_the_analysis_flag_is_named():
    bds = BDS.assign(ANL01FL=BDS.ANL01FL.mask(BDS.AVAL == 12, "")).query("AVAL != 99")
    with pytest.warns(rd.AnalysisWarning, match=r"lacks ANL01FL = Y for 1 subject \(02\)"):
        assert adam(bds).AVAL.count() == 1
    assert adam(bds, analysis_flag=None).AVAL.count() == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"param": "X"}, "PARAMCD has 'P', 'Q'"),
        ({"visit": 12}, "0 'Baseline', 24 'Week 24'"),
        ({"bds": BDS.assign(ANL01FL="Y")}, r"several observed rows for 1 subject \(01\)"),
        ({"bds": BDS.drop(columns="ANL01FL")}, r"several observed rows for 1 subject \(01\)"),
        ({"bds": BDS.assign(BASE=range(9))}, "several baselines"),
        ({"bds": BDS.assign(AVISITN=24)}, "several visits"),
        ({"bds": BDS.assign(USUBJID="9" + BDS.USUBJID)}, "spelled alike"),
        ({"adsl": BDS}, "one row a subject"),
        ({"discontinued": 'EOTSTT == "Discontinued"'}, "Write 'DISCONTINUED'"),
        ({"discontinued": "EOTSTT"}, "must be 0/1"),
        ({"discontinued": 'EOTST == "X"'}, "Did you mean 'EOTSTT'"),
        ({"discontinued": 'EOTSTT = "X"'}, "use '=='"),
        ({"population": 'ITTFL == "Z"'}, "No subject"),
    ],
)
def test_bad_input_says_what_there_is(options, message):
    with pytest.raises(rd.InputError, match=message):
        adam(**options)


@pytest.mark.parametrize(
    ("shift", "slope", "expected"),
    [
        ("+", "offset(scale(BASE))", [-0.855001, -1.578856, -0.167682, -0.963639]),
        ("+", "BASE", [-0.855001, -1.578856, -0.169151, -0.867635]),
        ("*", "BASE", [-0.129598, -0.520935]),
    ],
)
def test_two_commands_take_the_cdisc_pilot_to_rs_effects(
    cli, real, tmp_path, shift, slope, expected
):
    cli(
        *("adam", real("adam_adqsadas.rda"), "--adsl", real("adsl.xpt"), "--param", "ACTOT"),
        *("--visit", 24, "--discontinued", 'COMP24FL == "N"', "-o", tmp_path / "week24.csv"),
    )
    _, out, _ = cli(
        *("fit", tmp_path / "week24.csv", "--outcome", f"CHG ~ BASE + TRT01P {shift} DISC"),
        *("--discontinuation", f"DISC ~ TRT01P + {slope}", "--treatment", "TRT01P"),
        *("--format", "json"),
    )
    result = json.loads(out)
    counts = [list(row.values())[1:] for row in result["counts"]]
    assert counts == [[59, 6, 20, 1], [30, 11, 43, 0], [27, 22, 34, 1]]
    estimates = [row["estimate"] for row in result["effects"]]
    assert estimates[-len(expected) :] == pytest.approx(expected, abs=5e-7)


def test_the_pilots_table_reads_back_unchanged(real, tmp_path):
    files = real("adam_adqsadas.rda"), real("adsl.xpt")
    table = rd.from_adam(*files, param="ACTOT", visit=24, discontinued="DISCONFL")
    rd.write_csv(table, tmp_path / "table.csv")
    pd.testing.assert_frame_equal(rd.read(tmp_path / "table.csv"), table, check_dtype=False)
