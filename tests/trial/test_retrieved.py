"""Who counts as a retrieved dropout. The expected effects are R's, from tests/field."""

import json
import warnings
from pathlib import Path

import pandas as pd
import pytest

import rdancova_py as rd

FIELD = Path(__file__).parents[1] / "field" / "trial"
FORMULAS = "CHG ~ BASE + TRT01P + DISC", "DISC ~ TRT01P + BASE"
MODEL = ("--outcome", FORMULAS[0], "--discontinuation", FORMULAS[1], "--treatment", "TRT01P")
BY_LAST_DOSE, BY_AVERAGE = [-8.243213, -7.091729], [-8.472474, -7.279209]
STOPPED = 'EOTSTT == "DISCONTINUED"'


def derived(bds, adsl, **options):
    """The table, and the warnings that came with it."""
    files = (FIELD / own if isinstance(own, str) else own for own in (bds, adsl))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        options = {"param": "SBP", "visit": 24, "discontinued": STOPPED, **options}
        return rd.from_adam(*files, **options), " ".join(str(own.message) for own in caught)


def fitted(table):
    return rd.fit(*FORMULAS, table, treatment="TRT01P", reference="Placebo")


def assert_effects(table, expected):
    assert list(fitted(table).effects().estimate) == pytest.approx(expected, abs=5e-7)


def late(kind):
    """The last dose, as data sets show it."""
    bds, adsl = (pd.read_csv(FIELD / name) for name in ("some_lost.csv", "adsl_late.csv"))
    start, last = pd.Timestamp("2024-01-01"), adsl.pop("LASTDAY")
    end = start + pd.to_timedelta(last - 1, unit="D")
    if kind == "ONTRTFL":
        treated = bds.USUBJID.map(dict(zip(adsl.USUBJID, last, strict=True))) >= bds.ADY
        return bds.assign(ONTRTFL=treated.map({True: "Y", False: ""})), adsl
    if kind == "TRTEDT":
        bds["ADT"] = start + pd.to_timedelta(bds.ADY - 1, unit="D")
    if kind == "DOSEND":
        adsl.attrs["labels"] = {kind: "Study Day of Last Dose"}
    return bds, adsl.assign(TRTSDT=start, **{kind: end if kind.upper().endswith("DT") else last})


@pytest.mark.parametrize(
    ("kind", "option", "rule"),
    [
        ("LASTDAY", "last_dose_day", "LASTDAY"),
        ("TRTDURD", "last_dose_day", "TRTDURD"),
        ("DOSEND", "last_dose_day", "DOSEND"),
        ("TRTEDT", "last_dose_day", "TRTEDT - TRTSDT + 1"),
        ("tr01edt", "last_dose_day", "tr01edt - TRTSDT + 1"),
        ("ONTRTFL", "on_treatment", 'ONTRTFL == "Y"'),
    ],
)
def test_a_subject_still_on_treatment_is_named_and_the_advice_settles_it(kind, option, rule):
    table, said = derived(*late(kind))
    assert fitted(table).counts().retrieved.sum() == 19
    assert "still on treatment" in said and "10 subjects" in said
    assert f"{option}= (--{option.replace('_', '-')}), as in {rule!r}" in said
    table, said = derived(*late(kind), **{option: rule})
    assert (said, fitted(table).counts().retrieved.sum()) == ("", 9)
    if option == "last_dose_day":  # A row's flag cannot date the stop of those who have no row.
        assert_effects(table, BY_LAST_DOSE)


def test_the_last_dose_may_be_a_date():
    assert_effects(derived(*late("TRTEDT"), last_dose_day="TRTEDT")[0], BY_LAST_DOSE)


def test_a_plain_table_that_shows_the_last_dose_gets_the_warning():
    bds, adsl = late("LASTDAY")
    table = adsl.merge(bds.query("AVISITN == 24"), how="left").drop(columns="BASE")
    table = table.merge(bds.groupby("USUBJID").BASE.first().reset_index())
    options = {"treatment": "TRT01P", "reference": "Placebo"}
    with pytest.warns(rd.AnalysisWarning, match="by LASTDAY >= ADY: 10 subjects"):
        rd.fit(*FORMULAS, table, **options, discontinued=STOPPED)
    fit = rd.fit(*FORMULAS, table, **options, discontinued=f"{STOPPED} & LASTDAY < 169")
    assert list(fit.effects().estimate) == pytest.approx(BY_LAST_DOSE, abs=5e-7)
    assert not any("still on treatment at" in note for note in fit.notes)


@pytest.mark.parametrize("rule", [None, "LASTDAY"])
def test_a_flag_that_removes_the_retrieved_dropouts_says_how_many(rule):
    _, said = derived("ontrt_flag.csv", "adsl_late.csv", last_dose_day=rule)
    assert "are the retrieved dropouts (9 subjects)" in said
    assert "--analysis-flag none" in said


@pytest.mark.parametrize("flag", [None, 'ANL01FL == "Y" | ADY > 100'])
def test_without_that_flag_they_count(flag):
    table, _ = derived(
        "ontrt_flag.csv", "adsl_late.csv", last_dose_day="LASTDAY", analysis_flag=flag
    )
    assert_effects(table, BY_LAST_DOSE)


