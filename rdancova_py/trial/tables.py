"""Reading and writing tables."""

import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol

import pandas as pd

from rdancova_py.files import PathLike, require_writable, write_whole
from rdancova_py.messages import InputError, Note, announce, quoted
from rdancova_py.trial.derivation import derivation_path, derivation_text
from rdancova_py.trial.in_memory import from_arrow, from_pandas, from_polars, to_pandas
from rdancova_py.trial.preparation import with_rows
from rdancova_py.trial.reading import read_serialized, read_table
from rdancova_py.trial.reading.options import ReadOptions
from rdancova_py.trial.reading.source import SUFFIXES
from rdancova_py.trial.table import Table
from rdancova_py.trial.writing.delimited import csv_text
from rdancova_py.trial.writing.index import without_index
from rdancova_py.trial.writing.rds import rds_content


class DataFrame(Protocol):
    """A table of pandas, polars or Arrow. One of rpy2 is taken too."""

    @property
    def columns(self) -> Collection[object]: ...


Data = DataFrame | PathLike
TYPED_SUFFIXES = (".rds", ".xpt")


def read(
    path: PathLike,
    *,
    table: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    skip: int | None = None,
    missing: Sequence[str] = (),
    text: Sequence[str] = (),
    labels: bool = True,
    where: str | None = None,
) -> pd.DataFrame:
    """Read delimited text, or a SAS, SPSS, Stata, R, Excel, Parquet or Dataset-JSON file.

    The options are needed only where a file is ambiguous, and a message then names the one to use.

    Parameters
    ----------
    path : str or path
        "-" is standard input.
    table : str, optional
        The sheet, data frame or data set, in a file that holds several.
    encoding : str, optional
        The code page, such as "cp1250".
    delimiter : str, optional
        The character between cells; " " is any run of spaces.
    decimal : {".", ","}, optional
        The decimal mark.
    skip : int, optional
        The number of rows above the column names.
    missing : list of str
        More cells that stand for a missing value, such as "ND" or "-99".
    text : list of str
        Columns that hold labels, whatever they look like. Only a blank is missing there.
    labels : bool
        Whether SPSS and Stata codes that all have value labels become a factor.
    where : str, optional
        A condition that selects rows, such as 'PARAMCD == "SYSBP"'.

    Returns
    -------
    pandas.DataFrame
        Its variable labels are in `attrs["labels"]`.

    Examples
    --------
    >>> import pathlib, tempfile, rdancova_py as rd
    >>> path = pathlib.Path(tempfile.mkdtemp(), "lab.csv")
    >>> _ = path.write_text("ID;CRP\\n007;1,5\\n012;ND\\n")
    >>> rd.read(path, missing=["ND"])
        ID  CRP
    0  007  1.5
    1  012  NaN
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}, but must be the name of a file.")
    options = ReadOptions(
        table=table,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        skip=skip,
        missing=as_texts(missing),
        text=as_texts(text),
        labels=labels,
    )
    found = read_table(os.fspath(path), options)
    found = found if where is None else with_rows(found, where)
    announce(found.notes_on(name for name, _ in found.column_notes))
    return to_pandas(found)


def write(data: Data | pd.Series, path: PathLike) -> None:
    """Write a table as .rds, .xpt or .csv, as the name of the file says. R is not needed.

    An .rds file keeps types, levels and variable labels. An .xpt file keeps labels and dates, and
    is of version 5 if the table fits that, and else of version 8. What a format cannot hold is
    named in a warning. The derivation of a table from `from_adam` goes beside the file, in
    `<path>.derivation.json`.

    Parameters
    ----------
    data : DataFrame, Series or path
        The table to write, with any variable labels in `attrs["labels"]`. An index that does more
        than number the rows, such as the terms of `covariance`, becomes the first column.
    path : str or path
        The file. If the write fails, an old one stays whole.

    Returns
    -------
    None

    Examples
    --------
    >>> import tempfile, rdancova_py as rd
    >>> trial = rd.demo_trial().astype({"TRT": "category"})
    >>> trial["TRT"] = trial["TRT"].cat.reorder_categories(["Placebo", "Drug"])
    >>> rd.write(trial, path := f"{tempfile.mkdtemp()}/trial.rds")
    >>> rd.read(path)["TRT"].cat.categories.tolist()
    ['Placebo', 'Drug']
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}, but must be the name of a file.")
    suffix = Path(path).suffix.casefold()
    if suffix not in (".csv", *TYPED_SUFFIXES):
        raise InputError(
            f"The name {str(path)!r} does not say which format to write. Give it the ending .rds, "
            ".xpt or .csv."
        )
    table = as_table(without_index(data) if isinstance(data, pd.DataFrame | pd.Series) else data)
    require_room(path, derived=bool(table.derivation))
    if suffix == ".rds":
        content, notes = rds_content(table)
    elif suffix == ".xpt":
        from rdancova_py.trial.writing.transport import transport_content

        content, notes = transport_content(table, Path(path).stem)
    else:
        content, notes = csv_text(table.frame).encode(), _level_notes(table)
        labelled = [name for name in table.columns if table.labels.get(str(name))]
        if labelled and not table.derivation:
            text = (
                f"CSV does not keep the labels of {quoted(labelled, most=5)}. Write .rds or .xpt."
            )
            notes.append(Note(text))
    if table.coded:
        text = f"The value labels of {quoted(table.coded, most=5)} are not written, only the codes."
        notes.append(Note(f"{text} To keep them, make factors with haven::as_factor first."))
    # Someone who turns warnings into errors keeps the old file.
    announce([*table.notes, *(note for _, note in table.column_notes), *notes])
    _store(table, content, path)


