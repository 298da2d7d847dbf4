"""Turn the columns of a pandas DataFrame, of any dtype, into R's vectors."""

import datetime
import decimal
import math
import numbers
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rdancova_py.arrays import Booleans, Integers
from rdancova_py.formula.values import (
    Labels,
    NumberKind,
    Numbers,
    Vector,
    relabel,
    strings,
    take_vector,
)
from rdancova_py.messages import InputError, listed, quoted, suggestion

LARGEST_INTEGER = 2**31 - 1


class LongTime(datetime.timedelta):
    """A time that may pass 24 hours, as in SAS and in R's hms. Formulas count it in seconds."""

    def __float__(self) -> float:
        return self.total_seconds()

    def __str__(self) -> str:
        minutes, seconds = divmod(abs(self.total_seconds()), 60)
        shown = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
        return "-" * (self.days < 0) + shown.rstrip("0").removesuffix(".")


@dataclass(frozen=True)
class Columns:
    """The columns that an analysis uses, the caller's row labels, and any subject IDs."""

    vectors: Mapping[str, Vector]
    index: pd.Index
    subjects: pd.Index | None = None

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, name: str) -> Vector:
        return self.vectors[name]

    def take(self, rows: Booleans | Integers) -> "Columns":
        taken = {name: take_vector(vector, rows) for name, vector in self.vectors.items()}
        subjects = None if self.subjects is None else self.subjects[rows]
        return Columns(taken, self.index[rows], subjects)

    def assign(self, vectors: Mapping[str, Vector]) -> "Columns":
        return replace(self, vectors={**self.vectors, **vectors})

    def name_rows(self, rows: Booleans | Integers, *, most: int = 20) -> str:
        """The chosen rows as the user would find them: 'USUBJID 01-7, 01-9', or 'index 3, 8'."""
        labels = self.index[rows] if self.subjects is None else self.subjects[rows].unique()
        return f"{labels.name or 'index'} {listed(labels, most=most)}"


def column_names(data: pd.DataFrame) -> list[str]:
    return [str(name) for name in data.columns]


def require_column(name: str, available: Collection[str], role: str) -> None:
    if name not in available:
        hint = suggestion(str(name), available) or f" Its columns are {quoted(available, most=40)}."
        raise InputError(f"The data have no column {name!r} ({role}).{hint}")


def read_columns(data: pd.DataFrame, names: Iterable[str]) -> Columns:
    available = column_names(data)
    vectors = {}
    for name in names:
        require_column(name, available, "used in the formula")
        if available.count(name) > 1:
            raise InputError(f"The data have more than one column called {name!r}. Rename one.")
        vectors[name] = _vector(data.iloc[:, available.index(name)], name)
    return Columns(vectors, data.index)


def _vector(column: pd.Series, name: str) -> Vector:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy(dtype=np.intp)
        factor = Labels(codes, (), "ordered" if dtype.ordered else "factor")
        return relabel(factor, category_names(dtype.categories, name))
    if isinstance(dtype, pd.SparseDtype):
        return _vector(column.sparse.to_dense(), name)
    if dtype.kind in "biuf":
        values = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        values[np.isnan(values)] = np.nan  # R's NA is a NaN at which NumPy's arithmetic warns.
        return _numbers(values, dtype.kind)
    try:
        codes, distinct = pd.factorize(column.astype(object).to_numpy())
    except TypeError:
        raise _unusable(name, "a matrix, a list or another container") from None
    return _from_objects(codes, list(distinct), column, name)


def _numbers(values: np.ndarray, dtype_kind: str) -> Numbers:
    kind: NumberKind = "double"
    if dtype_kind == "b":
        kind = "logical"
    elif dtype_kind in "iu" and not (np.abs(values) > LARGEST_INTEGER).any():
        kind = "integer"
    return Numbers(values, kind)


def category_names(categories: pd.Index, name: str) -> list[str | None]:
    if categories.dtype.kind in "biuf":
        return strings(_vector(categories.to_series(), name))
    return [str(category) if str(category).strip() else None for category in categories]


def _from_objects(codes: Integers, distinct: list, column: pd.Series, name: str) -> Vector:
    """Python objects take the R type that they all share. Blank text is missing."""
    blank = [isinstance(item, str) and not item.strip() for item in distinct]
    present = [item for item, empty in zip(distinct, blank, strict=True) if not empty]

    def all_are(kind: type | tuple[type, ...]) -> bool:
        return all(isinstance(item, kind) for item in present)

    def spread(values: Iterable[float]) -> np.ndarray:
        table = np.full(len(distinct) + 1, np.nan)
        table[np.flatnonzero(np.logical_not(blank))] = list(values)
        return table[codes]

    if all_are((bool, np.bool_)):
        return _numbers(spread(present), "b")
    if all_are(str):
        names = [None if empty else str(item) for item, empty in zip(distinct, blank, strict=True)]
        return relabel(Labels(codes, ()), names)
    if all_are((datetime.time, LongTime)):
        return Numbers(spread(map(seconds, present)))
    if all_are((datetime.timedelta, np.timedelta64)):
        return Numbers(spread(pd.to_timedelta(present) / pd.Timedelta(days=1)))
    if all_are((numbers.Real, decimal.Decimal, np.bool_)):
        return _numbers(spread(map(float, present)), "i" if all_are(numbers.Integral) else "f")
    # R's min() and max() of no dates are infinite.
    if all(isinstance(own, datetime.date | np.datetime64) or _is_infinite(own) for own in present):
        return Numbers(spread(_days(item, name) for item in present), "date")
    is_text = np.array([isinstance(item, str) for item in distinct] + [False])[codes]
    if not is_text.any():
        raise _unusable(name, f"values of type {type(present[0]).__name__}")
    other = ~is_text & (codes >= 0)
    odd = int(np.argmax(is_text if is_text.sum() <= other.sum() else other))
    if all_are((str, numbers.Real)):
        odd = int(np.argmax(is_text))
    raise InputError(
        f"Column {name!r} mixes text with other values: {column.index.name or 'index'} "
        f"{column.index[odd]} holds {column.iloc[odd]!r}. {stray_remedy(name, column.iloc[odd])}"
    )


def stray_remedy(column: str, cell: object) -> str:
    return (
        f"If that is a missing value, read the file with missing={[str(cell)]} (--missing); if the "
        f"column holds labels, with text={[column]} (--text). Otherwise correct the cell, or "
        "remove its row if that is a second header."
    )


def _is_infinite(item: object) -> bool:
    return isinstance(item, float) and math.isinf(item)


def seconds(item: datetime.time | LongTime) -> float:
    if isinstance(item, LongTime):
        return float(item)
    return 3600 * item.hour + 60 * item.minute + item.second + item.microsecond / 1e6


def _days(item: datetime.date | float, name: str) -> float:
    if isinstance(item, float):
        return item
    moment = pd.Timestamp(item).tz_localize(None)
    if moment != moment.normalize():
        raise _unusable(name, "times of day, which R could count in seconds or in days")
    return float(moment.to_datetime64().astype("M8[D]").astype(np.int64))


def _unusable(name: str, holds: str) -> InputError:
    return InputError(f"Column {name!r} holds {holds}. Convert it to numbers, text or dates.")
