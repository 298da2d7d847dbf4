"""Effects with their intervals, one line each."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.transforms import blended_transform_factory

from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.report.layout import decimals_for, fixed
from rdancova_py.report.plots.canvas import canvas, label, series
from rdancova_py.report.tables import interval_text, label_columns, level_text


class Line(NamedTuple):
    """In place of an effect, `row` may say why there is none. `series` chooses the marker."""

    name: str
    row: EstimateRow | str
    series: int


def forest_plot(rows: Sequence[EstimateRow], test: TestOptions) -> Figure:
    columns = label_columns(rows)
    varying = [own for own in columns.values() if len(set(own)) > 1] or [columns["estimand"]]
    names = list(map(", ".join, zip(*varying, strict=True)))
    groups: dict[str, list[Line]] = {}
    for name, row in zip(names, rows, strict=True):
        line = Line(name, row, list(dict.fromkeys(names)).index(name))
        groups.setdefault(f"{row['arm']} - {row['reference']}", []).append(line)
    what = f"Difference in means, with {level_text(test.level)} interval"
    return grouped_forest(groups, test.null, what)


def grouped_forest(groups: Mapping[str, Sequence[Line]], null: float, what: str) -> Figure:
    lines = [line for own in groups.values() for line in own]
    rows = [line.row for line in lines if not isinstance(line.row, str)]
    titles = [label(title, 90) for title in groups]
    wraps = 0.6 * sum(title.count("\n") for title in titles)
    figure, (axes,) = canvas(8, 0.9 + 0.29 * (len(lines) + 1.2 * len(groups) + wraps))
    ends = [end for row in rows for end in (row["conf_low"], row["estimate"], row["conf_high"])]
    finite = [null, *filter(math.isfinite, ends)]
    margin = 0.06 * (max(finite) - min(finite)) or 1
    left, right = min(finite) - margin, max(finite) + margin
    decimals = decimals_for((row["std_error"] for row in rows), digits=3)
    ticks, place = {}, 0.0
    # A title that is wider than the axes starts at the edge of the figure.
    edge = 0.01, blended_transform_factory(figure.transFigure, axes.transData)
    start, transform = edge if max(map(len, titles)) > 45 else (left, axes.transData)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    for title, members in zip(titles, groups.values(), strict=True):
        place += (more := 0.3 * title.count("\n"))
        text = axes.text(start, place, title, fontweight="bold", fontsize=9, va="center")
        text.set(transform=transform, bbox=backing, in_layout=False)
        place += more
        for name, row, number in members:
            place += 1
            if isinstance(row, str) or math.isnan(row["estimate"]):
                ticks[place] = name, row if isinstance(row, str) else "not estimable"
                continue
            numbers = f"{fixed(row['estimate'], decimals)} {interval_text(row, decimals)}"
            ticks[place], style = (name, numbers), series(number)
            span = [max(row["conf_low"], left), min(row["conf_high"], right)]
            axes.plot(span, [place, place], color=style["color"])
            axes.plot(row["estimate"], place, **style)
        place += 1.2
    axes.axvline(null, color="grey", linestyle="--", linewidth=1, zorder=0)
    axes.set(xlim=(left, right), ylim=(place - 0.5, -0.7))
    axes.set_yticks(list(ticks), [label(name) for name, _ in ticks.values()])
    figures = axes.secondary_yaxis("right")
    figures.set_yticks(list(ticks), [text for _, text in ticks.values()], fontsize=9)
    for own in (axes, figures):
        own.tick_params(axis="y", length=0)
        own.spines[["left", "right"]].set_visible(False)
    axes.set_xlabel(what)
    return figure
