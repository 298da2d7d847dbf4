"""Tables from pandas, polars and Arrow, and what a DataFrame carries in its `attrs`."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rdancova_py.formula.columns import LongTime
from rdancova_py.messages import Note, quoted
from rdancova_py.trial.derivation import derivation_attributes, derivation_from_attributes
from rdancova_py.trial.table import Table


def duration_note(name: object, unit: str = "days") -> Note:
    return Note(f"Column {str(name)!r} is a duration, and is counted in {unit}.", warning=False)


def _is_duration(column: pd.Series) -> bool:
    if column.dtype != object or pd.api.types.infer_dtype(column) != "timedelta":
        return column.dtype.kind == "m"
    return not isinstance(column.dropna().iloc[0], LongTime)


def from_pandas(frame: pd.DataFrame) -> Table:
    labels, padded = frame.attrs.get("labels"), frame.attrs.get("padded")
    table = Table(
        frame,
        column_notes=tuple(
            (str(name), duration_note(name)) for name, own in frame.items() if _is_duration(own)
        ),
        labels={str(k): str(v) for k, v in labels.items()} if isinstance(labels, Mapping) else {},
        padded=frozenset(map(str, padded)) if isinstance(padded, list) else frozenset(),
        derivation=derivation_from_attributes(frame),
    )
    for at, dtype in enumerate(frame.dtypes):
        if hasattr(getattr(dtype, "pyarrow_dtype", None), "index_type"):
            table = _with_dictionary(table, at, frame.iloc[:, at].array.__arrow_array__())
    return table


def to_pandas(table: Table) -> pd.DataFrame:
    """The `attrs` hold only what JSON can, since pandas writes them into a Parquet file."""
    frame = table.frame.reset_index(drop=True)
    about = {"labels": dict(table.labels), "padded": sorted(table.padded)}
    frame.attrs = {key: own for key, own in about.items() if own}
    frame.attrs |= derivation_attributes(table.derivation, frame)
    return frame


def from_polars(data: Any) -> Table:
    """Not by to_pandas, which needs pyarrow and takes the order of appearance for level order."""

    def converted(column: Any) -> Any:
        if type(column.dtype).__name__ == "Enum":
            return pd.Categorical(column.to_list(), column.dtype.categories.to_list())
        if column.dtype.is_float() or column.dtype.is_integer():
            return column.to_numpy()
        return pd.Series(column.to_list(), dtype=object)

    columns = data.lazy().collect().get_columns()
    return from_pandas(pd.DataFrame({column.name: converted(column) for column in columns}))


def from_arrow(data: Any, dictionaries: Mapping[str, Any] | None = None) -> Table:
    """An Arrow table, with what pandas or polars noted in its schema.

    `dictionaries` has the types of the columns that were dictionaries before a file stored them.
    """
    about, declared = data.schema.pandas_metadata or {}, {}
    for column in about.get("columns", ()):
        declared[column.get("field_name")] = column
        if "[pyarrow]" in column["numpy_type"] and "<" in column["numpy_type"]:
            column["numpy_type"] = "object"  # pandas cannot read back the name of such a type.
    if about:
        data = data.replace_schema_metadata({**data.schema.metadata, b"pandas": json.dumps(about)})
    frame = data.to_pandas()
    frame.attrs = json.loads((data.schema.metadata or {}).get(b"PANDAS_ATTRS", "{}")) or frame.attrs
    table = from_pandas(frame.reset_index() if any(frame.index.names) else frame)
    names, labels = list(map(str, table.frame.columns)), dict(table.labels)
    from_r = b"r" in (data.schema.metadata or {})
    for field, column in zip(data.schema, data.columns, strict=True):
        if names.count(field.name) != 1:
            continue
        at, marks, own = names.index(field.name), field.metadata or {}, declared.get(field.name, {})
        if b"label" in marks:
            labels[field.name] = marks[b"label"].decode(errors="replace")
        is_dictionary = hasattr(field.type, "index_type")
        if not is_dictionary and (stored := (dictionaries or {}).get(field.name)):
            table = _with_sorted_levels(table, at, stored.ordered)
        elif not is_dictionary and own.get("pandas_type") == "categorical":
            table = _with_sorted_levels(table, at, bool((own["metadata"] or {}).get("ordered")))
        elif any(mark.startswith(b"_PL_CATEGORICAL") for mark in marks):
            table = _replaced(table, at, column.to_pandas().astype(object))
        elif any(mark.startswith(b"_PL_ENUM") for mark in marks):
            table = _replaced(table, at, column.to_pandas().cat.as_unordered())
        elif is_dictionary and not str(own.get("numpy_type")).startswith("int") and not from_r:
            table = _with_dictionary(table, at, column)
    return replace(table, labels=labels)


def _replaced(
    table: Table, at: int, column: pd.Series, note: str = "", warn: bool = False
) -> Table:
    frame = table.frame.copy(deep=False)
    frame.isetitem(at, column.set_axis(frame.index))
    name = str(frame.columns[at])
    notes = [(name, Note(f"Column {name!r} {note}", warning=warn))] * bool(note)
    return replace(table, frame=frame, column_notes=(*table.column_notes, *notes))


def _with_sorted_levels(table: Table, at: int, ordered: bool) -> Table:
    column = table.frame.iloc[:, at]
    if column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
        column = column.astype("Int64")
    note = (
        "is a factor. Parquet keeps the order of text levels only, so its levels are in "
        "increasing order."
    )
    return _replaced(table, at, pd.Series(pd.Categorical(column, ordered=ordered)), note)


def _with_dictionary(table: Table, at: int, array: Any) -> Table:
    """A dictionary is a factor with its levels in that order, as it is in R.

    One that lists the values as they first appear, with wide indices, may only be compressed text.
    Unsigned indices then show a polars Categorical, which has no order.
    """
    column = array.to_pandas()
    appearing = pd.unique(column.cat.codes[column.notna()])
    in_row_order = np.array_equal(appearing, np.arange(len(column.cat.categories)))
    if array.type.ordered or array.type.index_type.bit_width < 32 or not in_row_order:
        return _replaced(table, at, column)
    if str(array.type.index_type).startswith("u"):
        return _replaced(table, at, column.astype(object))
    note = (
        "is an Arrow dictionary, so it is a factor, with its levels in the order in which they "
        f"first appear ({quoted(column.cat.categories, most=5)}). If that order is an accident, "
        "name the reference level, or cast the column to its plain type."
    )
    return _replaced(table, at, column, note, not column.cat.categories.is_monotonic_increasing)
