"""R's .rds and .rda files. They are parsed as data; R is not needed, and nothing in them runs."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from rdata import conversion, parser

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


_CLASSES: dict[Any, Callable[[Any, Any], Any]] = {
    **conversion.DEFAULT_CLASS_MAP,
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
        content = conversion.convert(parsed, _CLASSES, default_encoding=options.encoding or "utf-8")
    if isinstance(content, pd.DataFrame):
        return Table(content)
    objects = content.items() if isinstance(content, Mapping) else ()
    tables = {str(name): item for name, item in objects if isinstance(item, pd.DataFrame)}
    return Table(tables[choose_table(list(tables), options.table, "data frame")])
