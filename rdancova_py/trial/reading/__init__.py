"""Read a trial's file, in any of the formats that it may arrive in."""

import hashlib
from dataclasses import replace

import pandas as pd

from rdancova_py.messages import InputError, quoted
from rdancova_py.trial.reading import cells
from rdancova_py.trial.reading.delimited import read_delimited
from rdancova_py.trial.reading.limits import require_shape
from rdancova_py.trial.reading.options import ReadOptions, Unreadable
from rdancova_py.trial.reading.source import DESCRIPTIONS, file_bytes, kind_of, unpacked
from rdancova_py.trial.table import Source, Table


def read_table(name: str, options: ReadOptions) -> Table:
    """The index is called 'row', and counts rows as the user would see them in the file."""
    try:
        raw = file_bytes(name)
        data = unpacked(raw)
        kind = kind_of(name, data)
        table = read_delimited(data, options) if kind == "text" else _binary(kind, data, options)
    except Unreadable as reason:
        shown = "standard input" if name == "-" else repr(name)
        raise InputError(f"Cannot read {shown}: {reason}.") from None
    usual = vars(ReadOptions())
    given = {key: value for key, value in vars(options).items() if value not in (usual[key], [])}
    return replace(table, source=Source(name, hashlib.sha256(raw).hexdigest(), given))


def _binary(kind: str, data: bytes, options: ReadOptions) -> Table:
    try:
        if kind == "xlsx":
            from rdancova_py.trial.reading.excel import read_excel

            return read_excel(data, options)
        if kind == "r":
            from rdancova_py.trial.reading.r_data import read_r_data

            table = read_r_data(data, options)
        elif kind == "parquet":
            from rdancova_py.trial.reading.parquet import read_parquet

            table = read_parquet(data)
        else:
            from rdancova_py.trial.reading.statistical import read_statistical

            table = read_statistical(kind, data, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has exceptions of its own for a damaged file.
        said = " ".join(str(error).split())[:150] or type(error).__name__
        raise Unreadable(
            f"it starts as {DESCRIPTIONS[kind]}, but is cut short, damaged or of a rare kind "
            f"({said}). Get a new copy, or save it as CSV"
        ) from None
    require_shape(*table.frame.shape)
    return replace(table, frame=_tidied(table.frame, options))


def _tidied(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Text loses its padding, and blank text is missing."""
    frame = frame.rename(columns=str).set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    if unknown := [name for name in options.text if name not in frame]:
        raise Unreadable(f"it has no column {quoted(unknown)} to read as text. Check the spelling")
    absent = ["", *cells.SAS_MISSING, *options.missing]
    codes = pd.to_numeric(pd.Series(absent), errors="coerce").dropna()
    for at, name in enumerate(frame.columns):
        column = frame.iloc[:, at]
        if name in options.text and column.dtype.kind in "iuf":
            column = column.astype(object).map("{:.15g}".format, na_action="ignore").astype(object)
        if isinstance(column.dtype, pd.CategoricalDtype):
            blank = [own for own in column.cat.categories if str(own).strip() in absent]
            column = column.cat.remove_categories(blank) if blank else column
        elif pd.api.types.infer_dtype(column) == "string":
            column = column.str.strip()
            column = column.mask(column.isin([""] if name in options.text else absent))
        elif len(codes) and column.dtype.kind in "iuf":
            column = column.mask(column.isin(codes))
        frame.isetitem(at, column)
    return frame
