"""A SAS transport file: of version 5, which regulators ask for, wherever the table fits it.

It holds only numbers and text. Whatever else a table has is converted, with a warning.
"""

import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyreadstat

from rdancova_py.formula.collation import sort_key
from rdancova_py.messages import InputError, Note, counted, listed, quoted
from rdancova_py.trial.reading.cells import SAS_MISSING
from rdancova_py.trial.reading.times import DAY, SAS_ORIGIN
from rdancova_py.trial.table import Table
from rdancova_py.trial.writing.columns import Column, typed_columns

# The most bytes in a name, a label and a text, by version.
_LONGEST = {5: {"name": 8, "label": 40, "text": 200}, 8: {"name": 32, "label": 256, "text": 32_767}}
# Between these, IBM's floating point holds every double exactly, and ReadStat converts it so.
_SMALLEST, _LARGEST = 2.0**-260, 2.0**249
_FORMATS = {"date": "DATE9.", "date-time": "DATETIME20.", "time": "TIME8."}


def transport_content(table: Table, member: str) -> tuple[bytes, list[Note]]:
    columns = typed_columns(table)
    if not columns:
        raise InputError("The table has no columns, and a transport file needs one. Write .rds.")
    names = _sas_names([column.name for column in columns])
    renamed = {old: new for old, new in names.items() if old != new}
    labels = {name: name for name in renamed} | {k: own for k, own in table.labels.items() if own}
    if excess := _too_long(8, columns, names, labels):
        raise InputError(f"A transport file cannot hold {excess}. Shorten them, or write .rds.")
    notes = [Note(text) for column in columns for text in _losses(column)]
    if renamed:
        changes = listed(f"{old!r} as {new}" for old, new in renamed.items())
        text = f"Some names do not suit a transport file, and are written differently: {changes}."
        notes.append(Note(f"{text} A column without a label has its old name as one."))
    if excess := _too_long(5, columns, names, labels):
        text = f"The transport file is of version 8, since version 5 cannot hold {excess}."
        notes.append(Note(f"{text} For a submission that needs version 5, shorten them."))
    version: Literal[5, 8] = 8 if excess else 5
    frame = pd.DataFrame({names[column.name]: _cells(column) for column in columns})
    if len(frame) and all(isinstance(own, str) and not own.strip() for own in frame.iloc[-1]):
        raise InputError(
            "The last row is blank, and a transport file of text alone cannot tell it from "
            "padding. Remove it, add a column of numbers, or write .rds."
        )
    with tempfile.TemporaryDirectory(prefix="rdancova-") as folder:
        pyreadstat.write_xport(
            frame,
            str(draft := Path(folder, "table.xpt")),
            table_name=_sas_name(member.upper())[: _LONGEST[version]["name"]],
            file_format_version=version,
            column_labels=[labels.get(name) for name in names],
            variable_format={
                names[c.name]: _FORMATS[c.kind] for c in columns if c.kind in _FORMATS
            },
        )
        content = draft.read_bytes()
    return content, notes


def _sas_name(name: str) -> str:
    """It starts with a letter: SAS reserves names such as _N_, and pyreadstat may refuse a _."""
    plain = re.sub("[^A-Za-z0-9_]", "_", name)
    return (plain if plain[:1].isalpha() else f"X{plain}")[: _LONGEST[8]["name"]]


def _sas_names(names: list[str]) -> dict[str, str]:
    """SAS ignores letter case. A name that it allows is never given to another column."""
    found, taken = {}, set()
    for name in sorted(names, key=lambda name: _sas_name(name) != name):
        new, number = _sas_name(name), 1
        while new.upper() in taken:
            number += 1
            new = f"{_sas_name(name)[:26]}_{number}"
        taken.add(new.upper())
        found[name] = new
    return {name: found[name] for name in names}


def _too_long(
    version: int, columns: list[Column], names: Mapping[str, str], labels: Mapping[str, str]
) -> str:
    texts = {
        "name": {old: [new] for old, new in names.items()},
        "label": {name: [labels.get(name, "")] for name in names},
        "text": {column.name: list(column.levels) for column in columns},
    }
    found = []
    for what, most in _LONGEST[version].items():
        long = [k for k, own in texts[what].items() if any(len(t.encode()) > most for t in own)]
        found += [f"{what}s of over {most:,} bytes (in {quoted(long, most=5)})"] * bool(long)
    return " or ".join(found)


def _cells(column: Column) -> pd.Series:
    values = column.values
    if column.kind in ("text", "factor"):
        texts = np.array([*column.levels, ""], dtype=object)
        return pd.Series(texts[np.nan_to_num(values, nan=-1).astype(np.intp)], dtype=object)
    values = np.where(np.isinf(values), np.nan, np.where(np.abs(values) < _SMALLEST, 0, values))
    if (np.abs(values) >= _LARGEST).any():
        raise InputError(
            f"Column {column.name!r} has numbers beyond {_LARGEST:.0e}, which a transport file "
            "cannot hold. Rescale it, or write .rds."
        )
    origin = {"date": SAS_ORIGIN / DAY, "date-time": SAS_ORIGIN}.get(column.kind, 0)
    return pd.Series(values - origin)


def _losses(column: Column) -> Iterator[str]:
    name, values, levels = repr(column.name), column.values, column.levels
    lacks = "A transport file has no"
    if column.kind == "factor":
        used = [levels[int(at)] for at in np.unique(values[~np.isnan(values)])]
        if column.ordered or list(levels) != sorted(used, key=sort_key):
            yield (
                f"{lacks} factors, so {name} is written as text, without its levels and their "
                f"order ({quoted(levels, most=5)}). Name the reference level in an analysis, or "
                "write .rds."
            )
    if changed := [own for own in levels if own != own.rstrip(" ")]:
        yield f"{lacks} spaces at the end of a text, so {name} loses them, as in {changed[0]!r}."
    if codes := [own for own in levels if own.strip() in SAS_MISSING]:
        yield f"In {name}, {quoted(codes)} will be read as missing, unless `text` names the column."
    if column.kind == "logical" and not np.isnan(values).all():
        yield f"{lacks} logical values, so {name} is written as 1 and 0."
    if column.kind == "duration":
        yield f"{lacks} durations, so {name} is written as a number of days."
    if column.zone is not None and str(column.zone) != "UTC":
        yield f"{lacks} time zones, so the times in {name} are written in UTC."
    if count := int(np.isinf(values).sum()):
        yield f"{lacks} infinity, so {name} is written as missing in {counted(count, 'row')}."
    if count := int(((np.abs(values) < _SMALLEST) & (values != 0)).sum()):
        yield (
            f"{lacks} numbers nearer to zero than {_SMALLEST:.0e}, so {name} is written as 0 in "
            f"{counted(count, 'row')}."
        )
