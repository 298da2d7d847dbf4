"""Calls from R through reticulate. `reticulate.R` is the other half.

reticulate's own conversion of a data frame depends on its version and on pandas's, and can turn NA
into TRUE or into text. So tables cross in R's serialization format, both ways.
"""

import json
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from rdancova_py.messages import AnalysisWarning, InputError, announce
from rdancova_py.trial.derivation import derivation_from_attributes
from rdancova_py.trial.in_memory import from_pandas
from rdancova_py.trial.reading import read_serialized
from rdancova_py.trial.table import Table
from rdancova_py.trial.writing.index import as_frame, is_column, numbers_rows, without_index
from rdancova_py.trial.writing.rds import serialized


class Package(ModuleType):
    """R finds methods by the Python class, so this one keeps ours away from other modules."""


@dataclass(frozen=True, repr=False)
class SerializedModel:
    """One of R's fitted models, as the bytes of its .rds file."""

    content: bytearray


def is_inside_r() -> bool:
    return "rpycall" in sys.modules


def connect(package: ModuleType) -> None:
    """reticulate puts an object `r` into the main module, which evaluates R code."""
    session: Any = getattr(sys.modules["__main__"], "r", None)
    if type(session).__name__ != "R":
        warnings.warn(
            "reticulate's object `r` was replaced, so R's data frames may arrive with wrong values "
            "for NA. Restart R, and import rdancova_py first.",
            AnalysisWarning,
            stacklevel=2,
        )
        return
    session[Path(__file__).with_suffix(".R").read_text(encoding="utf-8")]
    package.__class__ = Package


def is_ours(function: object) -> bool:
    return str(getattr(function, "__module__", "")).startswith("rdancova_py.")


def table(content: bytearray, derivation: str | None) -> Table:
    found = read_serialized(bytes(content))
    if derivation is None:
        return found
    frame = found.frame.copy(deep=False)
    frame.attrs = {"derivation": json.loads(derivation)}
    return replace(found, derivation=derivation_from_attributes(frame))


def numbers(values: list[float]) -> list[float]:
    """R users write 200 for a count, which is a double there."""
    whole = all(own.is_integer() and abs(own) <= 2**53 for own in values)
    return [int(own) for own in values] if whole else values


def call(
    function: Callable[..., object], arguments: list[object], keywords: Mapping[str, object]
) -> dict[str, object]:
    """Warnings and the error are returned, for R to signal as its own."""
    reply: dict[str, object] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AnalysisWarning)
        try:
            reply["value"] = for_r(function(*arguments, **dict(keywords)))
        except InputError as error:
            reply["error"] = str(error)
    return {**reply, "warnings": [str(own.message) for own in caught]}


def for_r(value: object) -> dict[str, object]:
    """The value in types that every reticulate converts, with the kind of object to make of it."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return _frame_for_r(value)
    if isinstance(value, np.ndarray | np.generic):
        return for_r(value.tolist())
    if isinstance(value, Mapping):
        members = [for_r(own) for own in value.values()]
        return {"kind": "list", "value": members, "names": list(map(str, value))}
    if isinstance(value, list | tuple):
        if any(all(isinstance(own, kind) for own in value) for kind in (str, float)):
            return {"kind": "vector", "value": list(value)}
        return {"kind": "sequence", "value": [for_r(own) for own in value]}
    if isinstance(value, str):  # A summary is text that can show itself.
        return {
            "kind": "summary" if hasattr(value, "_repr_html_") else "plain",
            "value": str(value),
        }
    if isinstance(value, int) and abs(value) >= 2**31:
        return {"kind": "plain", "value": float(value)}
    if value is None or isinstance(value, int | float):
        return {"kind": "plain", "value": value}
    return {"kind": "function" if callable(value) else "object", "value": value}


def _frame_for_r(data: pd.DataFrame | pd.Series) -> dict[str, object]:
    frame = as_frame(data)
    index = frame.index
    has_names = is_column(data) or (
        not numbers_rows(index) and index.nlevels == 1 and index.is_unique
    )
    content, notes = serialized(from_pandas(frame if has_names else without_index(frame)))
    announce(notes)
    derivation = frame.attrs.get("derivation")
    return {
        "kind": "column" if is_column(data) else "table",
        "value": bytearray(content),
        "names": list(map(str, index)) if has_names else None,
        "derivation": derivation and json.dumps(derivation),
    }
