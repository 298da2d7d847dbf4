"""Effects against the prior's tau."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.report.plots.canvas import canvas, label, series
from rdancova_py.report.tables import level_text


def prior_plot(effects: Sequence[EstimateRow], test: TestOptions, main: float | None) -> Figure:
    """The taus are evenly spaced, since the last may be infinite. That of `main` is shaded."""
    pairs = list(pd.DataFrame(effects).groupby(["arm", "reference"], sort=False))
    columns, lines = min(2, len(pairs)), -(-len(pairs) // 2)
    figure, axes = canvas(3 + 3 * columns, 3.4 * lines, columns, lines, sharey=True)
    for own, (pair, rows) in zip(axes, pairs, strict=False):
        places, taus = np.arange(len(rows)), rows.tau.tolist()
        own.plot(places, rows.estimate, **series(0))
        for end in (rows.conf_low, rows.conf_high):
            ends = end.replace([np.inf, -np.inf], np.nan)
            own.plot(places, ends, color="black", linestyle="--", linewidth=0.8, marker="_")
        own.axhline(test.null, color="grey", linewidth=0.8, zorder=0)
        if (shaded := main or math.inf) in taus:
            own.axvspan(
                taus.index(shaded) - 0.3, taus.index(shaded) + 0.3, color="#e4e4e4", zorder=-1
            )
        for place in places[rows.estimate.isna()]:
            across = own.get_xaxis_transform()
            own.text(
                place,
                0.5,
                "not estimable",
                transform=across,
                rotation=90,
                ha="center",
                va="center",
                fontsize=8,
            )
        shown = places[:: -math.ceil(len(places) / 10)]
        own.set_xticks(shown, [f"{taus[at]:g}".replace("inf", "data\nalone") for at in shown])
        own.set_xlim(-0.5, len(places) - 0.5)
        own.set_xlabel("Tau, the prior's SD in residual SDs", fontsize=9)
        own.set_title(label(" - ".join(pair)), fontsize=10)
    for own in axes[::columns]:
        own.set_ylabel(f"Effect, with {level_text(test.level)} interval", fontsize=9)
    for unused in axes[len(pairs) :]:
        unused.set_visible(False)
    return figure
