"""Residuals of the outcome model, and calibration of the discontinuation model."""

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from rdancova_py.analyses.joint.diagnostics.final_visit import FinalVisitResiduals
from rdancova_py.report.plots.canvas import canvas, label, series


def residual_plot(final: FinalVisitResiduals) -> Figure:
    figure, (scatter, normal) = canvas(8, 3.4, columns=2)
    fitted, residuals = final.fitted[final.observed], final.residuals[final.observed]
    stopped = final.discontinued[final.observed]
    quantiles = special.ndtri((residuals.argsort().argsort() + 0.5) / len(residuals))
    hollow = {"marker": "o", "markerfacecolor": "none"}
    styles = (
        (~stopped, {"label": "completer", **hollow, "color": "#555"}),
        (stopped, {"label": "retrieved dropout", "marker": "^", "color": "#0072B2"}),
    )
    for own, style in styles:
        for axes, across in ((scatter, fitted), (normal, quantiles)):
            points = across[own], residuals[own]
            axes.plot(*points, linestyle="", markersize=4, markeredgewidth=0.6, **style)
    scatter.axhline(0, color="black", linewidth=0.8)
    normal.axline((0, 0), slope=residuals.std(), color="black", linewidth=0.8)
    scatter.set(xlabel="Fitted value", ylabel="Residual")
    normal.set(xlabel="Normal quantile")
    normal.legend(frameon=False, fontsize=8, loc="upper left")
    return figure


def calibration_plot(final: FinalVisitResiduals) -> Figure:
    """Each arm in up to five groups of predicted risk, of at least 20 subjects."""
    figure, (axes,) = canvas(8, 3.6)
    for at, arm in enumerate(final.arms):
        predicted, stopped = final.predicted[final.arm == at], final.discontinued[final.arm == at]
        count = int(np.clip(len(predicted) // 20, 1, 5))
        groups = np.searchsorted(np.quantile(predicted, np.arange(1, count) / count), predicted)
        sizes = np.bincount(groups)
        used = sizes > 0
        across, share = (
            np.bincount(groups, own)[used] / sizes[used] for own in (predicted, stopped)
        )
        reach = 1.96 * np.sqrt(across * (1 - across) / sizes[sizes > 0])
        style = series(at) | {"linestyle": "", "markersize": 6}
        axes.plot(100 * across, 100 * share, label=label(arm, 24), **style)
        low, high = (100 * np.clip(share + side * reach, 0, 1) for side in (-1, 1))
        axes.vlines(100 * across, low, high, color=style["color"], linewidth=0.7)
    axes.plot([0, 100], [0, 100], color="grey", linestyle="--", linewidth=0.8, zorder=0)
    axes.set(xlabel="Predicted to discontinue (%)", ylabel="Discontinued (%)", aspect="equal")
    axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure
