"""The efficacy table in the layout of a submission: a column for each arm."""

from collections.abc import Mapping
from itertools import groupby

from rdancova_py.inference.tables import EstimateRow, Tables, labels_of
from rdancova_py.messages import printable
from rdancova_py.report.layout import count_with_percent, decimals_for, fixed, p_text
from rdancova_py.report.sections import Cells
from rdancova_py.report.tables import interval_text, level_text, visit_text, words
from rdancova_py.trial.counts import GROUPS, Counts, n_subjects

_GROUPS = {
    "completer": "Completed treatment",
    "retrieved": "Discontinued, retrieved",
    "lost": "Discontinued, lost",
    "missing_on_treatment": "On treatment, endpoint missing",
}


def _block(row: EstimateRow) -> tuple[str, ...]:
    _, _, *index = labels_of(row).items()
    parts = [visit_text(own) if key == "visit" else f"{key} {own}" for key, own in index]
    method = [words(row["method"])] * (row["method"] != "analytic")
    name = row["estimand"].replace("_", "-", 1).capitalize()
    return words(name) if name.endswith("means") else f"{name} estimand", *parts, *method


def efficacy_cells(tables: Tables, sizes: Mapping[str, int], counts: list[Counts]) -> Cells:
    """A label and a cell for each arm. A row with no cells filled is a heading."""
    blank, level, rows = [""] * len(sizes), level_text(tables.test.level), []
    decimals = decimals_for((row["std_error"] for row in tables.effects), digits=3)
    if counts:
        rows.append(["Subjects at the final visit, n (%)", *blank])
        for key in GROUPS:
            shown = (count_with_percent(row[key], n_subjects(row)) for row in counts)
            rows.append([_GROUPS[key], *shown])

    def estimate(row: EstimateRow) -> str:
        text = f"{fixed(row['estimate'], decimals)} ({fixed(row['std_error'], decimals)})"
        return text.replace("NA (NA)", "NE")

    for block, means in groupby(tables.means, _block):
        rows += [[", ".join(block), *blank], ["Adjusted mean (SE)", *map(estimate, means)]]
        effects = [row for row in tables.effects if _block(row) == block]
        for reference in dict.fromkeys(row["reference"] for row in effects):
            own = {row["arm"]: row for row in effects if row["reference"] == reference}
            for name, cell in (
                (f"Difference from {reference} (SE)", estimate),
                (f"{level} CI", lambda row: interval_text(row, decimals)),
                ("p-value", lambda row: p_text(row["p_value"], tables.test.alpha)),
            ):
                shown = (cell(own[arm]).replace("NA", "NE") if arm in own else "" for arm in sizes)
                rows.append([name, *shown])
    return Cells(["", *(f"{printable(arm)}\n(N={size:,})" for arm, size in sizes.items())], rows, 1)
