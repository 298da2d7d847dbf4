"""Power curves."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rdancova_py.report.plots.canvas import canvas, label, series
from rdancova_py.report.tables import words
from rdancova_py.simulation.metrics import Performance
from rdancova_py.simulation.power import curves, power_of


def power_plot(rows: Sequence[Performance], target: float | None) -> Figure:
    found = curves(rows)
    panels = list(dict.fromkeys((scenario, arm) for scenario, _, _, arm in found))
    kinds = list(dict.fromkeys((method, estimand) for _, method, estimand, _ in found))
    figure, axes = canvas(8, 3.6 * len(panels), rows=len(panels))
    for (scenario, method, estimand, arm), curve in found.items():
        power = np.array([power_of(row) for row in curve])
        panel, style = axes[panels.index((scenario, arm))], series(kinds.index((method, estimand)))
        margin = 196 * np.sqrt(power * (1 - power) / curve[0].n_trials)
        sizes, name = [row.size for row in curve], f"{words(method)} ({words(estimand)})"
        panel.errorbar(sizes, 100 * power, margin, label=name, elinewidth=0.7, **style)
    for own, (scenario, arm) in zip(axes, panels, strict=True):
        if target is not None:
            own.axhline(100 * target, color="grey", linewidth=0.8, zorder=0)
        own.set_title(label(f"Scenario {scenario}: {arm}", 80), fontsize=10)
        own.set(xlabel="Subjects in all arms", ylabel="Power (%), with 95% MC interval")
        own.legend(frameon=False, fontsize=8, handlelength=3.5)
    return figure
