"""R reads the file too, so a value that we misread fails the validation."""

import datetime
import gzip
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import rdancova_py as rd
from rdancova_py.formula.columns import read_columns
from rdancova_py.r import bridge
from rdancova_py.r.reading import check_reading
from rdancova_py.trial import tables
from rdancova_py.trial.reading import cells, read_table
from rdancova_py.trial.reading.options import ReadOptions
from rdancova_py.trial.reading.r_files.columns import Converter

pytestmark = pytest.mark.r
FIELD = Path(__file__).parents[1] / "field"
FORMULAS = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT"


def skip_without_reader(path):
    name = Path(path).name
    by_haven = name.endswith((".xpt", ".sav", ".dta")) or name == "user-missing.rds"
    package = "haven" if by_haven else "readxl" if name.endswith(".xlsx") else "base"
    if package not in bridge.r_versions(package):
        pytest.skip(f"needs the R package {package}")


def validated(data, more="", **options):
    return rd.fit(FORMULAS[0] + more, FORMULAS[1], data, treatment="TRT", **options).validate()


def whole(path, change=None, **options):
    """Compare every column, after `change` has spoilt our reading."""
    skip_without_reader(path)
    table = read_table(str(path), ReadOptions(**options))
    if change:
        frame = change(table.frame.copy())
        table = replace(table, frame=frame, source=replace(table.source, frame=frame))
    return check_reading(table, [read_columns(table.frame, table.frame.columns)])


def with_cell(column, value, at=2):
    def change(frame):
        frame.iloc[at, frame.columns.get_loc(column)] = value
        return frame

    return change


@pytest.fixture
def saved(trial, tmp_path):
    trial = trial.assign(BASE=trial.BASE / 7)

    def save(ending):
        path = tmp_path / f"trial.{ending}"
        writers = {
            "csv": lambda: trial.to_csv(path, index=False),
            "csv.gz": lambda: path.write_bytes(gzip.compress(trial.to_csv().encode())),
            "txt": lambda: trial.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16"),
            "xlsx": lambda: trial.to_excel(path, index=False, startrow=2),
            "xpt": lambda: pyreadstat.write_xport(trial, path),
            "sav": lambda: pyreadstat.write_sav(trial, path),
            "dta": lambda: pyreadstat.write_dta(trial, path),
            "parquet": lambda: trial.to_parquet(path),
        }
        writers[ending]()
        return path

    return save


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "txt", "xlsx", "xpt", "sav", "dta"])
def test_a_misread_in_the_fourteenth_digit_is_caught_in_each_format(saved, ending):
    path = saved(ending)
    sound = whole(path)
    assert (sound.reason, sound.n_differences) == (None, 0)
    right = rd.read(path).BASE[2]
    (found,) = whole(path, with_cell("BASE", right * (1 + 1e-14))).differences
    assert (found.column, found.row) == (
        "BASE",
        {"csv": 4, "csv.gz": 4, "txt": 4, "xlsx": 6}.get(ending, 3),
    )
    assert found.r == pytest.approx(right, rel=5e-16, abs=0) and found.python != found.r


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("clean.csv", ""),
        ("spellings.csv", " + REGION"),
        ("text-from-numbers.rds", " + SITE"),
        ("user-missing.rds", ""),
        ("workspace.RData", ""),
        ("odd-columns.rds", ""),
        ("windows-header.rds", ""),
        ("cut-letter.xpt", ""),
        ("zero-padded.xpt", ""),
        ("types/stata-date-format.dta", " + I(END - ST > 150)"),
        ("types/difftime-weeks.rds", " + I(DUR > 26)"),
        ("types/dup-labels.dta", " + REG"),
    ],
)
def test_awkward_files_pass(name, more):
    skip_without_reader(name)
    validation = validated(FIELD / name, more)
    assert validation and validation.to_dict()["reading"]["checked"]
    assert "Reading was checked against" in validation.summary()


def test_a_reader_that_keeps_a_declared_missing_value_is_caught(each_bridge, monkeypatch):
    skip_without_reader("user-missing.rds")
    monkeypatch.setattr(
        Converter, "_without_declared_missing", lambda _, own, *rest: np.array(own.values, float)
    )
    with pytest.warns(
        rd.AnalysisWarning, match=r"row \d+ of column 'CHG', Python has 999 and R has NA"
    ):
        validation = validated(FIELD / "user-missing.rds")
    assert not validation
    assert validation.summary().startswith("FAILED: R reads the file differently.")


