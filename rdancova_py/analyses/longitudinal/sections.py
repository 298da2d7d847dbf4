"""The parts of the longitudinal model, as text and tables."""

import numpy as np

from rdancova_py.analyses.longitudinal.analysis import HazardRecord, HazardsRecord, RepeatedRecord
from rdancova_py.analyses.longitudinal.options import structure_in_words
from rdancova_py.arrays import Floats
from rdancova_py.messages import counted, printable
from rdancova_py.report.layout import fixed
from rdancova_py.report.regression import coefficient_lines
from rdancova_py.report.sections import Cells
from rdancova_py.report.tables import visit_text
from rdancova_py.trial.counts import GROUPS, Counts


def covariance_tables(outcome: RepeatedRecord) -> list[tuple[str, Cells]]:
    """One, or one for each arm, with its title."""
    title, visits = "Residual SDs and correlations", list(map(str, outcome["visits"]))
    if (shared := outcome["residual_covariance"]) is not None:
        return [(f"{title}:", _covariance_cells(np.array(shared), visits))]
    each = outcome["residual_covariance_by_arm"].items()
    return [(f"{title} in {arm!r}:", _covariance_cells(np.array(own), visits)) for arm, own in each]


def _covariance_cells(matrix: Floats, visits: list[str]) -> Cells:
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
    name = structure_in_words(outcome["structure"])
    each = " for each arm" * ("residual_covariance_by_arm" in outcome)
    text = (
        f"{name[0].upper()}{name[1:]} covariance{each}, by {outcome['method']}, on "
        f"{outcome['n']:,} outcomes. Converged in {counted(outcome['iterations'], 'iteration')}; "
        f"-2 log-likelihood {fixed(-2 * outcome['log_likelihood'], 3)}."
    )
    if "n_added" in outcome:
        text += f" The fit and its likelihood include the prior's {outcome['n_added']} rows."
    if "df_method" in outcome:
        text += f" {outcome['df_method']} degrees of freedom, with the vcov {outcome['vcov']!r}."
    return text


def repeated_lines(outcome: RepeatedRecord) -> list[str]:
    lines = [
        printable(outcome["formula"]),
        fitting_text(outcome),
        "",
        *coefficient_lines(outcome["coefficients"], "t"),
    ]
    for title, cells in covariance_tables(outcome):
        lines += ["", printable(title), *cells.lines()]
    return lines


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
