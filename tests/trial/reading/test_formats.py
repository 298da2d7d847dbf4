import gzip
import re
import time
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata

import rdancova_py as rd
from rdancova_py.trial.reading import delimited, limits, progress

WRITERS = {
    "xpt": pyreadstat.write_xport,
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "rds": lambda frame, path: rdata.write_rds(path, frame.astype(dict.fromkeys(TEXTS, object))),
}
TEXTS = ("USUBJID", "TRT", "SEX")


def effects(data):
    fit = rd.fit("CHG ~ BASE + TRT + DISC + SEX", "DISC ~ TRT + BASE", data, treatment="TRT")
    return fit.effects()


@pytest.fixture
def trial(trial):
    trial.loc[0, "SEX"] = ""
    return trial


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_one_result(trial, tmp_path, kind):
    WRITERS[kind](trial, path := tmp_path / f"trial.{kind}")
    assert rd.read(path).SEX.isna().sum() == 1
    pd.testing.assert_frame_equal(effects(path), effects(trial.drop(0)))


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("share", [0.05, 0.51, 0.98])
def test_a_truncated_file_is_refused(trial, tmp_path, kind, share):
    WRITERS[kind](trial, path := tmp_path / f"trial.{kind}")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size) // 80 * 80])
    with pytest.raises(rd.InputError, match="Cannot read"):
        rd.read(path)


def test_a_mislabelled_or_absent_file_is_refused(trial, tmp_path):
    WRITERS["sav"](trial, tmp_path / "trial.csv")
    trial.to_csv(tmp_path / "trial.xlsx")
    for name, message in [("csv", "content is an SPSS"), ("xlsx", "is text"), ("cvs", "Did you")]:
        with pytest.raises(rd.InputError, match=message):
            rd.read(tmp_path / f"trial.{name}")


@pytest.mark.parametrize("text", [pl.String, pl.Categorical, pl.Enum(["Drug", "Placebo"])])
def test_polars(trial, text):
    frame = pl.from_pandas(trial).with_columns(pl.col("TRT").cast(text))
    pd.testing.assert_frame_equal(effects(frame), effects(trial))


@pytest.mark.r
def test_r_files_keep_level_order_and_missing_values(in_r, tmp_path):
    in_r(
        f"""a <- data.frame(f = factor(c("x", NA, "z"), c("z", "x")), o = ordered(3:1),
              i = c(1L, NA, 3L),
              l = c(TRUE, NA, FALSE), s = c("é", " ", NA), d = as.Date(c("2020-01-02", NA, NA)))
        b <- data.frame(x = 1:2); b$x <- scale(b$x); other <- function(x) x
        environment(other) <- globalenv()
        saveRDS(a, "{tmp_path}/a.rds")
        save(a, b, other, file = "{tmp_path}/a.RData", compress = "xz")
        TRUE"""
    )
    for table in (rd.read(tmp_path / "a.rds"), rd.read(tmp_path / "a.RData", table="a")):
        assert (list(table.f.cat.categories), table.o.cat.ordered) == (["z", "x"], True)
        assert list(table.isna().sum()) == [1, 0, 1, 1, 2, 2]
        assert (table.s[0], table.d[0]) == ("é", pd.Timestamp("2020-01-02"))
    assert rd.read(tmp_path / "a.RData", table="b").x[1] == pytest.approx(0.5**0.5)
    with pytest.raises(rd.InputError, match="several data frames: 'a', 'b'"):
        rd.read(tmp_path / "a.RData")


def test_sheets_are_listed_and_error_cells_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["A title"], [], ["ID", "x"], ["007", 1.5], ["008", "#DIV/0!"], ["009", "#N/A"]):
        book.active.append(row)
    book.create_sheet("Empty")
    book.create_sheet("Read me").append(["Notes"])
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(rd.InputError, match="several sheets: 'Sheet', 'Read me'"):
        rd.read(path)
    with pytest.warns(rd.AnalysisWarning, match=r"B5 \(#DIV/0!\)\.$"):
        table = rd.read(path, table="Sheet")
    assert (list(table.ID), table.x.sum()) == (["007", "008", "009"], 1.5)


def test_a_transport_file_with_two_data_sets(trial, tmp_path):
    for name, rows in (("ONE", 5), ("TWO", 7)):
        pyreadstat.write_xport(
            trial.head(rows), tmp_path / name, table_name=name, file_format_version=5
        )
    both = (tmp_path / "ONE").read_bytes() + (tmp_path / "TWO").read_bytes()[240:]
    (path := tmp_path / "both.xpt").write_bytes(both)
    with pytest.raises(rd.InputError, match="'ONE', 'TWO'"):
        rd.read(path)
    assert [len(rd.read(path, table=name)) for name in ("ONE", "TWO")] == [5, 7]


def test_sas_special_missing_values_are_missing(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"x": [1, np.nan, 0]}), path := tmp_path / "x.xpt")
    head, _, tail = path.read_bytes().rpartition(b"." + bytes(7))
    path.write_bytes(head + b"A" + bytes(7) + tail)
    np.testing.assert_array_equal(rd.read(path).x, [1, np.nan, 0])


