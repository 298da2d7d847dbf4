import datetime
import gzip
import json
import warnings
import zlib

import pandas as pd
import pytest

import rdancova_py as rd

COLUMNS = [
    {"name": "ID", "dataType": "string", "label": "Subject"},
    {"name": "X", "dataType": "decimal", "targetDataType": "decimal"},
    {"name": "DT", "dataType": "date", "targetDataType": "integer"},
    {"name": "TM", "dataType": "time", "targetDataType": "integer"},
    {"name": "DTC", "dataType": "date"},
    {"name": "FL", "dataType": "boolean"},
]
ROWS = [["007", "1.25", "2026-01-31", "08:30", "2026-01", True], ["é", None, "", None, "", None]]
ABOUT = {"datasetJSONVersion": "1.1.0", "records": 2, "columns": COLUMNS}
LINES = "".join(json.dumps(own, ensure_ascii=False) + "\n" for own in [ABOUT, *ROWS])
SAVED = {
    "json": json.dumps({**ABOUT, "rows": ROWS}, indent=1).encode(),
    "count as text": json.dumps({**ABOUT, "records": "2", "rows": ROWS}).encode(),
    "ndjson": LINES.encode(),
    "Windows": LINES.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": LINES.replace("\n", "\r").encode(),
    "gzip": gzip.compress(LINES.encode(), mtime=0),
    **{f"zlib {level}": zlib.compress(LINES.encode(), level) for level in (1, 4, 6, 9)},
    **{
        f"zlib {level}, window {window}": zlib.compress(LINES.encode(), level, window)
        for level in (1, 4, 6, 9)
        for window in range(9, 15)
    },
}


@pytest.mark.parametrize("form", SAVED)
def test_each_column_has_its_declared_type(form, tmp_path):
    (path := tmp_path / "x.json").write_bytes(SAVED[form])
    table = rd.read(path)
    moments = [pd.Timestamp("2026-01-31"), datetime.time(8, 30)]
    assert list(table.iloc[0]) == ["007", 1.25, *moments, "2026-01", True]
    assert (table.ID[1], table.iloc[1, 1:].isna().all()) == ("é", True)
    assert table.attrs["labels"] == {"ID": "Subject"}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (LINES.rpartition('["é"')[0], "declares 2 records and holds 1"),
        (LINES.replace('"007", ', ""), "row 1 does not have 6 cells"),
        (json.dumps({**ABOUT, "records": 6_000_000}), "5,000,000 rows"),
        ('[\n{\n"x": 1\n},\n{\n"x": 2\n}\n]', "not CDISC's Dataset-JSON"),
        ('{"clinicalData": {}}', "Dataset-JSON 1.0"),
    ],
)
def test_refusals(text, said, tmp_path):
    (path := tmp_path / "x.json").write_bytes(text.encode())
    with pytest.raises(rd.InputError, match=said):
        rd.read(path)


@pytest.mark.parametrize("ending", ["json", "ndjson", "dsjc"])
def test_the_published_files_hold_the_table_of_the_transport_file(real, ending):
    table, transport = (rd.read(real(f"dataset-json/adsl.{own}")) for own in (ending, "xpt"))
    pd.testing.assert_frame_equal(table, transport, check_exact=True)
    assert (len(table), table.attrs) == (254, transport.attrs)


@pytest.fixture
def column(tmp_path):
    """A column of this type with these cells, as it is read, and the notes on it."""

    def read(kind, cells):
        about = {"name": "X", "dataType": kind} | (
            {} if kind == "string" else {"targetDataType": "integer"}
        )
        content = {"columns": [about], "rows": [[cell] for cell in cells]}
        (path := tmp_path / "x.json").write_text(json.dumps(content))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return rd.read(path).X.tolist(), " ".join(str(warning.message) for warning in caught)

    return read


@pytest.mark.parametrize("kind", ["date", "datetime"])
@pytest.mark.parametrize("partial", ["2026-03", "2026", "2026---15"])
def test_a_partial_date_is_not_the_first_of_the_month(column, kind, partial):
    cells, said = column(kind, ["2026-01-31", partial])
    assert cells == ["2026-01-31", partial] and f"1 partial date, such as {partial!r}" in said


def test_a_full_stop_is_text(column):
    assert column("string", [".", ".A", "x"]) == ([".", ".A", "x"], "")


def test_times_in_any_zone_are_what_their_clocks_showed(column):
    moments = [
        "2026-01-31T23:30:00+01:00",
        "2026-07-01T08:00-0500",
        "2026-07-02T08:00:00.5Z",
        "2026-07-03",
    ]
    cells, said = column("datetime", moments)
    assert cells == [pd.Timestamp(text).tz_localize(None) for text in moments] and not said
    clocks = column("time", ["08:30:00Z", "09:15+05:30", "10:00:30-08"])
    assert clocks == ([datetime.time(8, 30), datetime.time(9, 15), datetime.time(10, 0, 30)], "")


@pytest.mark.parametrize("name", ["x^2", "HKD", "(SBP)", "8Oz", "XG", "hCG"])
def test_a_header_that_starts_like_a_zlib_stream_is_text(name, tmp_path):
    (path := tmp_path / "x.csv").write_text(f"{name},B\n1,2\n")
    assert list(rd.read(path)) == [name, "B"]
