"""A pandas column of any dtype as one of the few types that R's and SAS's files hold."""

import datetime
import decimal
import numbers
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from rdancova_py.formula.columns import LARGEST_INTEGER, LongTime, category_names, seconds
from rdancova_py.messages import InputError, quoted
from rdancova_py.trial.reading.times import DAY
from rdancova_py.trial.table import Table

Kind = Literal[
    "logical", "integer", "double", "text", "factor", "date", "date-time", "time", "duration"
]


@dataclass(frozen=True)
class Column:
    """`values` are floats, with NaN for a missing one.

    They are positions in `levels` for text and factors. Dates and durations are in days, and the
    other times in seconds. Dates and date-times count from 1970 in UTC.
    """

    name: str
    kind: Kind
    values: np.ndarray
    levels: tuple[str, ...] = ()
    ordered: bool = False
    zone: datetime.tzinfo | None = None


def typed_columns(table: Table) -> list[Column]:
    names = pd.Index([str(name) for name in table.frame.columns])
    if names.has_duplicates:
        twice = quoted(names[names.duplicated()].unique())
        raise InputError(f"The data have more than one column called {twice}. Rename one.")
    columns = [_typed(table.frame.iloc[:, at], name) for at, name in enumerate(names)]
    for column in columns:
        if "\0" in "".join([column.name, table.labels.get(column.name, ""), *column.levels]):
            raise InputError(
                f"Column {column.name!r} has a zero byte in its text, at which R and SAS files "
                "end a text. Remove it."
            )
    return columns


def _typed(column: pd.Series, name: str) -> Column:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        given = zip(category_names(dtype.categories, name), dtype.categories, strict=True)
        levels = tuple(str(category) if level is None else level for level, category in given)
        if len(set(levels)) < len(levels):
            raise InputError(f"Two levels of {name!r} are the same as text. Rename one.")
        return Column(name, "factor", _spread(column.cat.codes), levels, bool(dtype.ordered))
    if dtype.kind == "f":
        return Column(name, "double", column.to_numpy(dtype=np.float64, na_value=np.nan))
    if isinstance(dtype, pd.StringDtype) and column.isna().all():
        return Column(name, "text", np.full(len(column), np.nan))
    try:
        codes, found = pd.factorize(column.astype(object).to_numpy())
    except TypeError:
        raise _unwritable(name, "a matrix, a list or another container") from None
    distinct = list(found)
    if distinct and all(isinstance(item, str) for item in distinct):
        return Column(name, "text", _spread(codes), tuple(map(str, distinct)))
    empty: dict[str, Kind] = {"i": "integer", "u": "integer", "M": "date", "m": "duration"}
    kind, values = _numbers(distinct, name) if distinct else (empty.get(dtype.kind, "logical"), [])
    zone = next((own.tzinfo for own in distinct if isinstance(own, datetime.datetime)), None)
    return Column(name, kind, np.array([*values, np.nan], dtype=np.float64)[codes], zone=zone)


def _spread(codes: np.ndarray | pd.Series) -> np.ndarray:
    return np.where(codes < 0, np.nan, codes)


def _numbers(items: list, name: str) -> tuple[Kind, list[float]]:
    def all_are(*kinds: type) -> bool:
        return all(isinstance(item, kinds) for item in items)

    if all_are(bool, np.bool_):
        return "logical", items
    if all_are(datetime.time, LongTime):
        return "time", list(map(seconds, items))
    if all_are(datetime.timedelta, np.timedelta64):
        return "duration", list(pd.to_timedelta(items) / pd.Timedelta(days=1))
    if all_are(numbers.Real, decimal.Decimal):
        if any(isinstance(own, numbers.Integral) and float(own) != int(own) for own in items):
            raise _unwritable(name, "whole numbers of more digits than a double keeps")
        small = all_are(numbers.Integral) and max(abs(int(own)) for own in items) <= LARGEST_INTEGER
        return "integer" if small else "double", list(map(float, items))
    # R's min() and max() of no dates are infinite.
    infinite = [isinstance(item, float) and np.isinf(item) for item in items]
    dates = [item for item, endless in zip(items, infinite, strict=True) if not endless]
    if not all(isinstance(item, datetime.date) for item in dates):
        kinds = sorted({type(item).__name__ for item in items})
        raise _unwritable(name, f"values of type {' and '.join(kinds)}")
    if len({str(getattr(item, "tzinfo", None)) for item in dates}) > 1:
        raise _unwritable(name, "times of several zones")
    moments = np.array([_epoch_seconds(item) for item in items])
    if (
        getattr(dates[0], "tzinfo", None) is None
        and not (moments[np.isfinite(moments)] % DAY).any()
    ):
        return "date", list(moments / DAY)
    return "date-time", list(moments)


def _epoch_seconds(item: datetime.date | float) -> float:
    return item if isinstance(item, float) else pd.Timestamp(item).timestamp()


def _unwritable(name: str, holds: str) -> InputError:
    return InputError(
        f"Column {name!r} cannot be written, since it holds {holds}. Convert it to text, or leave "
        "it out."
    )
