"""Each method's effect at each visit, with a panel for each pair of arms."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.report.plots.canvas import canvas, label, series
from rdancova_py.report.tables import level_text, words


def methods_plot(rows: Sequence[EstimateRow], test: TestOptions) -> Figure:
    pairs = list(dict.fromkeys((row["arm"], row["reference"]) for row in rows))
    methods = list(dict.fromkeys(row["method"] for row in rows))
    visits = list(dict.fromkeys(row["visit"] for row in rows))
    figure, panels = canvas(8, 1 + 2.6 * len(pairs), 1, len(pairs), sharex=True, sharey=True)
    for axes, pair in zip(panels, pairs, strict=True):
        for number, method in enumerate(methods):
            own = [r for r in rows if (r["arm"], r["reference"], r["method"]) == (*pair, method)]
            figures = [(row["estimate"], row["conf_low"], row["conf_high"]) for row in own]
            estimate, low, high = np.array(figures).T
            at = np.arange(len(visits)) + 0.6 * ((number + 0.5) / len(methods) - 0.5)
            style = series(number) | {"linestyle": "none"}
            if series(number) in map(series, range(number)):
                style["markerfacecolor"] = "white"
            name = words(method) + " (not estimable)" * bool(np.isnan(estimate).all())
            axes.plot(at, estimate, label=name, **style)
            ends = (np.where(np.isfinite(end), end, estimate) for end in (low, high))
            axes.vlines(at, *ends, color=style["color"], linewidth=0.8)
        axes.axhline(test.null, color="grey", linewidth=0.8, zorder=0)
        axes.set_title(label(" - ".join(pair), 80), fontsize=10, loc="left")
        axes.legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    panels[-1].set_xticks(range(len(visits)), [label(visit, 12) for visit in visits])
    panels[-1].set_xlabel("Visit")
    figure.supylabel(f"Effect, with {level_text(test.level)} interval", fontsize=10)
    return figure
