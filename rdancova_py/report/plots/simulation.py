"""Power curves, and the box plots of the paper's illustration."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rdancova_py.inference.means import Row
from rdancova_py.report.plots.canvas import canvas, label, series
from rdancova_py.report.tables import words
from rdancova_py.simulation.power import curves, power_of


def power_plot(rows: Sequence[Row], target: float | None) -> Figure:
    found = curves(rows)
    panels = list(dict.fromkeys((scenario, arm) for scenario, _, _, arm in found))
    kinds = list(dict.fromkeys((method, estimand) for _, method, estimand, _ in found))
    figure, axes = canvas(8, 3.6 * len(panels), rows=len(panels))
    for (scenario, method, estimand, arm), curve in found.items():
        power = np.array([power_of(row) for row in curve])
        axes[panels.index((scenario, arm))].errorbar(
            [row["size"] for row in curve],
            100 * power,
            196 * np.sqrt(power * (1 - power) / curve[0]["n_trials"]),
            label=f"{words(method)} ({words(estimand)})",
            elinewidth=0.7,
            **series(kinds.index((method, estimand))),
        )
    for own, (scenario, arm) in zip(axes, panels, strict=True):
        if target is not None:
            own.axhline(100 * target, color="grey", linewidth=0.8, zorder=0)
        own.set_title(label(f"Scenario {scenario}: {arm}", 80), fontsize=10)
        own.set(xlabel="Subjects in all arms", ylabel="Power (%), with 95% MC interval")
        own.legend(frameon=False, fontsize=8, handlelength=3.5)
    return figure


def illustration_plot(rows: Sequence[Row]) -> Figure:
    multipliers = list(dict.fromkeys(row["multiplier"] for row in rows))
    figure, axes = canvas(9, 4, columns=len(multipliers), sharey=True)
    for own, multiplier in zip(axes, multipliers, strict=True):
        chosen = [row for row in rows if row["multiplier"] == multiplier]
        own.boxplot(
            [row["estimates"] for row in chosen],
            medianprops={"color": "black"},
            sym="k.",
            widths=0.5,
        )
        own.set_xticks(
            range(1, len(chosen) + 1), [label(words(row["method"]), 11) for row in chosen]
        )
        own.set_title(f"Change of retrieved dropouts multiplied by {multiplier:g}", fontsize=10)
        own.axhline(0, color="grey", linestyle="--", linewidth=0.8)
    axes[0].set_ylabel("Effect on HAMD17, drug minus placebo")
    return figure
