"""R's .rds and .rda files. They are parsed as data; R is not needed, and nothing in them runs."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from rdata import conversion, parser

from rdancova_py.messages import Note
from rdancova_py.trial.reading.limits import require_shape
from rdancova_py.trial.reading.options import ReadOptions, choose_table
from rdancova_py.trial.table import Table

_UNITS = {"secs": "s", "mins": "min", "hours": "h", "days": "D", "weeks": "W"}


def _floats(values: Any) -> np.ndarray:
    return np.where(pd.isna(values), np.nan, np.ma.filled(np.ma.asarray(values, float), np.nan))


def _factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Categorical:
    levels = [None if level is None else str(level) for level in attributes["levels"]]
    values = np.array([None, *levels], dtype=object)[np.ma.filled(codes, 0)]
    known = [level for level in levels if level is not None]
    return pd.Categorical(values, known, ordered="ordered" in attributes["class"])


def _data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    """scale() leaves a column as a matrix that is one wide."""
    flat = {
        name: np.asarray(own)[:, 0] if getattr(own, "shape", ())[1:] == (1,) else own
        for name, own in columns.items()
    }
    return conversion.dataframe_constructor(flat, attributes)


_CLASSES: dict[Any, Callable[[Any, Any], Any]] = {
    **conversion.DEFAULT_CLASS_MAP,
    "data.frame": _data_frame,
    "factor": _factor,
    "ordered": _factor,
    "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D").array,
    "POSIXct": lambda seconds, _: pd.to_datetime(_floats(seconds), unit="s").array,
    "difftime": lambda x, about: pd.to_timedelta(_floats(x), _UNITS[about["units"][0]]).array,
    # The bits of a 64-bit integer are stored as a double, which would read as a tiny number.
    "integer64": lambda x, _: pd.arrays.IntegerArray(
        x.view(np.int64), x.view(np.int64) == -(2**63)
    ),
}


def _bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """R stores 1:n in a few bytes, however large n is."""

    def checked(state: Any) -> Any:
        require_shape(int(state.value[0]), 1)
        return expand(state)

    return checked


def read_r_data(data: bytes, options: ReadOptions) -> Table:
    compact = {
        name: _bounded(expand) if name.startswith(b"compact") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    with warnings.catch_warnings():
        # It warns of each class that it does not know, such as a tibble's, and uses the next.
        warnings.simplefilter("ignore")
        extension = ".rda" if data.startswith(b"RD") else ".rds"
        parsed = parser.parse_data(data, altrep_constructor_dict=compact, extension=extension)
        frames = _data_frames(parsed.object)
        only = list(frames) == [""]
        chosen = frames["" if only else choose_table(list(frames), options.table, "data frame")]
        encoding = options.encoding or "utf-8"
        frame = conversion.convert(
            replace(parsed, object=chosen), _CLASSES, default_encoding=encoding
        )
    remarks = {
        str(name): Note(
            f"In R, {name!r} has contrasts of its own, which are not read. The coefficients may "
            f"differ from R's, though no effect does. Set them in the formula, with C({name}, sum)."
        )
        for name, column in zip(frame.columns, chosen.value, strict=False)
        if "contrasts" in _named(column.attributes)
    }
    return Table(frame, column_notes=remarks)


def _named(pairs: Any) -> dict[str, Any]:
    """The items of one of R's linked lists, such as a workspace or an object's attributes."""
    items = {}
    while pairs is not None and pairs.info.type == parser.RObjectType.LIST:
        name = (pairs.tag.referenced_object or pairs.tag).value.value
        items[name.decode(errors="replace")], pairs = pairs.value
    return items


def _strings(item: Any) -> list[str]:
    return [(own.value or b"").decode(errors="replace") for own in item.value] if item else []


def _data_frames(item: Any) -> dict[str, Any]:
    """Only these are converted, since a workspace may also hold functions and fitted models."""
    members, attributes = _named(item), _named(item.attributes)
    if "data.frame" in _strings(attributes.get("class")):
        return {"": item}
    if item.info.type == parser.RObjectType.VEC:
        members = dict(zip(_strings(attributes.get("names")), item.value, strict=False))
    return {
        name: own
        for name, own in members.items()
        if "data.frame" in _strings(_named(own.attributes).get("class"))
    }
