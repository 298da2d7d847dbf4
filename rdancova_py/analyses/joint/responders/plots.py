"""A forest plot with a panel for each way of comparing shares."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from rdancova_py.analyses.joint.responders.scales import DIFFERENCE, MEASURES
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.report.plots.canvas import canvas, label, series
from rdancova_py.report.tables import label_columns, level_text, visit_text, words


def responder_plot(rows: Sequence[EstimateRow], test: TestOptions) -> Figure:
    by_measure = {name: [row for row in rows if row["measure"] == name] for name in MEASURES}
    first = by_measure[DIFFERENCE]
    columns = label_columns(first)
    del columns["measure"]
    if "visit" in columns:
        columns["visit"] = [label(visit_text(visit), 20) for visit in columns["visit"]]
    kinds = list(map(", ".join, zip(*columns.values(), strict=True)))
    styles = [list(dict.fromkeys(kinds)).index(kind) for kind in kinds]
    figure, panels = canvas(8, 1.1 + 0.45 * len(first), len(MEASURES), sharey=True)
    for axes, (measure, own) in zip(panels, by_measure.items(), strict=True):
        _panel(axes, own, styles, test.null if measure == DIFFERENCE else None)
        axes.set_xlabel(words(measure).capitalize())
    pairs = (label(f"{row['arm']} against {row['reference']}") for row in first)
    names = [f"{pair}\n{kind}" for pair, kind in zip(pairs, kinds, strict=True)]
    panels[0].set_yticks(range(len(names)), names)
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    figure.supxlabel(f"Shares of responders, with {level_text(test.level)} intervals", fontsize=10)
    return figure


def _panel(
    axes: Axes, rows: Sequence[EstimateRow], styles: Sequence[int], null: float | None
) -> None:
    """With no `null` the rows are ratios, on a log scale."""
    line, least = (1, 0) if null is None else (null, -math.inf)
    ends = [end for row in rows for end in (row["conf_low"], row["estimate"], row["conf_high"])]
    shown = [line, *(end for end in ends if least < end < math.inf)]
    low, high = min(shown), max(shown)
    if null is None:
        left, right = low / 1.1, high * 1.1
        axes.set_xscale("log")
        steps = (1, 2, 5) if right / left < 100 else (1,)
        axes.xaxis.set_major_locator(
            LogLocator(subs=steps) if right / left > 5 else MaxNLocator(5, steps=[1, 2, 5, 10])
        )
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    else:
        left, right = low - 0.02, high + 0.02
    for place, (row, number) in enumerate(zip(rows, styles, strict=True)):
        if math.isnan(row["estimate"]):
            axes.text(left, place, " not estimable", fontsize=9, va="center")
            continue
        style, span = series(number), [max(row["conf_low"], left), min(row["conf_high"], right)]
        axes.plot(span, [place, place], color=style["color"])
        axes.plot(row["estimate"], place, **style)
    axes.axvline(line, color="grey", linestyle="--", linewidth=1, zorder=0)
    axes.set_xlim(left, right)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
