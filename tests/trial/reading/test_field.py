"""Ordinary files that are easy to misread. The right values are those of R 4.2.2."""

from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import rdancova_py as rd

FIELD = Path(__file__).parents[2] / "field"
CLEAN, TYPES = -4.1820211, -4.6573977


def model(name, term=""):
    return rd.lm(f"CHG ~ BASE + TRT + DISC {term and '+'} {term}", FIELD / name)


def drug(fit):
    return fit.tidy().set_index("term").estimate["TRTDrug"]


@pytest.mark.parametrize(
    ("name", "term", "right", "left_out"),
    [
        ("clean.csv", "", CLEAN, 0),
        ("text-from-numbers.rds", "SITE", -4.2297781, 5),
        ("user-missing.rds", "", CLEAN, 0),
        ("times.rds", "", CLEAN, 0),
        ("workspace.RData", "", CLEAN, 0),
        ("odd-columns.rds", "", CLEAN, 0),
        ("cut-letter.xpt", "", CLEAN, 0),
        ("zero-padded.xpt", "", CLEAN, 0),
        ("types/stata-date-format.dta", "I(END - ST > 150)", -4.5807407, 0),
        ("types/difftime-weeks.rds", "I(DUR > 26)", -4.4558358, 0),
        ("types/integer-category.parquet", "REG", -4.0201771, 0),
        ("types/polars-categorical.parquet", "", TYPES, 0),
        ("types/na-level.rds", "REG", -4.0201771, 0),
        ("types/dup-labels.dta", "REG", -3.9045826, 0),
        ("types/typo-date.xpt", "", TYPES, 0),
    ],
)
def test_the_coefficient_of_the_drug(name, term, right, left_out):
    formula = f"CHG ~ BASE + TRT + DISC {term and '+'} {term}"
    table = rd.read(FIELD / name)
    for data in (FIELD / name, table):
        assert drug(rd.lm(formula, data)) == pytest.approx(right, abs=5e-8)
    used = ["BASE", "TRT", "DISC", *[term] * (term in table)]
    assert table[used].isna().any(axis=1).sum() == left_out
    assert len(table) == (80 if name.startswith("types") else 60)


def test_a_polars_categorical_in_memory():
    frame = pl.read_parquet(FIELD / "types/polars-categorical.parquet")
    for data in (frame, frame.to_arrow()):
        assert drug(rd.lm("CHG ~ BASE + TRT + DISC", data)) == pytest.approx(TYPES, abs=5e-8)
    # On the way to pandas, nothing is left to show that the order of the levels means nothing.
    with pytest.warns(rd.AnalysisWarning, match="'TRT' is an Arrow dictionary"):
        rd.lm("CHG ~ TRT", frame.to_pandas(use_pyarrow_extension_array=True))


def test_times_are_what_the_clock_showed():
    first = rd.read(FIELD / "times.rds").iloc[0]
    assert pd.Timestamp("2025-03-02 23:30") == first.SEEN
    assert first.DOSED.strftime("%Y-%m-%d %H:%M") == "2025-01-02 23:30"


def test_a_time_may_pass_24_hours():
    first = rd.read(FIELD / "types/long-time.xpt").TM[0]
    assert (str(first), float(first)) == ("48:10:00", 48 * 3600 + 600)


def test_the_encoding_in_the_header_is_used(recwarn):
    table = rd.read(FIELD / "windows-header.rds")
    assert (len(table), "5 µg" in set(table.TRT), len(recwarn)) == (80, True, 0)


@pytest.mark.parametrize(
    ("name", "said"), [("cut-letter.xpt", "'NOTE' was cut"), ("zero-padded.xpt", "filler")]
)
def test_a_repair_is_told(name, said):
    with pytest.warns(rd.AnalysisWarning, match=said):
        model(name)


def test_a_column_that_cannot_be_used_stops_only_a_formula_that_names_it():
    with pytest.raises(rd.InputError, match="'M' holds a matrix"):
        model("odd-columns.rds", "M")


def test_a_number_minus_a_date_is_refused_as_in_r():
    with pytest.raises(rd.InputError, match="cannot be subtracted from a number"):
        model("types/stata-date-format.dta", "I(DAY - ST > 150)")