def test_a_misread_exits_1_with_its_column_row_and_values(cli, monkeypatch):
    right, cell = cells.number, pd.read_csv(FIELD / "clean.csv", dtype=str).BASE[4]
    monkeypatch.setattr(cells, "number", lambda own, mark: 7.5 if own == cell else right(own, mark))
    command = ("validate", FIELD / "clean.csv", "--treatment", "TRT", "--format", "json")
    status, out, err = cli(*command, "--outcome", FORMULAS[0], "--discontinuation", FORMULAS[1])
    record = json.loads(out)
    assert (status, record["passed"]) == (1, False)
    expected = {"column": "BASE", "row": 6, "what": "a cell", "python": 7.5, "r": float(cell)}
    assert expected in record["reading"]["differences"]
    assert "reading [row 6 of column 'BASE']" in [row["quantity"] for row in record["quantities"]]
    assert "column 'BASE', Python has 7.5 and R has" in err


@pytest.mark.parametrize("ending", ["rds", "xpt", "csv", "sav", "dta", "xlsx"])
def test_the_date_times_of_a_condition_are_compared(trial, tmp_path, monkeypatch, ending):
    moments = pd.Timestamp("2026-01-01 08:30:07") + pd.to_timedelta(trial.index * 25, "h")
    data = trial.assign(STARTDTM=moments, ENDDTC=moments.strftime("%Y-%m-%dT%H:%M:59"))
    data, path = data.astype({"TRT": str}), tmp_path / f"trial.{ending}"
    writers = {
        "sav": pyreadstat.write_sav,
        "dta": pyreadstat.write_dta,
        "xlsx": pd.DataFrame.to_excel,
    }
    writers.get(ending, rd.write)(data, str(path))
    where = 'STARTDTM > "2026-01-10" & ENDDTC >= STARTDTM'
    validation = validated(path, where=where)
    assert validation and {"STARTDTM", "ENDDTC"} <= set(validation.to_dict()["reading"]["columns"])
    table = read_table(str(path), ReadOptions())
    table.frame.loc[table.frame.index[4], "STARTDTM"] = table.frame.STARTDTM.iloc[3]
    monkeypatch.setattr(tables, "read_table", lambda *arguments: table)
    assert "of column 'STARTDTM'" in validated(path, where=where).notes[-1]


def test_the_subject_and_the_columns_of_conditions_are_compared(trial, tmp_path, monkeypatch):
    data = trial[["TRT", "BASE", "CHG"]].assign(usubjid=range(len(trial)), OTHER=1, FAS="Y")
    data = data.assign(STATUS=np.where(trial.DISC, "left", "done")).rename(columns={"BASE": "base"})
    data.to_csv(path := tmp_path / "trial.csv", index=False)
    options = {"where": 'FAS == "Y"', "discontinued": 'STATUS == "left"'}
    reading = validated(path, **options).to_dict()["reading"]
    assert reading["columns"] == ["TRT", "base", "CHG", "usubjid", "FAS", "STATUS"]
    table = read_table(str(path), ReadOptions())
    table.frame.loc[4, "FAS"] = "N"
    monkeypatch.setattr(tables, "read_table", lambda *arguments: table)
    assert (
        "row 4 of column 'FAS', Python has 'N' and R has 'Y'"
        in validated(path, **options).notes[-1]
    )


@pytest.mark.parametrize(
    ("name", "change", "what"),
    [
        ("clean.csv", with_cell("BASE", np.nan), "a cell"),
        ("clean.csv", with_cell("TRT", None), "a cell"),
        ("clean.csv", lambda f: f.iloc[:-1], "the number of rows"),
        ("zero-padded.xpt", lambda f: f.iloc[:-1], "the number of rows"),
        ("clean.csv", lambda f: f.astype({"DISC": str}), "the type"),
        ("clean.csv", lambda f: f.rename(columns={"BASE": "BAS"}), "the name"),
        ("spellings.csv", lambda f: f.assign(REGION=f.REGION.str.title()), "a cell"),
        ("text-from-numbers.rds", lambda f: f.fillna({"SITE": "nan"}), "a cell"),
        ("types/difftime-weeks.rds", lambda f: f.assign(DUR=f.DUR * 7), "a cell"),
        ("empty-visit.rds", lambda f: f.astype({"VISIT": int}), "the type"),
        (
            "empty-visit.rds",
            lambda f: f.assign(VISIT=f.VISIT.cat.remove_unused_categories()),
            "the levels",
        ),
    ],
)
def test_each_kind_of_misread_is_caught(name, change, what):
    assert what in {own.what for own in whole(FIELD / name, change).differences}


