"""The tipping point's map, and effects against the assumed correlation."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.messages import InputError
from rdancova_py.report.plots.canvas import canvas, label, series
from rdancova_py.report.tables import level_text, words

_SHADE = "#cfcfcf"


def tipping_plot(grid: pd.DataFrame, test: TestOptions, effect: str, who: str) -> Figure:
    groups = list(grid.groupby(["arm", "reference"], sort=False))
    columns, rows = min(2, len(groups)), -(-len(groups) // 2)
    figure, axes = canvas(1 + 4 * columns, 0.5 + 3.8 * rows, columns, rows)
    alpha = test.alpha
    for own, ((arm, reference), cells) in zip(axes, groups, strict=False):
        pivoted = cells.pivot(index="reference_shift", columns="arm_shift")
        p_values, effects = pivoted["p_value"], pivoted["estimate"]
        if min(p_values.shape) < 2:
            raise InputError("The plot needs at least two shifts for each arm. Give more.")
        places = p_values.columns, p_values.index
        distance = np.log(np.maximum(p_values, 1e-12) / alpha)
        own.contourf(*places, distance, [-100, 0], colors=[_SHADE])
        if distance.min(axis=None) < 0 < distance.max(axis=None):
            own.contour(*places, distance, [0], colors="black", linewidths=1.5)
        if np.ptp(effects.to_numpy()) > 1e-9:
            dotted = {"colors": "#444", "linewidths": 0.6, "linestyles": "dotted"}
            lines = own.contour(*places, effects, 6, **dotted)
            own.clabel(lines, fontsize=8, fmt="%g")
        own.plot(0, 0, "k+", markersize=12, markeredgewidth=2)
        own.set_title(label(f"{arm} - {reference}"), fontsize=10)
        gap = "\n" if " " in who else " "
        own.set_xlabel(f"Shift of the {who}{gap}in {label(arm)}", fontsize=9)
        own.set_ylabel(f"Shift of the {who}{gap}in {label(reference)}", fontsize=9)
    for unused in axes[len(groups) :]:
        unused.set_visible(False)
    cross: dict[str, Any] = {"marker": "+", "markersize": 10, "markeredgewidth": 2}
    keys = [
        Patch(facecolor=_SHADE, edgecolor="black", label=f"p ≤ {alpha:g}"),
        Line2D([], [], color="#444", linestyle="dotted", label=textwrap.fill(effect, 23)),
        Line2D([], [], color="black", linestyle="", label="main analysis", **cross),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def correlation_plot(effects: Sequence[EstimateRow], test: TestOptions) -> Figure:
    table = pd.DataFrame(effects).replace([np.inf, -np.inf], np.nan)
    pairs = list(table.groupby(["arm", "reference"], sort=False))
    figure, axes = canvas(8, 3.2 * len(pairs), 2, len(pairs), sharex=True, sharey="row")
    panels = ((pair, *own) for pair, rows in pairs for own in rows.groupby("estimand", sort=False))
    for own, (pair, estimand, rows) in zip(axes, panels, strict=True):
        own.plot(rows.correlation, rows.estimate, **series(0))
        for end in (rows.conf_low, rows.conf_high):
            own.plot(rows.correlation, end, color="black", linestyle="--", linewidth=0.8)
        own.axhline(test.null, color="grey", linewidth=0.8, zorder=0)
        own.set_title(f"{label(' - '.join(pair))}\n{words(estimand)}", fontsize=10)
    for own in axes[-2:]:
        own.set_xlabel("Assumed correlation")
    for own in axes[::2]:
        own.set_ylabel(f"Effect, with {level_text(test.level)} interval")
    return figure
