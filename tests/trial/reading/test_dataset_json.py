import datetime
import gzip
import json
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
