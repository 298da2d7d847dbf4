"""Means and effects of each estimand at each visit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rdancova_py.inference.tables import EstimateRow, Tables
from rdancova_py.report.plots.canvas import canvas, label, series
from rdancova_py.report.tables import level_text, words


def over_time_plot(tables: Tables) -> Figure:
    means, effects, test = tables.means, tables.effects, tables.test
    estimands = list(dict.fromkeys(row["estimand"] for row in means))
    figure, axes = canvas(3 + 3 * (count := len(estimands)), 7, count, 2, sharex=True, sharey="row")
    arms = list(dict.fromkeys(row["arm"] for row in means))
    for column, estimand in enumerate(estimands):
        for own, rows in ((axes[column], means), (axes[column + count], effects)):
            _panel(own, [row for row in rows if row["estimand"] == estimand], arms)
        axes[column].set_title(words(estimand).capitalize(), fontsize=11)
        axes[column + count].axhline(test.null, color="grey", linewidth=0.8, zorder=0)
        axes[column + count].set_xlabel("Visit")
    for own, what in ((axes[0], "Mean"), (axes[count], "Effect")):
        own.set_ylabel(f"{what}, with {level_text(test.level)} interval")
        own.legend(frameon=False, fontsize=8, handlelength=3.5, loc="upper left")
        low, high = own.get_ylim()
        own.set_ylim(low, high + 0.09 * len(own.get_legend().texts) * (high - low))
    return figure


def _panel(axes: Any, rows: Sequence[EstimateRow], arms: list[str]) -> None:
    visits = list(dict.fromkeys(row["visit"] for row in rows))
    numeric = not any(isinstance(visit, str) for visit in visits)
    places = np.array(visits if numeric else range(len(visits)), dtype=float)
    lines = list(dict.fromkeys((row["arm"], row.get("reference")) for row in rows))
    step = 0.06 * (np.diff(places).min() if len(places) > 1 else 1)
    for number, (arm, reference) in enumerate(lines):
        own = [row for row in rows if (row["arm"], row.get("reference")) == (arm, reference)]
        figures = [(row["estimate"], row["conf_low"], row["conf_high"]) for row in own]
        estimate, low, high = np.array(figures).T
        at = places + step * (number - (len(lines) - 1) / 2)
        style = series(arms.index(arm) if reference == lines[0][1] else len(arms) + number)
        axes.plot(at, estimate, label=label(f"{arm} - {reference}" if reference else arm), **style)
        ends = (np.where(np.isfinite(end), end, estimate) for end in (low, high))
        axes.vlines(at, *ends, color=style["color"], linewidth=0.8)
    if all(np.isnan(row["estimate"]) for row in rows):
        axes.text(0.5, 0.5, "not estimable", transform=axes.transAxes, ha="center")
    axes.set_xticks(places, [label(visit, 12) for visit in visits])
