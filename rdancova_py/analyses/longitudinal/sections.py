"""The parts of the longitudinal model, as text and tables."""

import numpy as np

from rdancova_py.analyses.longitudinal.analysis import HazardRecord, HazardsRecord, RepeatedRecord
from rdancova_py.messages import printable
from rdancova_py.report.layout import fixed
from rdancova_py.report.regression import coefficient_lines
from rdancova_py.report.sections import Cells
from rdancova_py.report.tables import visit_text, words
from rdancova_py.trial.counts import GROUPS, Counts


def covariance_cells(outcome: RepeatedRecord) -> Cells:
    matrix, visits = np.array(outcome["residual_covariance"]), list(map(str, outcome["visits"]))
    sds = np.sqrt(np.diag(matrix))
    rows = [
        [visit, f"{sd:.4g}", *(fixed(value, 3) for value in row / sd / sds)]
        for visit, sd, row in zip(visits, sds, matrix, strict=True)
    ]
    return Cells(["Visit", "SD", *visits], rows, 1)


def visit_count_cells(counts: list[Counts]) -> Cells:
    header = ["Visit", "Arm", "Seen on treatment", "Retrieved", "Lost", "Missing on treatment"]
    rows = [[str(own["visit"]), own["arm"], *(f"{own[k]:,}" for k in GROUPS)] for own in counts]
    return Cells(header, rows, 2)


def fitting_text(outcome: RepeatedRecord) -> str:
    return (
        f"{words(outcome['structure']).capitalize()} covariance, by {outcome['method']}, on "
        f"{outcome['n']:,} outcomes. ECM converged in {outcome['iterations']:,} iterations; "
        f"-2 log-likelihood {fixed(-2 * outcome['log_likelihood'], 3)}."
    )


def repeated_lines(outcome: RepeatedRecord) -> list[str]:
    return [
        printable(outcome["formula"]),
        fitting_text(outcome),
        "",
        *coefficient_lines(outcome["coefficients"], "t"),
        "",
        "Residual SDs and correlations:",
        *covariance_cells(outcome).lines(),
    ]


def hazard_title(model: HazardRecord) -> str:
    counts = f"{model['n_events']:,} discontinued of {model['n']:,} at risk"
    return f"{visit_text(model['visit'])}: {counts}"


def hazard_lines(discontinuation: HazardsRecord) -> list[str]:
    lines = [printable(f"{discontinuation['formula']}  ({discontinuation['link']})")]
    for model in discontinuation["models"]:
        own = coefficient_lines(model["coefficients"], "z")[1:]
        lines += ["", printable(hazard_title(model))]
        lines += [line for line in own if not line.startswith(("---", "Signif"))]
    return lines
