"""Compare named numbers from Python with R's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypedDict, cast

from rdancova_py.formula.columns import Columns

DRAWN_FIGURES = "standard errors, tests and intervals from the reported resamples or imputations"


class Quantity(NamedTuple):
    """`tolerance` is the largest absolute difference that counts as agreement.

    With `shortfall`, Python's value may be below R's by only that much.
    """

    name: str
    value: float
    tolerance: float
    shortfall: float = math.inf


@dataclass(frozen=True)
class Check:
    """A function of the R reference, what to call it with, and what Python got.

    `not_compared` names the result's errors, degrees of freedom or tests that R does not check.
    """

    function: str
    data: Columns
    formulas: Mapping[str, str]
    arguments: Mapping[str, object]
    quantities: Sequence[Quantity]
    remarks: Sequence[str] = ()
    label: str = ""
    not_compared: str = ""


class Compared(TypedDict):
    quantity: str
    python: float
    r: float
    difference: float
    tolerance: float
    verdict: str


def compare(quantities: Sequence[Quantity], from_r: Mapping[str, float]) -> list[Compared]:
    """A row for each quantity. One that only Python or only R has is a disagreement."""
    rows, left, repeats = [], dict(from_r), dict[str, int]()
    for name, value, tolerance, shortfall in quantities:
        repeats[name] = repeats.get(name, -1) + 1
        name += f" #{repeats[name]}" if repeats[name] else ""
        if name not in left:
            rows.append(_row(name, value, math.nan, math.nan, tolerance, "only in Python"))
            continue
        theirs = left.pop(name)
        same = value == theirs or (math.isnan(value) and math.isnan(theirs))
        difference = 0.0 if same else value - theirs
        within = math.isfinite(difference) and -min(tolerance, shortfall) <= difference <= tolerance
        verdict = AGREES if same or within else "DIFFERS"
        rows.append(_row(name, value, theirs, difference, tolerance, verdict))
    rows += [_row(name, math.nan, r, math.nan, math.nan, "only in R") for name, r in left.items()]
    return rows


AGREES = "agrees"


def disagreements(rows: Sequence[Compared]) -> list[Compared]:
    return [row for row in rows if row["verdict"] != AGREES]


def differing(name: str, ours: float, theirs: float) -> Compared:
    return _row(name, ours, theirs, ours - theirs, 0.0, "DIFFERS")


def _row(*cells: object) -> Compared:
    return cast(Compared, dict(zip(Compared.__annotations__, cells, strict=True)))
