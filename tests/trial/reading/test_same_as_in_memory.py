"""A table gives the same fit from its file as from memory, and that is the fit of its meaning."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import rdancova_py as rd

ROWS = 24
EPOCH = datetime.date(1970, 1, 1)


def dictionary(index, ordered=False):
    def make(values, levels):
        codes = pa.array([None if own is None else levels.index(own) for own in values], index)
        return pa.DictionaryArray.from_arrays(codes, levels, ordered=ordered)

    return make


def in_pandas(dtype):
    return lambda values, _: pd.Series(values, dtype=dtype)


def in_polars(dtype):
    return lambda values, _: pl.Series(values, dtype=dtype)


def in_arrow(dtype):
    return lambda values, _: pa.array(values, dtype)


def everywhere(pandas, polars, arrow):
    return [*map(in_pandas, pandas), *map(in_polars, polars), *map(in_arrow, arrow)]


def categorical(ordered):
    return lambda values, levels: pd.Series(pd.Categorical(values, levels, ordered))


# For each meaning: the value that stands for the number k, and the ways to store such values.
SLOPES = {
    "integer": (int, everywhere(["Int8", "UInt64", object], [pl.Int16], [pa.uint8()])),
    "double": (float, everywhere(["float32", "Float64"], [pl.Float32], [pa.float64()])),
    "decimal": (decimal.Decimal, everywhere([object], [pl.Decimal(9, 2)], [pa.decimal128(9, 2)])),
    "date": (
        lambda k: EPOCH + datetime.timedelta(k),
        everywhere([object, "M8[s]", "M8[ns]"], [pl.Date], [pa.date32(), pa.date64()]),
    ),
    "midnight": (
        lambda k: datetime.datetime(1970, 1, 1 + k),
        everywhere(["datetime64[us, Asia/Tokyo]"], [pl.Datetime("ms")], [pa.timestamp("s")]),
    ),
    "days": (
        datetime.timedelta,
        everywhere(
            [object, "m8[s]", "m8[ns]"],
            [pl.Duration("ms"), pl.Duration("ns")],
            [pa.duration("s"), pa.duration("us")],
        ),
    ),
    "seconds": (
        lambda k: datetime.time(second=k),
        everywhere([object], [pl.Time], [pa.time32("s"), pa.time64("ns")]),
    ),
}
TEXT = everywhere([object, "string"], [pl.String, pl.Categorical], [pa.string(), pa.large_string()])
FACTORS = [
    categorical(False),
    lambda values, levels: pl.Series(values, dtype=pl.Enum(levels)),
    *(dictionary(index) for index in (pa.int8(), pa.int32(), pa.int64())),
]


def forms(column, y, path):
    """The table in its own library, as that library saves it, and in pandas with Arrow's types."""
    if isinstance(column, pd.Series):
        (table := pd.DataFrame({"y": y, "x": column})).to_parquet(path)
        return [table, path, rd.read(path), pa.Table.from_pandas(table)]
    if isinstance(column, pl.Series):
        (table := pl.DataFrame({"y": y, "x": column})).write_parquet(path)
        return [table, path, rd.read(path), table.lazy(), table.to_arrow()]
    pq.write_table(table := pa.table({"y": y, "x": column}), path, row_group_size=ROWS // 2)
    backed = table.to_pandas(types_mapper=pd.ArrowDtype)
    backed.to_parquet(again := path.with_name("again.parquet"))
    return [table, path, rd.read(path), backed, again]


def draw(seed, top):
    """Codes with one gap, and an outcome. For an even seed they first appear in order."""
    rng = np.random.default_rng(seed)
    first = np.arange(top) if seed % 2 == 0 else np.arange(top)[::-1]
    codes = [*first.tolist(), None, *rng.integers(top, size=ROWS - top - 1).tolist()]
    return codes, rng.normal(size=ROWS)


def require_fit(tables, columns, y, codes):
    seen = np.array([code is not None for code in codes])
    design = np.array([[1, *columns(code)] for code in codes if code is not None], dtype=float)
    right = np.linalg.lstsq(design, y[seen])[0]
    fits = [rd.lm("y ~ x", table) for table in tables]
    for at, fit in enumerate(fits):
        np.testing.assert_allclose(fit.tidy().estimate, right, rtol=1e-9, err_msg=f"form {at}")
        assert list(fit.tidy().term) == list(fits[0].tidy().term)
    return fits


@pytest.mark.parametrize("meaning", SLOPES)
def test_a_slope_keeps_its_unit(meaning, tmp_path):
    value, makers = SLOPES[meaning]
    for seed, make in enumerate(makers):
        codes, y = draw(seed, 9)
        column = make([None if code is None else value(code) for code in codes], None)
        fits = require_fit(forms(column, y, tmp_path / "x.parquet"), lambda k: [k], y, codes)
        assert {"counted in days" in fit.summary() for fit in fits} == {meaning == "days"}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("levels", "makers"),
    [
        (["a", "B", "c"], TEXT),
        (["Placebo", "Low", "High", "Unused"], FACTORS),
        ([1, 5, 10], [categorical(False), dictionary(pa.int8()), dictionary(pa.int32())]),
        ([False, True], everywhere(["boolean", object], [pl.Boolean], [pa.bool_()])),
    ],
)
def test_a_factor_keeps_its_levels_in_order(levels, makers, seed, tmp_path):
    used = min(3, len(levels))
    codes, y = draw(seed, used)
    for make in makers:
        column = make([None if code is None else levels[code] for code in codes], levels)
        tables = forms(column, y, tmp_path / "x.parquet")
        require_fit(tables, lambda k: np.eye(used)[k, 1:], y, codes)


@pytest.mark.parametrize("levels", [["low", "mid", "high"], [1, 5, 10]])
@pytest.mark.parametrize("make", [categorical(True), dictionary(pa.int32(), ordered=True)])
def test_an_ordered_factor_stays_ordered(levels, make, tmp_path):
    codes, y = draw(1, 3)
    column = make([None if code is None else levels[code] for code in codes], levels)
    polynomial = np.array([[-1, 1], [0, -2], [1, 1]]) / np.sqrt([2, 6])
    require_fit(forms(column, y, tmp_path / "x.parquet"), polynomial.__getitem__, y, codes)


def test_a_dictionary_whose_order_may_be_an_accident_is_warned_of():
    table = pa.table({"y": [1.0, 2, 4], "x": pa.array(["b", "a", "b"]).dictionary_encode()})
    with pytest.warns(rd.AnalysisWarning, match=r"first appear \('b', 'a'\)"):
        rd.lm("y ~ x", table)


def test_the_unit_of_a_duration_is_no_warning_and_is_told_only_where_it_is_used(recwarn):
    table = pd.DataFrame({"y": [1.0, 2, 4], "x": pd.to_timedelta([1, 2, 5], unit="h")})
    assert "'x' is a duration, and is counted in days" in rd.lm("y ~ x", table).summary()
    assert "duration" not in rd.lm("y ~ 1", table).summary()
    assert not recwarn
