"""Read a trial's file, in any of the formats that it may arrive in."""

import hashlib
from dataclasses import replace
from pathlib import Path

import pandas as pd

from rdancova_py.messages import InputError, quoted
from rdancova_py.trial.derivation import with_stored_derivation
from rdancova_py.trial.padding import is_text, unpadded, with_labels
from rdancova_py.trial.reading import cells
from rdancova_py.trial.reading.delimited import read_delimited
from rdancova_py.trial.reading.limits import require_shape
from rdancova_py.trial.reading.options import ReadOptions, Unreadable
from rdancova_py.trial.reading.progress import reading_progress
from rdancova_py.trial.reading.source import DESCRIPTIONS, file_bytes, kind_of, unpacked
from rdancova_py.trial.table import Source, Table


def read_table(name: str, options: ReadOptions) -> Table:
    """The index is called 'row', and counts rows as the user would see them in the file."""
    try:
        raw = file_bytes(name)
        with reading_progress():
            data = unpacked(raw)
            kind = kind_of(name, data)
            if kind == "text":
                table = read_delimited(data, options)
            else:
                table = _binary(kind, data, options)
    except Unreadable as reason:
        shown = "standard input" if name == "-" else repr(name)
        raise InputError(f"Cannot read {shown}: {reason}.") from None
    usual = vars(ReadOptions())
    given = {key: value for key, value in vars(options).items() if value not in (usual[key], [])}
    path = None if name == "-" else Path(name).expanduser().absolute()
    source = Source(name, path, kind, hashlib.sha256(raw).hexdigest(), given, table.frame)
    return with_stored_derivation(replace(table, source=source))


def read_serialized(data: bytes) -> Table:
    """A data frame that a running R has serialized. It is read just as its .rds file would be."""
    try:
        return _binary("r", data, ReadOptions())
    except Unreadable as reason:
        raise InputError(f"Cannot read the R data frame: {reason}.") from None


def _binary(kind: str, data: bytes, options: ReadOptions) -> Table:
    try:
        if kind == "xlsx":
            from rdancova_py.trial.reading.excel import read_excel

            return read_excel(data, options)
        table = _typed(kind, data, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has exceptions of its own for a damaged file.
        said = " ".join(str(error).split())[:150] or type(error).__name__
        raise Unreadable(
            f"it starts as {DESCRIPTIONS[kind]}, but is cut short, damaged or of a rare kind "
            f"({said}). Get a new copy, or save it as CSV"
        ) from None
    require_shape(*table.frame.shape)
    return _tidied(table, options, from_sas=kind in ("xpt", "sas7bdat"))


def _typed(kind: str, data: bytes, options: ReadOptions) -> Table:
    """The formats that store each column's type."""
    if kind == "r":
        from rdancova_py.trial.reading.r_files import read_r_data

        return read_r_data(data, options)
    if kind == "parquet":
        from rdancova_py.trial.reading.parquet import read_parquet

        return read_parquet(data)
    if kind == "json":
        from rdancova_py.trial.reading.dataset_json import read_dataset_json

        return read_dataset_json(data, options.encoding)
    from rdancova_py.trial.reading.statistical import read_statistical

    return read_statistical(kind, data, options)


def _tidied(table: Table, options: ReadOptions, *, from_sas: bool) -> Table:
    """Text loses its padding, and blank text is missing."""
    rows = pd.RangeIndex(1, len(table.frame) + 1, name="row")
    frame, padded = table.frame.rename(columns=str).set_axis(rows), set(table.padded)
    if unknown := [name for name in options.text if name not in frame]:
        raise Unreadable(f"it has no column {quoted(unknown)} to read as text. Check the spelling")
    absent = {"", *(cells.SAS_MISSING if from_sas else ()), *options.missing}
    codes = pd.to_numeric(pd.Series(list(absent)), errors="coerce").dropna()
    for at, name in enumerate(frame.columns):
        column = frame.iloc[:, at]
        if name in options.text and column.dtype.kind in "iuf":
            column = column.astype(object).map("{:.15g}".format, na_action="ignore").astype(object)
        if isinstance(column.dtype, pd.CategoricalDtype):
            blank = [own for own in column.cat.categories if str(own).strip() in absent]
            column = column.cat.remove_categories(blank) if blank else column
        elif is_text(column):
            gaps = {""} if name in options.text else absent
            distinct = column.dropna().unique().tolist()
            labels = {own: None for own in distinct if own.strip() in gaps}
            kept, apart = unpadded([own for own in distinct if own not in labels])
            column = with_labels(column, labels | kept)
            padded |= {name} if apart else set()
        elif len(codes) and column.dtype.kind in "iuf":
            column = column.mask(column.isin(codes))
        frame.isetitem(at, column)
    return replace(table, frame=frame, padded=frozenset(padded))
