import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rdancova_py as rd

CLEAN = "ID,TRT,BASE,DISC,CHG\n007,None,10.5,0,-1.25\n012,Médic,11.5,1,\n013,None,12.0,1,3.5\n"
EXPECTED = pd.DataFrame(
    {
        "ID": ["007", "012", "013"],
        "TRT": ["None", "Médic", "None"],
        "BASE": [10.5, 11.5, 12],
        "DISC": [0, 1, 1],
        "CHG": [-1.25, np.nan, 3.5],
    }
)
WITH_NA = CLEAN.replace("1,\n", "1,NA\n")


def with_row_names(text, header):
    lines = text.splitlines()
    return "\n".join([header + lines[0], *(f'"{n}",{line}' for n, line in enumerate(lines[1:], 1))])


SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": WITH_NA.replace(",", "   "),
    "spaces and decimal commas": WITH_NA.replace(",", " ").replace(".", ","),
    "title": "Study 7, week 24, final\n\n" + CLEAN,
    "padded title": "Study 7,,,,\n,,,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "padded cells": CLEAN.replace(",", " , "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "all quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "write.csv": with_row_names(WITH_NA, '"",'),
    "write.table": with_row_names(WITH_NA, ""),
    **{mark: CLEAN.replace("1,\n", f"1,{mark}\n") for mark in ("NA", "#N/A", ".", ".A", "NaN")},
}


@pytest.fixture
def read(tmp_path):
    def run(content, name="trial.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return rd.read(tmp_path / name, **options)

    return run


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, way):
    pd.testing.assert_frame_equal(read(SAVED[way]), EXPECTED)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SAVED["gzip"])))
    pd.testing.assert_frame_equal(rd.read("-"), EXPECTED)


def test_a_guessed_code_page_is_said_and_can_be_named(read):
    content = "TRT,x\nŁódź,1\n".encode("cp1250")
    with pytest.warns(rd.AnalysisWarning, match="Windows-1252.*--encoding"):
        read(content)
    assert read(content, encoding="cp1250").TRT[0] == "Łódź"


@pytest.mark.parametrize("cell", ["<5", "ND", "1,5"])
def test_a_stray_cell_is_named_and_never_makes_a_factor(read, tmp_path, cell):
    content = f'y,x\n1,2.5\n2,"{cell}"\n4,3.5\n3,7.5\n'
    with pytest.warns(rd.AnalysisWarning, match=f"row 3 of column 'x' holds '{cell}'"):
        table = read(content)
    with pytest.raises(rd.InputError, match=f"holds '{cell}'.*--missing"):
        rd.lm("y ~ x", table)
    with pytest.raises(rd.InputError, match=f"row 3 holds '{cell}'"):
        rd.lm("y ~ x", tmp_path / "trial.csv")
    assert read(content, missing=[cell]).x.sum() == 13.5
    assert read(content, text=["x"]).x[1] == cell


def test_a_mark_that_could_be_either_needs_the_option(read):
    content = "a\tb\n1,234\t1\n2,500\t2\n"
    with pytest.raises(rd.InputError, match="row 2 of column 'a'.*--decimal"):
        read(content)
    assert list(read(content, decimal=",").a) == [1.234, 2.5]
    assert list(read(content, decimal=".").a) == [1234, 2500]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a b c d\n1 2 3 4\n1 2  4\n1 2  4\n", "separated by spaces"),
        (CLEAN.replace(",Médic", ',"Médic').replace("None,12", 'None",12'), "quote that opens"),
        ("a,b\n", "rows of data"),
        ("1,2\n3,4\n", "column names"),
        (CLEAN[:-9], "row 4 has 3 cells.*cut short"),
        (CLEAN + "014,None,1,5,0,2\n", "row 5 has 6 cells"),
        (CLEAN.replace(",Médic", ',"Médic'), "quote that opens in row 3"),
        (CLEAN.encode() + b"014,\xe9,1,0,1\n", "partly UTF-8"),
        (SAVED["gzip"][:-12], "cut short"),
        (bytes(range(256)), "not text"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(rd.InputError, match=message):
        read(content)


def test_a_missing_code_is_found_by_its_value(read):
    assert read("ID;y\n1;1,5\n2;-99,0\n3;-99\n", missing=["-99"]).y.count() == 1


@pytest.mark.parametrize(
    "content", ['ID,x\n1,24.5\n2,"25,125"\n3,26.1\n', "x;y\n24.500;1,5\n1;2\n"]
)
def test_three_decimals_under_the_other_mark_are_not_taken_for_thousands(read, content):
    with pytest.raises(rd.InputError, match="column 'x'.*--decimal"):
        read(content)


def test_ids_are_not_taken_for_numbers(read):
    assert list(read("USUBJID,y\n1E01,1\n1.10,2\n1.1,3\n").USUBJID) == ["1E01", "1.10", "1.1"]


@pytest.mark.parametrize("cell", ["headache; nausea", "a|b", "AEs:\nrash, nausea, cough, fever"])
def test_other_delimiters_inside_cells(trial, tmp_path, cell):
    rd.write_csv(trial.assign(AE=cell), tmp_path / "trial.csv")
    pd.testing.assert_frame_equal(rd.read(tmp_path / "trial.csv"), trial.assign(AE=cell))


TEXT = st.one_of(
    st.sampled_from(
        ["=1+1", "-A1", "@x", "+1", "007", "12", "1.5", "NA", ".", "TRUE", "'=1", "'a"]
    ),
    st.sampled_from(
        ["2020-01-01", " x ", "\t=1", "a,b", 'a"b', "a\nb", "a;b", "1,5", "nan", "None"]
    ),
    st.text("ab1 ,;'\"=-.é", min_size=1, max_size=4).filter(str.strip),
)


@settings(max_examples=300)
@given(rows=st.lists(st.tuples(st.none() | TEXT, st.floats(allow_nan=False), TEXT), min_size=1))
def test_written_csv_reads_back_unchanged_and_holds_no_formula(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    frame = pd.DataFrame(rows, columns=["=label", "value", "other"])
    rd.write_csv(frame, path)
    back = rd.read(path)
    assert list(back) == list(frame)
    assert [tuple(None if pd.isna(x) else x for x in row) for row in back.to_numpy()] == rows
    as_a_spreadsheet = pd.read_csv(path, dtype=str, keep_default_na=False, header=None)[[0, 2]]
    assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in as_a_spreadsheet.to_numpy().flat)


def test_a_row_of_totals_is_warned_of(tmp_path):
    (path := tmp_path / "x.csv").write_text("ID,x\na,1\nb,2\nTotal,3\n")
    with pytest.warns(rd.AnalysisWarning, match=r"last row \(4\) starts with 'Total'"):
        rd.read(path)


def test_numbers_with_a_trailing_minus_are_warned_of(tmp_path):
    (path := tmp_path / "x.csv").write_text("k,x\n" + "".join(f"1,{n}.5-\n" for n in range(12)))
    with pytest.warns(rd.AnalysisWarning, match="'x' was read as text"):
        rd.read(path)


def test_a_header_that_starts_like_a_zlib_stream(tmp_path):
    (path := tmp_path / "x.csv").write_text("x^2,y\n4,2\n9,3\n")
    assert list(rd.read(path)["x^2"]) == [4, 9]
