"""Effects with their intervals, one line each."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.report.layout import decimals_for, fixed
from rdancova_py.report.plots.canvas import canvas, label, series
from rdancova_py.report.tables import interval_text, label_columns, level_text


def forest_plot(rows: Sequence[EstimateRow], test: TestOptions) -> Figure:
    columns = label_columns(rows)
    varying = [own for own in columns.values() if len(set(own)) > 1] or [columns["estimand"]]
    names = list(map(", ".join, zip(*varying, strict=True)))
    pairs = list(dict.fromkeys((row["arm"], row["reference"]) for row in rows))
    figure, (axes,) = canvas(8, 0.9 + 0.29 * (len(rows) + 1.2 * len(pairs)))
    ends = [end for row in rows for end in (row["conf_low"], row["estimate"], row["conf_high"])]
    finite = [test.null, *filter(math.isfinite, ends)]
    margin = 0.06 * (max(finite) - min(finite)) or 1
    left, right = min(finite) - margin, max(finite) + margin
    decimals = decimals_for((row["std_error"] for row in rows), digits=3)
    ticks, place = {}, 0.0
    for pair in pairs:
        title = label(" - ".join(pair), 200)
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.text(left, place, title, fontweight="bold", fontsize=9, va="center", bbox=backing)
        for name, row in zip(names, rows, strict=True):
            if (row["arm"], row["reference"]) != pair:
                continue
            place += 1
            style = series(list(dict.fromkeys(names)).index(name))
            if math.isnan(row["estimate"]):
                ticks[place] = name, "not estimable"
                continue
            numbers = f"{fixed(row['estimate'], decimals)} {interval_text(row, decimals)}"
            ticks[place] = name, numbers
            span = [max(row["conf_low"], left), min(row["conf_high"], right)]
            axes.plot(span, [place, place], color=style["color"])
            axes.plot(row["estimate"], place, **style)
        place += 1.2
    axes.axvline(test.null, color="grey", linestyle="--", linewidth=1, zorder=0)
    axes.set(xlim=(left, right), ylim=(place - 0.5, -0.7))
    axes.set_yticks(list(ticks), [label(name) for name, _ in ticks.values()])
    figures = axes.secondary_yaxis("right")
    figures.set_yticks(list(ticks), [text for _, text in ticks.values()], fontsize=9)
    for own in (axes, figures):
        own.tick_params(axis="y", length=0)
        own.spines[["left", "right"]].set_visible(False)
    axes.set_xlabel(f"Difference in means, with {level_text(test.level)} interval")
    return figure
