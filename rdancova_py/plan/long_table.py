"""Every number of a study in one table, with a row for each statistic."""

import numbers
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

LABELS = (
    "analysis",
    "table",
    "subgroup",
    "level",
    "estimand",
    "method",
    "visit",
    "term",
    "arm",
    "reference",
)
_OWN_COLUMNS = ("subgroup", "level", "estimand", "method", "visit", "arm", "reference")
# These numbers say which row it is.
_INDEXES = ("tau", "correlation", "arm_shift", "reference_shift")
# Settings, prose, and the comparison with R are not results.
_LEFT_OUT = {
    "format",
    "version",
    "question",
    "planned",
    "notes",
    "validation",
    "emmeans",
    "imputation",
    "imputations",
    "bootstrap",
    "visits",
    "seed",
}
_PROSE = {"formula", "message", "try_instead", "reason", "label", "text", "becomes", "error"}

Row = dict[str, Any]


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | np.bool_)


def _text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _rows(value: Any, path: tuple[str, ...], labels: Row) -> Iterator[Row]:
    """Of a list of rows, whose texts label its numbers; or of a record, whose texts do not."""
    if isinstance(value, Mapping):
        for key, own in value.items():
            if key not in _LEFT_OUT and _is_number(own):
                yield {
                    **labels,
                    "table": ".".join(path) or "analysis",
                    "statistic": key,
                    "value": float(own),
                }
            elif key not in _LEFT_OUT:
                yield from _rows(own, (*path, key), labels)
    elif isinstance(value, list | tuple):
        for row in (row for row in value if isinstance(row, Mapping)):
            keys = list(row)
            leading = keys[: keys.index("arm")] if "arm" in keys and "estimand" in keys else ()
            named = {
                key: _text(own)
                for key, own in row.items()
                if key not in _PROSE and own is not None
                if isinstance(own, str) or key in (*leading, *_INDEXES, "visit")
            }
            inner = labels | {
                key: named[key] for key in ("analysis", *_OWN_COLUMNS) if key in named
            }
            others = [
                own if key == "term" else f"{key}={own}"
                for key, own in named.items()
                if key not in ("analysis", *_OWN_COLUMNS)
            ]
            inner["term"] = "; ".join(filter(None, [labels.get("term"), *others]))
            yield from _rows(
                {key: own for key, own in row.items() if key not in named}, path, inner
            )


def long_table(record: Mapping[str, Any]) -> pd.DataFrame:
    """Rows that nothing else tells apart, such as two tipping points of one arm, are numbered."""
    rows = [row for own in record["analyses"] for row in _rows(own, (), {"analysis": own["name"]})]
    for own in record["multiplicity"]:
        rows += _rows(own["hypotheses"], ("multiplicity",), {"term": own["method"]})
    repeats = Counter[tuple[str, ...]]()
    for row in rows:
        key = tuple(row.get(name) or "" for name in (*LABELS, "statistic"))
        repeats[key] += 1
        if repeats[key] > 1:
            row["term"] = f"{row.get('term') or ''} #{repeats[key]}".strip()
        row["table"] = row["table"].replace("subgroups.levels", "subgroups")
    table = pd.DataFrame(rows, columns=[*LABELS, "statistic", "value"])
    return table.astype({"value": float}).replace({name: {"": None} for name in LABELS})
