"""The printed result of the longitudinal model."""

import numpy as np

from rdancova_py.inference.means import Row
from rdancova_py.report.layout import Summary, fixed, join, notes_section, printable, table
from rdancova_py.report.regression import coefficient_lines
from rdancova_py.report.sensitivity import diagnostics_section
from rdancova_py.report.summary import effects_section, model_heading
from rdancova_py.report.tables import Cells, count_cells, estimate_cells, visit_text, words
from rdancova_py.trial.counts import GROUPS


def covariance_cells(outcome: Row) -> Cells:
    matrix, visits = np.array(outcome["residual_covariance"]), list(map(str, outcome["visits"]))
    spreads = np.sqrt(np.diag(matrix))
    rows = [
        [visit, f"{spread:.4g}", *(fixed(value, 3) for value in row / spread / spreads)]
        for visit, spread, row in zip(visits, spreads, matrix, strict=True)
    ]
    return Cells(["Visit", "SD", *visits], rows, 1)


def visit_count_cells(record: Row) -> Cells:
    rows = [
        [str(row["visit"]), row["arm"], *(f"{row[group]:,}" for group in GROUPS)]
        for row in record["counts_by_visit"]
    ]
    return Cells(
        ["Visit", "Arm", "Seen on treatment", "Retrieved", "Lost", "Missing on treatment"], rows, 2
    )


def fitting_text(outcome: Row) -> str:
    return (
        f"{words(outcome['structure']).capitalize()} covariance, by {outcome['method']}, on "
        f"{outcome['n']:,} outcomes. ECM converged in {outcome['iterations']:,} iterations; "
        f"-2 log-likelihood {fixed(-2 * outcome['log_likelihood'], 3)}."
    )


def repeated_lines(outcome: Row) -> list[str]:
    return [
        printable(outcome["formula"]),
        fitting_text(outcome),
        "",
        *coefficient_lines(outcome["coefficients"], "t"),
        "",
        "Residual SDs and correlations:",
        *covariance_cells(outcome).lines(),
    ]


def hazard_title(model: Row) -> str:
    counts = f"{model['n_events']:,} discontinued of {model['n']:,} at risk"
    return f"{visit_text(model['visit'])}: {counts}"


def hazard_lines(discontinuation: Row) -> list[str]:
    lines = [printable(f"{discontinuation['formula']}  ({discontinuation['link']})")]
    for model in discontinuation["models"]:
        own = coefficient_lines(model["coefficients"], "z")[1:]
        lines += [
            "",
            printable(hazard_title(model)),
            *(x for x in own if not x.startswith(("---", "Signif"))),
        ]
    return lines


def longitudinal_summary(record: Row) -> Summary:
    return join(
        ["Longitudinal joint model for retrieved dropouts", *table(model_heading(record), left=2)],
        effects_section(record),
        notes_section(record["notes"]),
        diagnostics_section(record["diagnostics"]),
        ["Subjects at the final visit", *count_cells(record).lines()],
        ["Subjects at each visit", *visit_count_cells(record).lines()],
        ["Means", *estimate_cells(record["means"], record["question"]["level"]).lines()],
        ["Outcome model", *repeated_lines(record["outcome"])],
        ["Discontinuation models", *hazard_lines(record["discontinuation"])],
        [f"Log-likelihood of all three parts: {fixed(record['log_likelihood'], 3)}"],
    )
