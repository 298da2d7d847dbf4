"""The box plots of the paper's illustration."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from rdancova_py.report.plots.canvas import canvas, label
from rdancova_py.report.tables import words
from rdancova_py.simulation.paper.illustration import Illustrated


def illustration_plot(rows: Sequence[Illustrated]) -> Figure:
    multipliers = list(dict.fromkeys(row["multiplier"] for row in rows))
    figure, axes = canvas(9, 4, columns=len(multipliers), sharey=True)
    for own, multiplier in zip(axes, multipliers, strict=True):
        chosen = [row for row in rows if row["multiplier"] == multiplier]
        estimates = [row["estimates"] for row in chosen]
        own.boxplot(estimates, medianprops={"color": "black"}, sym="k.", widths=0.5)
        names = [label(words(row["method"]), 11) for row in chosen]
        own.set_xticks(range(1, len(chosen) + 1), names)
        own.set_title(f"Change of retrieved dropouts multiplied by {multiplier:g}", fontsize=10)
        own.axhline(0, color="grey", linestyle="--", linewidth=0.8)
    axes[0].set_ylabel("Effect on HAMD17, drug minus placebo")
    return figure
