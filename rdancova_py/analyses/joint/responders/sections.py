"""The tables of a responder analysis, as cells of text."""

from collections.abc import Mapping, Sequence
from itertools import groupby

from rdancova_py.analyses.joint.responders.analysis import ObservedRow
from rdancova_py.analyses.joint.responders.checks import Normality
from rdancova_py.inference.tables import EstimateRow, Tables
from rdancova_py.report.efficacy import efficacy_cells
from rdancova_py.report.layout import fixed, p_text
from rdancova_py.report.sections import Cells, Paragraph, Section
from rdancova_py.report.tables import estimate_cells, interval_text, level_text, visit_text, words
from rdancova_py.trial.counts import Counts

_DECIMALS = 3


def effect_cells(rows: Sequence[EstimateRow], level: float) -> Cells:
    cells = estimate_cells(rows, level, digits=2)
    measure, pair = cells.header.index("Measure"), cells.header.index("Comparison")
    for shown, row in zip(cells.rows, rows, strict=True):
        shown[measure], shown[pair] = words(row["measure"]), f"{row['arm']} vs {row['reference']}"
    return cells


def observed_section(rows: Sequence[ObservedRow], found: Normality) -> Section:
    cells = [
        [row["arm"], f"{row['n_observed']:,}", f"{row['responders']:,}", fixed(row["expected"], 1)]
        for row in rows
    ]
    about = (
        "The model's expectation should be near the count. The residuals have a skewness of "
        f"{found.skewness:z.2f}, and their distribution function is within {found.distance:.3f} "
        "of the normal one."
    )
    header = ["Arm", "With an endpoint", "Responders", "Expected by the model"]
    return Section("Observed responders", [Cells(header, cells, 1), Paragraph(about)], "whole")


def submission_cells(tables: Tables, sizes: Mapping[str, int], counts: list[Counts]) -> Cells:
    """A column for each arm, as in the table of means."""
    start = efficacy_cells(Tables([], [], tables.test), sizes, counts)
    rows, level = list(start.rows), level_text(tables.test.level)

    def line(name: str, cells: Mapping[str, str]) -> None:
        rows.append([name, *(cells.get(arm, "").replace("NA", "NE") for arm in sizes)])

    def estimate(row: EstimateRow) -> str:
        text = f"{fixed(row['estimate'], _DECIMALS)} {interval_text(row, _DECIMALS)}"
        return text.replace("NA NA", "NA")

    def block_of(row: EstimateRow) -> tuple[str, str, str]:
        return row["estimand"], row["method"], visit_text(row["visit"]) if "visit" in row else ""

    for block, shares in groupby(tables.means, block_of):
        method = f", {block[2]}" * bool(block[2])
        method += f", {words(block[1])}" * (block[1] != "analytic")
        line(f"{block[0].replace('_', '-').capitalize()} estimand{method}", {})
        line(f"Share of responders ({level} CI)", {row["arm"]: estimate(row) for row in shares})
        compared: dict[tuple[str, str], list[EstimateRow]] = {}
        for row in tables.effects:
            if block_of(row) == block:
                compared.setdefault((row["reference"], row["measure"]), []).append(row)
        for (reference, measure), effects in compared.items():
            name = f"{words(measure).capitalize()} vs {reference} ({level} CI)"
            line(name, {row["arm"]: estimate(row) for row in effects})
            alpha = tables.test.alpha
            line("p-value", {row["arm"]: p_text(row["p_value"], alpha) for row in effects})
    return Cells(start.header, rows, 1)