@pytest.mark.parametrize(
    ("written", "options", "said"),
    [
        (["007", "012", "7"], {}, "as text, since its numbers have leading zeros"),
        (['"1"', '"2"', '"3"'], {}, "as text, since its numbers are in quotes"),
        (["T", "F", "F"], {}, "R reads it as logical values"),
        (["a", "", "b"], {}, "blank text as missing. That concerns 1 cell. For row 3"),
        (["1.5", ".", "2"], {}, "Python has NA and R has '.'"),
        (["1.5", "-99.0", "2"], {"missing": ["-99"]}, "codes given with missing="),
        (["EU", "NA", "EU"], {"text": ["X"]}, "Python has 'NA' and R has NA"),
        (["a  ", "b", "a  "], {}, "drops the spaces"),
        (['"1,234.5"', "−2.5", "3"], {}, "Python has 1234.5 and R has '1,234.5'"),
        (["'=1", "a", "b"], {}, "apostrophe"),
        (["2026-01-31", "2026-02-01", "NA"], {}, "read as dates"),
    ],
)
def test_a_documented_difference_passes_and_is_told(tmp_path, written, options, said):
    path = tmp_path / "file.csv"
    path.write_text("N,X\n" + "".join(f"{n}.5,{own}\n" for n, own in enumerate(written)), "utf-8")
    reading = whole(path, **options)
    assert (reading.reason, reading.n_differences) == (None, 0)
    assert said in " ".join(reading.record()["departures"])


@pytest.mark.parametrize(("ending", "shown"), [("dta", "%td"), ("xpt", "WORDDATE18.")])
def test_dates_and_times_that_haven_types_otherwise_are_compared(tmp_path, ending, shown):
    frame = pd.DataFrame({"DAY": [100.0, 20_000, 3], "TM": [datetime.time(1, 2, 3)] * 3})
    write = pyreadstat.write_dta if ending == "dta" else pyreadstat.write_xport
    write(frame, path := tmp_path / f"file.{ending}", variable_format={"DAY": shown})
    sound = whole(path)
    assert sound.departures and not sound.differences
    assert whole(path, with_cell("TM", datetime.time(1, 2, 4))).n_differences == 1
    assert whole(path, with_cell("DAY", pd.Timestamp("1960-01-05"))).n_differences == 1


def test_spellings_that_r_keeps_apart_may_not_merge(tmp_path):
    (path := tmp_path / "file.csv").write_text("N,X\n1,a\n2,a \n3,b\n")
    assert not whole(path).differences
    assert whole(path, with_cell("X", "a", at=1)).differences[0].r == "a "


def unchecked(validation):
    reading = validation.to_dict()["reading"]
    assert validation and not reading["checked"]
    assert validation.summary().splitlines()[1].startswith("Reading was not checked:")
    assert "Reading was not checked" in validation._repr_html_()
    return reading["reason"]


def test_the_verdict_says_why_reading_was_not_checked(trial, saved):
    assert "from memory" in unchecked(validated(trial))
    assert "Parquet" in unchecked(validated(saved("parquet")))
    fit = rd.fit(*FORMULAS, path := saved("csv"), treatment="TRT")
    path.write_text(path.read_text() + "\n")
    assert "has changed since it was read" in unchecked(fit.validate())
    path.unlink()
    assert "is gone" in unchecked(fit.validate())


def test_an_r_without_haven_says_how_to_get_it(saved, monkeypatch, tmp_path):
    monkeypatch.setattr(bridge, "is_embedded", lambda: False)
    (profile := tmp_path / "profile.R").write_text(
        'trace(loadNamespace, quote(stopifnot(package != "haven")), print = FALSE)\n'
    )
    monkeypatch.setenv("R_PROFILE_USER", str(profile))
    assert 'install.packages("haven")' in unchecked(validated(saved("xpt")))