def test_value_labels_become_a_factor_in_code_order(tmp_path):
    frame, labels = pd.DataFrame({"arm": [2.0, 1, 2], "age": [40.0, 99, 50]}), {"age": {99: "?"}}
    labels["arm"] = {1: "Placebo", 2: "Drug"}
    pyreadstat.write_sav(frame, path := tmp_path / "x.sav", variable_value_labels=labels)
    assert (list(rd.read(path).arm.cat.categories), rd.read(path).age[0]) == (
        ["Placebo", "Drug"],
        40,
    )
    assert list(rd.read(path, labels=False).arm) == [2, 1, 2]


def test_the_antidepressant_trial_reads_whole(real):
    table = rd.read(real("chapter15_example.sas7bdat"))
    assert (len(table), table.PATIENT.nunique()) == (608, 172)


def test_a_file_that_unpacks_past_the_limit_is_refused_in_little_memory(tmp_path):
    (path := tmp_path / "huge.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 2_500_000) * 60)
    tracemalloc.start()
    with pytest.raises(rd.InputError, match="500 MB"):
        rd.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_one_far_cell_does_not_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ1000000"] = "x", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(rd.InputError, match="cells, which is the limit"):
        rd.read(tmp_path / "far.xlsx")


@pytest.mark.parametrize("kind", [*WRITERS, "csv"])
@pytest.mark.parametrize("limit", ["ROWS", "COLUMNS"])
def test_the_limits_hold_in_every_format(trial, tmp_path, monkeypatch, kind, limit):
    WRITERS.get(kind, rd.write_csv)(trial, path := tmp_path / f"trial.{kind}")
    monkeypatch.setattr(limits, f"MAX_{limit}", 6)
    with pytest.raises(rd.InputError, match=f"more than 6 {limit.lower()}"):
        rd.read(path)


@pytest.mark.parametrize(
    ("row", "count", "said"),
    [(b"1,2\n", 5_100_000, "rows"), (b"1," * 99 + b"2\n", 510_000, "cells")],
)
def test_text_past_a_limit_is_refused_before_it_is_parsed(tmp_path, monkeypatch, row, count, said):
    (path := tmp_path / "long.csv").write_bytes(row.replace(b"1", b"x") + row * count)
    monkeypatch.setattr(
        delimited, "table_from_rows", lambda *_, **__: pytest.fail("It was parsed.")
    )
    with pytest.raises(rd.InputError, match=f"{said}, which is the limit"):
        rd.read(path)


@pytest.mark.parametrize("kind", ["xpt", "sav", "dta", "parquet", "pandas parquet"])
def test_variable_labels_are_kept(tmp_path, kind):
    frame, labels = pd.DataFrame({"X": [1.0], "Y": [2.0]}), {"X": "Dose (µg)"}
    path = tmp_path / f"x.{kind.split()[-1]}"
    if kind == "parquet":
        fields = [pa.field("X", pa.float64(), metadata={"label": labels["X"]}), ("Y", pa.float64())]
        pq.write_table(pa.Table.from_pandas(frame, pa.schema(fields)), path)
    elif kind == "pandas parquet":
        frame.attrs["labels"] = labels
        frame.to_parquet(path)
    else:
        WRITERS[kind](frame, path, column_labels=labels)
    assert rd.read(path).attrs["labels"] == labels


@pytest.mark.r
def test_variable_labels_of_a_sas_data_set_are_those_of_haven(real, in_r):
    path = real("chapter15_example.sas7bdat")
    pairs = in_r(
        f"""labels <- unlist(lapply(haven::read_sas("{path.as_posix()}"), attr, "label"))
        paste(names(labels), labels)"""
    )
    assert pairs
    assert [" ".join(pair) for pair in rd.read(path).attrs["labels"].items()] == pairs


@pytest.mark.parametrize("kind", ["xpt", "sav", "dta", "csv"])
@pytest.mark.parametrize("encoding", ["latin1", "latin-1", "Latin_1", "ISO-8859-1"])
def test_an_encoding_may_have_any_of_its_names(tmp_path, kind, encoding, recwarn):
    frame = pd.DataFrame({"X": [1.0], "S": ["caf#s"]})
    WRITERS.get(kind, rd.write_csv)(frame, path := tmp_path / f"x.{kind}")
    path.write_bytes(path.read_bytes().replace(b"caf#s", b"caf\xe9s"))
    assert (rd.read(path, encoding=encoding).S[0], len(recwarn)) == ("cafés", 0)


@pytest.mark.parametrize(
    ("terminal", "quiet", "shown"), [(1, 0, True), (1, 60, False), (0, 0, False)]
)
def test_a_long_read_shows_progress_in_a_terminal(
    tmp_path, monkeypatch, capsys, terminal, quiet, shown
):
    def slowly(share):
        progress.show_progress(share)
        time.sleep(0.05)

    (path := tmp_path / "x.csv").write_text("x,y\n" + "1,2\n" * 25_000)
    monkeypatch.setattr(delimited, "show_progress", slowly)
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet)
    monkeypatch.setattr("rich.console.Console.is_terminal", terminal)
    monkeypatch.setenv("TERM", "xterm")
    assert len(rd.read(path)) == 25_000
    out, error = capsys.readouterr()
    assert (out, bool(error)) == ("", shown)
    assert bool(re.search(r"Reading the file.* [1-9][0-9]%", error)) == shown
