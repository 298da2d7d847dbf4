"""CDISC Dataset-JSON 1.1: as one object, or as a line of metadata and then a line for each row."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from rdancova_py.messages import Note, counted
from rdancova_py.trial.dates import moment_of
from rdancova_py.trial.reading import cells, times
from rdancova_py.trial.reading.limits import require_shape
from rdancova_py.trial.reading.options import Unreadable
from rdancova_py.trial.table import Table

_NUMERIC = ("integer", "float", "double", "decimal")
_ASK = "Ask for a corrected file"
_WHOLE_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d{8}")
_ZONE = re.compile(r"(?:[T:]\d\d(?:\.\d+)?|\d{4}-\d\d-\d\d)(Z|[+-]\d\d(?::?\d\d)?)$")


def read_dataset_json(data: bytes, encoding: str | None) -> Table:
    text = data.decode(encoding or json.detect_encoding(data)).lstrip("\ufeff \t\r\n")
    if declared := re.search(r'"records"\s*:\s*([0-9]{1,18})', text):
        require_shape(int(declared[1]), text.count('"itemOID"'))
    about, end = json.JSONDecoder().raw_decode(text)
    if "clinicalData" in about or "referenceData" in about:
        raise Unreadable("it is Dataset-JSON 1.0. Save it as version 1.1, or as a transport file")
    described = about.get("columns") if isinstance(about, dict) else None
    if not isinstance(described, list) or not all(map(_describes_a_column, described)):
        raise Unreadable("it is JSON, but not CDISC's Dataset-JSON. Save the table as CSV")
    lines = [line for line in text[end:].replace("\r", "\n").split("\n") if line.strip()]
    require_shape(len(lines), len(described))
    rows = [*(about.get("rows") or ()), *map(json.loads, lines)]
    if about.get("records") not in (None, len(rows), str(len(rows))):
        raise Unreadable(
            f"it declares {about['records']} records and holds {len(rows):,}, so it may be cut "
            "short. Get a new copy"
        )
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(described):
            raise Unreadable(
                f"row {number} does not have {counted(len(described), 'cell')}. {_ASK}"
            )
    values = zip(*rows, strict=True) if rows else [()] * len(described)
    names = [str(own["name"]) for own in described]
    typed = [_column(own, list(cells)) for own, cells in zip(described, values, strict=True)]
    frame = pd.DataFrame({at: own for at, (own, _) in enumerate(typed)}).set_axis(names, axis=1)
    remarks = tuple((n, note) for n, (_, note) in zip(names, typed, strict=True) if note)
    labels = {n: own["label"] for n, own in zip(names, described, strict=True) if own.get("label")}
    return Table(frame, column_notes=remarks, labels=labels)


def _describes_a_column(about: object) -> bool:
    return isinstance(about, dict) and "name" in about and "dataType" in about


def _column(about: dict[str, Any], values: list[Any]) -> tuple[pd.Series, Note | None]:
    """One whose cells are not of its declared type keeps them as they are, with a note."""
    kind, is_text = about["dataType"], about.get("targetDataType") is None
    try:
        if kind in _NUMERIC:
            column = pd.Series(np.array([_number(own) for own in values], dtype=np.float64))
            return times.by_format(column, about.get("displayFormat"), "xpt"), None
        present = [None if own == "" else own for own in values]
        if kind == "boolean":
            return pd.Series(present, dtype="boolean"), None
        if not all(own is None or isinstance(own, str) for own in values):
            raise TypeError
        if is_text or kind not in ("date", "datetime", "time"):
            return pd.Series(values), None
        if kind == "time":
            return times.clock_times(np.array([_seconds(own) for own in present])), None
        return _dates(about["name"], present)
    except (TypeError, ValueError, OverflowError):
        text = f"Column {about['name']!r} is declared as {kind}, but holds other values. {_ASK}."
        return pd.Series(values, dtype=object), Note(text)


def _dates(name: str, texts: list[str | None]) -> tuple[pd.Series, Note | None]:
    """pandas would take the partial date 2026-03 for the first of March."""
    if partial := [text for text in texts if text and not _WHOLE_DATE.match(text)]:
        if any(moment_of(text) is None for text in partial):
            raise ValueError
        said = (
            f"Column {name!r} has {counted(len(partial), 'partial date')}, such as {partial[0]!r}, "
            "so it is kept as text. Complete them by the rule of the analysis plan."
        )
        return pd.Series(texts), Note(said)
    note, zones = None, {_zone(text) for text in texts if text}
    if len(zones) > 1:
        texts = [text and text.removesuffix(_zone(text)) for text in texts]
        said = f"Column {name!r} has several time zones. Each time is what its own clock showed."
        note = Note(said, warning=False)
    return pd.to_datetime(pd.Series(texts), format="ISO8601").dt.as_unit("us"), note


def _zone(text: str) -> str:
    return found[1] if (found := _ZONE.search(text)) else ""


def _number(value: Any) -> float:
    """A decimal is written as text. All numbers are doubles, as they are in SAS."""
    if value is None or value == "":
        return np.nan
    number = cells.number(value.strip(), ".") if isinstance(value, str) else float(value)
    if number is None:
        raise ValueError
    return number


def _seconds(text: str | None) -> float:
    if text is None:
        return np.nan
    text = text.removesuffix(_zone(text))
    hours, minutes, seconds = map(float, [*text.lstrip("-").split(":"), "0"][:3])
    return (3600 * hours + 60 * minutes + seconds) * (-1 if text.startswith("-") else 1)