def write_csv(data: Data, path: PathLike) -> None:
    """Write CSV that `read` gives back unchanged, and in which a spreadsheet runs no formula.

    The derivation of a table from `from_adam` goes beside it, in `<path>.derivation.json`.

    Parameters
    ----------
    data : DataFrame or path
        The table to write.
    path : str or path
        The file. If the write fails, an old one stays whole.

    Returns
    -------
    None

    Examples
    --------
    >>> import tempfile, rdancova_py as rd
    >>> rd.write_csv(rd.demo_trial(), path := f"{tempfile.mkdtemp()}/trial.csv")
    >>> rd.read(path).shape
    (200, 7)
    """
    table = as_table(data)
    require_csv(path, derived=bool(table.derivation))
    _store(table, csv_text(table.frame).encode(), path)
    announce(_level_notes(table))


def _store(table: Table, content: bytes, path: PathLike) -> None:
    write_whole(path, content)
    if table.derivation and Path(path).expanduser().is_file():
        write_whole(derivation_path(path), derivation_text(table, content))


def _level_notes(table: Table) -> list[Note]:
    factors = [name for name, dtype in table.frame.dtypes.items() if dtype == "category"]
    text = f"CSV does not keep the level order of {quoted(factors)}: name the reference arm."
    return [Note(text)] if factors else []


def require_csv(path: PathLike, *, derived: bool = False) -> None:
    suffix = Path(path).suffix.casefold()
    if SUFFIXES.get(suffix[1:], "text") != "text" or suffix in (".gz", ".xls"):
        raise InputError(f"{str(path)!r} would hold plain CSV. Give it the ending .csv.")
    require_room(path, derived=derived)


def require_room(path: PathLike, *, derived: bool) -> None:
    """A table that was `derived` needs a file beside it too, unless it goes into a pipe."""
    target = Path(path).expanduser()
    if derived and (target.is_file() or not target.exists()):
        require_writable(derivation_path(path))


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
    if any(kind.__module__.startswith("rpy2.") for kind in type(data).__mro__):
        return _from_rpy2(data)
    raise InputError(
        f"data is a {type(data).__name__}, but must be a pandas or polars DataFrame, an Arrow "
        "table, an rpy2 data frame, or a path."
    )


def _from_rpy2(data: Any) -> Table:
    """rpy2's own converters lose NAs and labels, but the state that it pickles is R's own."""
    classes = list(getattr(data, "rclass", [type(data).__name__]))
    if "data.frame" not in classes:
        raise InputError(
            f"data is an R object of class {quoted(classes)}, but must be a data frame. Convert it "
            "with as.data.frame."
        )
    # The classes of rpy2.robjects add to that state, so it is asked of the one at their root.
    root = next(kind for kind in type(data).__mro__ if kind.__name__ == "Sexp")
    return read_serialized(bytes(vars(root)["__getstate__"](data)))


def as_texts(given: Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else [str(item) for item in given]
