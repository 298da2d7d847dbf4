"""Reading and writing tables."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from rdancova_py.files import PathLike, require_writable, write_whole
from rdancova_py.messages import InputError, Note, announce, quoted
from rdancova_py.trial.derivation import derivation_path, derivation_text
from rdancova_py.trial.in_memory import from_arrow, from_pandas, from_polars, to_pandas
from rdancova_py.trial.preparation import with_rows
from rdancova_py.trial.reading import read_table
from rdancova_py.trial.reading.options import ReadOptions
from rdancova_py.trial.reading.source import SUFFIXES
from rdancova_py.trial.table import Table
from rdancova_py.trial.writing import csv_text

# A pandas or polars DataFrame, or a path.
Data: TypeAlias = pd.DataFrame | PathLike | Any


def read(
    path: PathLike,
    *,
    table: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip: int | None = None,
    missing: Sequence[str] = (),
    text: Sequence[str] = (),
    labels: bool = True,
    where: str | None = None,
) -> pd.DataFrame:
    """Read delimited text, or a SAS, SPSS, Stata, R, Excel, Parquet or Dataset-JSON file.

    "-" is standard input. Variable labels are kept in `attrs["labels"]`.
    The options are needed only where a file is ambiguous, and a message then names the one to use.

    Args:
        table: the sheet, data frame or data set, in a file that holds several.
        encoding: the code page, such as "cp1250".
        delimiter: the character between cells; " " is any run of spaces.
        decimal: "." or ",".
        skip: the number of rows above the column names.
        missing: more cells that stand for a missing value, such as "ND" or "-99".
        text: columns that hold labels, whatever they look like. Only a blank is missing there.
        labels: whether SPSS and Stata codes that all have value labels become a factor.
        where: a condition that selects rows, such as 'PARAMCD == "SYSBP"'.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}, but must be the name of a file.")
    options = ReadOptions(
        table=table,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        skip=skip,
        missing=words(missing),
        text=words(text),
        labels=labels,
    )
    found = read_table(os.fspath(path), options)
    found = found if where is None else with_rows(found, where)
    announce(found.notes_on(name for name, _ in found.column_notes))
    return to_pandas(found)


def write_csv(data: Data, path: PathLike) -> None:
    """Write CSV that `read` gives back unchanged, and in which a spreadsheet runs no formula.

    The derivation of a table from `from_adam` goes beside it, in `<path>.derivation.json`.
    """
    table, suffix = as_table(data), Path(path).suffix.casefold()
    if SUFFIXES.get(suffix[1:], "text") != "text" or suffix in (".gz", ".xls"):
        raise InputError(f"{str(path)!r} would hold plain CSV. Give it the ending .csv.")
    frame, content, target = table.frame, csv_text(table.frame), Path(path).expanduser()
    beside = bool(table.derivation) and (target.is_file() or not target.exists())
    if beside:
        require_writable(derivation_path(path))
    write_whole(path, content)
    if beside:
        write_whole(derivation_path(path), derivation_text(table, content))
    if factors := [name for name, dtype in frame.dtypes.items() if dtype == "category"]:
        text = f"CSV does not keep the level order of {quoted(factors)}: name the reference arm."
        announce([Note(text)])


def as_table(data: Data) -> Table:
    if isinstance(data, Table):
        return data
    if isinstance(data, pd.DataFrame):
        return from_pandas(data)
    if isinstance(data, str | os.PathLike):
        return read_table(os.fspath(data), ReadOptions())
    library = type(data).__module__.partition(".")[0]
    if library == "polars" and hasattr(data, "lazy"):
        return from_polars(data)
    if library == "pyarrow" and hasattr(data, "schema") and hasattr(data, "columns"):
        return from_arrow(data)
    raise InputError(
        f"data is a {type(data).__name__}, but must be a pandas or polars DataFrame, an Arrow "
        "table, or a path."
    )


def words(given: Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else [str(item) for item in given]
