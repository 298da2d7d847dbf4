"""The report of a fit, as one page that needs no other file and no network."""

import base64
import math
from collections.abc import Sequence

import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from rdancova_py.diagnostics.final_visit import AtTheEnd
from rdancova_py.inference.means import Row
from rdancova_py.report import longitudinal, sensitivity, tables
from rdancova_py.report.estimands import Descriptions, estimand_facts, final_effects
from rdancova_py.report.layout import fixed, p_text
from rdancova_py.report.pages import page
from rdancova_py.report.plots.canvas import image
from rdancova_py.report.plots.checks import calibration_plot, residual_plot
from rdancova_py.report.plots.forest import forest_plot
from rdancova_py.report.plots.over_time import over_time_plot
from rdancova_py.report.plots.sensitivity import tipping_plot
from rdancova_py.report.tables import Cells


def _embedded(figure: Figure) -> Markup:
    return Markup("data:image/png;base64,") + base64.b64encode(image(figure, "png")).decode()


def _coefficient_cells(rows: Sequence[Row], statistic: str) -> Cells:
    def number(value: float) -> str:
        return "NA" if math.isnan(value) else f"{value:#.4g}".removesuffix(".")

    cells = [
        [
            r["term"],
            number(r["estimate"]),
            number(r["std_error"]),
            fixed(r["statistic"], 2),
            p_text(r["p_value"]),
        ]
        for r in rows
    ]
    return Cells(["Term", "Estimate", "SE", statistic, "p"], cells, 1)


def _models(record: Row) -> Row:
    outcome, discontinuation = record["outcome"], record["discontinuation"]
    if record["analysis"] == "longitudinal":
        about, extra = longitudinal.fitting_text(outcome), longitudinal.covariance_cells(outcome)
        parts = [(longitudinal.hazard_title(own), own) for own in discontinuation["models"]]
    else:
        about, extra = (
            f"Least squares on {outcome['n']:,} subjects with an endpoint. The residual SD is "
            f"{math.sqrt(outcome['variance']):.4g} on {outcome['df_residual']:,} df.",
            None,
        )
        fitted = (
            f"Fitted to all {discontinuation['n']:,} subjects. The deviance is "
            f"{discontinuation['deviance']:.1f} on {discontinuation['df_residual']:,} df"
        )
        parts = [(fitted, discontinuation)]
    return {
        "outcome_about": about,
        "outcome": _coefficient_cells(outcome["coefficients"], "t"),
        "covariance": extra,
        "hazards": [(text, _coefficient_cells(own["coefficients"], "z")) for text, own in parts],
    }


def html_report(
    record: Row,
    described: Descriptions,
    end: AtTheEnd,
    tipping: Row | None,
    provenance: Row,
    call: list[str],
) -> str:
    """`tipping` has the tipping points and their grid, where the effect is estimable."""
    question, over_time = record["question"], record["analysis"] == "longitudinal"
    level, final = question["level"], final_effects(record)
    figures = {
        "forest": forest_plot(final, question),
        "residuals": residual_plot(end),
        "calibration": calibration_plot(end),
    }
    if over_time:
        method = record["effects"][-1]["method"]
        means, effects = (
            [r for r in record[key] if r["method"] == method] for key in ("means", "effects")
        )
        figures["over_time"] = over_time_plot(means, effects, question)
    if tipping:
        figures["tipping"] = tipping_plot(pd.DataFrame(tipping["grid"]), question)
    resampling = record.get("bootstrap")
    return page(
        "report.html",
        title=described.title,
        record=record,
        over_time=over_time,
        estimand=estimand_facts(record, described),
        question=tables.question_text(question),
        level=tables.level_text(level),
        bootstrap=resampling and tables.bootstrap_text(resampling),
        final=tables.estimate_cells(final, level, digits=3, hide=["visit"]),
        effects=tables.estimate_cells(record["effects"], level, digits=3, like=final),
        means=tables.estimate_cells(record["means"], level, digits=3, like=final),
        counts=tables.count_cells(record),
        visit_counts=over_time and longitudinal.visit_count_cells(record),
        diagnostics=sensitivity.diagnostic_cells(record["diagnostics"]),
        tipping=tipping and sensitivity.tipping_cells(tipping["tipping_points"]),
        tipping_text=sensitivity.tipping_text(question),
        figures={name: _embedded(figure) for name, figure in figures.items()},
        tipping_notes=tipping["notes"] if tipping else [],
        labels=Cells(["Column", "Label"], list(map(list, described.labels.items())), 2),
        derivation=described.derivation,
        provenance=provenance,
        call=call,
        **_models(record),
    )
