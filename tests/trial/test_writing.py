"""What `write` writes, as R, haven and `read` see it."""

import datetime
import subprocess
import warnings
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rdancova_py as rd

# The same table twice, each typed in its own language.
IN_R = r"""
expected <- data.frame(
  ARM = factor(c("Placebo", NA, "Dos\u00e9"), c("Placebo", "unused", "Dos\u00e9")),
  GRADE = ordered(c("low", "high", "low"), c("low", "high")),
  TEXT = c("\u65e5\u672c", NA, "NA"),
  X = c(1 / 3, NA, -pi * 2^-200),
  N = c(1L, NA, -3L),
  OK = c(TRUE, NA, FALSE),
  DAY = as.Date(c("1959-12-31", NA, "2024-02-29")),
  AT = as.POSIXct(c("2024-07-01 10:30:00", NA, "2024-01-01 00:00:00"), tz = "Europe/Paris"),
  CLOCK = hms::hms(c(3600, NA, 59)),
  LASTED = as.difftime(c(1.5, NA, 2), units = "days")
)
attr(expected$X, "label") <- "Gr\u00f6\u00dfe"
"""


@pytest.fixture
def table():
    moments = pd.to_datetime(["2024-07-01 10:30", None, "2024-01-01 00:00"])
    frame = pd.DataFrame(
        {
            "ARM": pd.Categorical(["Placebo", None, "Dosé"], ["Placebo", "unused", "Dosé"]),
            "GRADE": pd.Categorical(["low", "high", "low"], ["low", "high"], ordered=True),
            "TEXT": pd.array(["日本", None, "NA"], dtype="string"),
            "X": [1 / 3, np.nan, -np.pi * 2.0**-200],
            "N": pd.array([1, None, -3], dtype="Int32"),
            "OK": pd.array([True, None, False]),
            "DAY": pd.to_datetime(["1959-12-31", None, "2024-02-29"]).as_unit("us"),
            "AT": moments.as_unit("us").tz_localize(ZoneInfo("Europe/Paris")),
            "CLOCK": [datetime.time(1), None, datetime.time(0, 0, 59)],
            "LASTED": pd.to_timedelta([1.5, np.nan, 2], unit="D"),
        }
    )
    frame.attrs["labels"] = {"X": "Größe"}
    return frame


def written(data, path):
    """The warnings of the write."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        rd.write(data, path)
    return [str(own.message) for own in caught]


def check_in_r(code, folder):
    (folder / "check.R").write_text(code)
    done = subprocess.run(["Rscript", "check.R"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.r
def test_r_reads_an_identical_data_frame(table, tmp_path):
    assert written(table, tmp_path / "t.rds") == []
    rd.write(table.head(0)[["ARM", "X"]], tmp_path / "empty.rds")
    rd.write(pd.DataFrame({"F": pd.Categorical(["a", "<NA>"], ["a", "<NA>"])}), tmp_path / "na.rds")
    code = """stopifnot(
      identical(readRDS("t.rds"), expected),
      identical(dim(readRDS("empty.rds")), c(0L, 2L)),
      identical(readRDS("na.rds")$F, addNA(factor(c("a", NA))))
    )"""
    check_in_r(IN_R + code, tmp_path)


@pytest.mark.r
def test_haven_reads_both_versions(table, tmp_path):
    rd.write(table, tmp_path / "five.xpt")
    table = table.assign(a_rather_long_name="é" * 150)
    table.attrs["labels"] |= {"N": "ö" * 100}
    rd.write(table, tmp_path / "eight.xpt")
    code = r"""for (name in c("five.xpt", "eight.xpt")) {
      d <- haven::read_xpt(name)
      stopifnot(
        identical(d$ARM, c("Placebo", "", "Dos\u00e9")),
        identical(d$TEXT, c("\u65e5\u672c", "", "NA")),
        identical(d$X, expected$X),
        identical(c(d$N), c(1, NA, -3)),
        identical(d$OK, c(1, NA, 0)),
        inherits(d$DAY, "Date"), inherits(d$AT, "POSIXct"), inherits(d$CLOCK, "hms")
      )
      for (own in c("DAY", "AT", "CLOCK", "LASTED")) {
        stopifnot(identical(as.numeric(d[[own]]), as.numeric(expected[[own]])))
      }
    }
    stopifnot(
      identical(d$a_rather_long_name, rep(strrep("\u00e9", 150), 3)),
      identical(attr(d$N, "label"), strrep("\u00f6", 100)),
      identical(foreign::read.xport("five.xpt")$N, c(1, NA, -3))
    )"""
    check_in_r(IN_R + code, tmp_path)


def test_read_gives_it_back(table, tmp_path):
    for name, columns in {"t.rds": list(table), "t.xpt": ["X", "DAY", "CLOCK"]}.items():
        rd.write(table, tmp_path / name)
        found = rd.read(tmp_path / name)
        pd.testing.assert_frame_equal(found[columns], table[columns], check_exact=True)
        assert found.attrs["labels"] == {"X": "Größe"}
        assert found.TEXT.dropna().tolist() == ["日本", "NA"]


@given(st.lists(st.floats(2.0**-260, 2.0**249, exclude_max=True), min_size=1), st.floats())
def test_every_digit_is_kept(tmp_path_factory, sizes, anything):
    folder, values = tmp_path_factory.mktemp("digits"), [*sizes, *(-own for own in sizes), 0.0]
    for name, own in {"t.xpt": values, "t.rds": [*values, anything]}.items():
        assert written(pd.DataFrame({"X": own}), folder / name) == []
        np.testing.assert_array_equal(rd.read(folder / name).X, own)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"A": pd.Categorical(["b", "a"], ["b", "a"])}, "without its levels and their order"),
        ({"A": pd.Categorical(["a"], ["a", "b"])}, "without its levels and their order"),
        ({"A": [True]}, "as 1 and 0"),
        ({"A": [np.inf, 1]}, "missing in 1 row"),
        ({"A": [1e-100]}, "as 0 in 1 row"),
        ({"A": ["a "]}, "spaces at the end"),
        ({"A": [".A"]}, "read as missing"),
        ({"A": pd.to_timedelta([1], unit="h")}, "number of days"),
        ({"A": pd.to_datetime(["2024-01-01"]).tz_localize("Asia/Tokyo")}, "in UTC"),
        ({"A.B": [1], "A_B": [2], "a_b": [3]}, "'A.B' as A_B_3, 'a_b' as a_b_2"),
        ({"NINELONGS": [1]}, "version 8, since version 5 cannot hold names of over 8 bytes"),
        ({"A": ["é" * 101]}, "version 8, since version 5 cannot hold texts of over 200 bytes"),
    ],
)
def test_what_a_transport_file_loses_is_told(tmp_path, columns, message):
    (warning,) = written(pd.DataFrame(columns), path := tmp_path / "t.xpt")
    assert message in warning
    assert (b"LIBV8" in path.read_bytes()[:80]) == ("version 8" in message)
    assert rd.read(path).shape == pd.DataFrame(columns).shape


def test_what_csv_loses_is_told(table, tmp_path):
    levels, labels = written(table, tmp_path / "t.CSV")
    assert "level order of 'ARM', 'GRADE'" in levels
    assert "labels of 'X'" in labels
    rd.write_csv(table, tmp_path / "released.csv")
    assert (tmp_path / "t.CSV").read_bytes() == (tmp_path / "released.csv").read_bytes()


@pytest.mark.parametrize(
    ("name", "frame", "message"),
    [
        ("t.sav", pd.DataFrame({"A": [1]}), "ending .rds, .xpt or .csv"),
        ("t.rds", pd.DataFrame({"A": [[1]]}), "a list"),
        ("t.rds", pd.DataFrame({"A": [1, "a"]}), "int and str"),
        ("t.rds", pd.DataFrame({"A": [2**53 + 1]}), "more digits"),
        ("t.rds", pd.DataFrame({"A": ["a\0b"]}), "zero byte"),
        ("t.rds", pd.DataFrame([[1, 2]], columns=["A", "A"]), "more than one column"),
        ("t.xpt", pd.DataFrame({"A": [1e80]}), "numbers beyond"),
        ("t.xpt", pd.DataFrame({"A": ["a", None]}), "last row is blank"),
        ("t.xpt", pd.DataFrame({"A": ["a" * 40_000]}), "over 32,767 bytes"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, name, frame, message):
    (path := tmp_path / name).write_text("old")
    with pytest.raises(rd.InputError, match=message):
        rd.write(frame, path)
    assert path.read_text() == "old"


@pytest.mark.parametrize("ending", ["rds", "xpt", "csv"])
def test_the_tables_of_results(trial, tmp_path, ending):
    def back(data):
        rd.write(data, path := tmp_path / f"t.{ending}")
        return rd.read(path)

    fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", trial, treatment="TRT")
    model = fit.outcome
    for own in (fit.effects(), fit.counts(), model.tidy(), model.anova()):
        pd.testing.assert_frame_equal(back(own), own, check_dtype=False, check_exact=True)
    assert back(model.covariance()).iloc[:, 0].tolist() == model.tidy().term.tolist()
    assert back(model.glance()).n.tolist() == [trial.CHG.count()]
    assert back(model.residuals()).row.tolist() == trial.index[trial.CHG.notna()].tolist()


@pytest.mark.parametrize("ending", ["rds", "xpt"])
def test_the_adam_command_writes_them_with_the_derivation(cli, trial, tmp_path, ending):
    bds, adsl, out = (tmp_path / name for name in ("bds.csv", "adsl.rds", f"out.{ending}"))
    rd.write(trial[["USUBJID", "BASE", "AVAL"]].assign(PARAMCD="P", AVISITN=24), bds)
    subjects = trial[["USUBJID", "TRT"]].assign(STOPPED=trial.DISC)
    subjects.attrs["labels"] = {"TRT": "Planned treatment"}
    rd.write(subjects, adsl)
    choices = "--param", "P", "--visit", 24, "--discontinued", "STOPPED == 1"
    status, _, err = cli("adam", bds, "--adsl", adsl, *choices, "-o", out)
    assert status == 0, err
    found = rd.read(out)
    np.testing.assert_array_equal(found.CHG, trial.CHG)
    assert any("STOPPED == 1" in note for note in found.attrs["notes"])
    out.with_name(f"{out.name}.derivation.json").unlink()
    assert rd.read(out).attrs["labels"]["TRT"] == "Planned treatment"
