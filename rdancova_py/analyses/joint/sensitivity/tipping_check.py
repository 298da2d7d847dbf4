"""A tipping point's side of the harness, and its exported script."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from rdancova_py.analyses.joint.sensitivity.tipping_points import (
    Shifted,
    TippingRow,
    grid_columns,
    tipping_rows,
)
from rdancova_py.arrays import Floats, Record
from rdancova_py.inference.options import TestOptions
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.quantities import flatten, relative
from rdancova_py.r.script import call_text

_LABELS = ("arm", "reference", "shifted")


def _found(shifted: Shifted, test: TestOptions) -> list[TippingRow]:
    return [row for row in tipping_rows(shifted, test) if not math.isnan(row["shift"])]


def _arguments(shifts: tuple[Floats, Floats], points: Sequence[TippingRow]) -> Record:
    """R solves for each tipping point itself, from a rounded start."""
    arguments: Record = {"shifts": shifts[0].tolist(), "reference_shifts": shifts[1].tolist()}
    near = {label: [dict(row)[label] for row in points] for label in _LABELS}
    near["shift"] = [float(f"{row['shift']:.6g}") for row in points]
    return arguments | ({"near": near} if points else {})


def tipping_check(original: Shifted, shifts: tuple[Floats, Floats], test: TestOptions) -> Check:
    """The cells are named by their number within each comparison."""
    shifted, check, precision = original.in_r(test)
    quantities, points = list[Quantity](), _found(shifted, test)
    for pair in shifted.pairs(test):
        grid = pd.DataFrame(grid_columns(shifted, pair, *shifts, test)).drop(columns="significant")
        grid.insert(2, "cell", (grid.index + 1).astype(str))
        quantities += flatten("grid", grid.to_dict("records"), relative(precision))
    kept = (*_LABELS, "shift", "estimate")
    rows = [{**{key: dict(row)[key] for key in kept}, "_scale": shifted.sigma} for row in points]
    numbered = [{"number": str(at), **row} for at, row in enumerate(rows, 1)]
    quantities += flatten("tipping_points", numbered, relative(precision))
    arguments = {**check.arguments, **_arguments(shifts, points)}
    return replace(check, arguments=arguments, quantities=quantities)


def tipping_script(original: Shifted, shifts: tuple[Floats, Floats], test: TestOptions) -> str:
    arguments = _arguments(shifts, _found(original.as_scripted(test), test))
    call = call_text("results <- tipping_results", {}, arguments, "shifted", "test")
    return original.script(test, call)