@pytest.mark.parametrize("flag", ["ANL01FL", None])
def test_an_average_is_an_observation(flag):
    table, said = derived("average.csv", "adsl.csv", analysis_flag=flag)
    assert_effects(table, BY_AVERAGE)
    assert not said


def test_other_types_are_observations_only_when_named():
    bds = pd.read_csv(FIELD / "average.csv").replace({"AVERAGE": "MEAN"})
    with pytest.raises(rd.InputError, match="several observed rows"):
        derived(bds, "adsl.csv")
    assert_effects(derived(bds, "adsl.csv", observed_types="mean")[0], BY_AVERAGE)
    assert (
        "No row has DTYPE 'WORST'"
        in derived("average.csv", "adsl.csv", observed_types=["WORST"])[1]
    )


def test_a_single_reading_is_not_replaced_by_a_derived_row():
    bds = pd.read_csv(FIELD / "atpt.csv").query("ATPT == 'SUPINE'")
    bds = pd.concat([bds, bds.head(1).assign(DTYPE="AVERAGE", AVAL=0, CHG=-153)])
    table, said = derived(bds, "adsl.csv")
    assert_effects(table, BY_AVERAGE)
    assert "1 subject (S00). The reading is used" in said


def test_one_time_point_is_chosen_with_where():
    with pytest.raises(rd.InputError, match="""--where.*'ATPT == "STANDING"'"""):
        derived("atpt.csv", "adsl.csv")
    assert_effects(derived("atpt.csv", "adsl.csv", where='atpt == "SUPINE"')[0], BY_AVERAGE)
    with pytest.raises(rd.InputError, match="column of ADSL.*--population"):
        derived("atpt.csv", "adsl.csv", where='TRT01P == "Drug"')


def test_where_loses_no_subjects_value_in_silence():
    bds = pd.read_csv(FIELD / "some_lost.csv").assign(ATPTN=1.0)
    bds.loc[(bds.USUBJID == "S00") & (bds.AVISITN == 24), "ATPTN"] = None
    bds.loc[bds.USUBJID == "S01", "ATPTN"] = 2
    _, said = derived(bds, "adsl.csv", where="ATPTN == 1")
    assert "missing in the rows of 1 subject (S00)" in said
    assert "removes every row of 1 subject (S01)" in said


def test_the_derivation_reaches_the_fit_and_the_report(tmp_path):
    table, _ = derived("some_lost.csv", "adsl_late.csv")
    with pytest.warns(rd.AnalysisWarning, match="still on treatment"):
        fit = fitted(table.assign(OTHER=1).sample(frac=1, random_state=1))
    assert table.attrs["notes"] == fit.notes[: len(table.attrs["notes"])]
    assert not any("were changed" in note for note in fit.notes)
    assert any("were changed" in note for note in fitted(table.iloc[1:]).notes)
    fit.report(tmp_path / "report.html")
    warned, account = (tmp_path / "report.html").read_text().split("How the table was derived")
    assert "still on treatment by LASTDAY" in warned and "Parameter SBP has" in account


def test_the_derivation_goes_beside_the_csv_and_only_with_that_csv(cli, tmp_path):
    table = tmp_path / "table.csv"
    cli(
        *("adam", FIELD / "ontrt_flag.csv", "--adsl", FIELD / "adsl_late.csv", "--param", "SBP"),
        *("--visit", 24, "--discontinued", STOPPED, "-o", table),
    )

    def notes():
        return " ".join(json.loads(cli("fit", table, *MODEL, "--format", "json")[1])["notes"])

    assert "are the retrieved dropouts" in notes()
    table.write_text(table.read_text().replace("153.0", "154.0"))
    assert "has changed since" in notes() and "they are the retrieved" not in notes()
    (tmp_path / "table.csv.derivation.json").write_text("{")
    assert "cannot be read" in notes()


def test_a_stored_derivation_of_format_1_opens():
    table = rd.read(Path(__file__).parents[1] / "stored" / "format-1" / "derived.csv")
    assert table.attrs["labels"]["DISC"] == "Discontinued treatment before the visit"
    with pytest.warns(rd.AnalysisWarning, match="still on treatment by LASTDAY >= ADY"):
        assert "Parameter SBP has" in " ".join(fitted(table).notes)


def test_two_commands_take_admirals_data_to_rs_effects(cli, real, tmp_path):
    status, _, said = cli(
        *("adam", real("pharmaverse/advs.rda"), "--adsl", real("pharmaverse/adsl.rda")),
        *("--population", "SAFFL", "--param", "SYSBP", "--visit", 24, "--where", "ATPTN == 815"),
        *("--analysis-flag", "none", "--discontinued", 'EOSSTT == "DISCONTINUED"'),
        *("--last-dose-day", "ifelse(is.na(TRTDURD), 0, TRTDURD)", "-o", tmp_path / "sbp.csv"),
    )
    assert status == 0, said
    result = json.loads(cli("fit", tmp_path / "sbp.csv", *MODEL, "--format", "json")[1])
    assert sum(row["retrieved"] for row in result["counts"]) == 4
    found = [row[key] for row in result["effects"][2:] for key in ("estimate", "std_error")]
    assert found == pytest.approx([-4.453388, 3.885621, -0.691422, 4.146453], abs=5e-7)
