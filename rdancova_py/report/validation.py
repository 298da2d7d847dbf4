"""The printed comparison with R."""

import math
import re
from collections.abc import Sequence

from rdancova_py.inference.means import Row
from rdancova_py.messages import counted
from rdancova_py.report.layout import Summary, join, notes_section, paragraph, table
from rdancova_py.report.tables import Cells

_DRAW = re.compile(r"(\w+: )?(replicate|imputation) \[")


def verdict_text(record: Row) -> str:
    misread = len(record["reading"]["differences"])
    count, failed = len(record["quantities"]) - misread, record["n_disagreements"] - misread
    if record["passed"]:
        return f"PASSED: all {count:,} quantities agree with R."
    if not failed:
        return f"FAILED: R reads the file differently. On our reading, {count:,} quantities agree."
    return f"FAILED: {failed:,} of {count:,} quantities disagree with R."


def reading_text(reading: Row) -> str:
    if not reading["checked"]:
        return f"Reading was not checked: {reading['reason']}"
    start = f"Reading was checked against {reading['reader']}"
    if count := reading["n_differences"]:
        return f"{start}, and differs in {counted(count, 'place')}. See the notes."
    size = f"{counted(len(reading['columns']), 'column')} of {counted(reading['n_rows'], 'row')}"
    apart = ", apart from the documented differences in the notes" * bool(reading["departures"])
    return f"{start}: the same cells in {size}{apart}."


def versions_text(versions: Row) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def share_of_tolerance(row: Row) -> float:
    if row["verdict"] != "agrees":
        return math.inf
    return abs(row["difference"]) / row["tolerance"] if row["difference"] else 0.0


def comparison_cells(rows: Sequence[Row]) -> Cells:
    """Of the replicates and imputations that agree, only the furthest apart is shown."""
    draws = [row for row in rows if _DRAW.match(row["quantity"])]
    agreeing = [row for row in draws if row["verdict"] == "agrees"]
    hidden = {id(row) for row in agreeing}
    shown = [row for row in rows if id(row) not in hidden]
    if agreeing:
        worst = max(agreeing, key=share_of_tolerance)
        shown.append({**worst, "quantity": f"furthest of {len(agreeing):,}: {worst['quantity']}"})

    def number(value: float, style: str) -> str:
        return "NA" if math.isnan(value) else format(value, style)

    cells = [
        [
            row["quantity"],
            *(number(row[key], ".12g") for key in ("python", "r")),
            *(number(row[key], ".1e") for key in ("difference", "tolerance")),
            row["verdict"],
        ]
        for row in shown
    ]
    return Cells(["Quantity", "Python", "R", "Difference", "Tolerance", "Verdict"], cells, 1)


def validation_summary(record: Row) -> Summary:
    formulas = table(([f"{name}:", text] for name, text in record["formulas"].items()), left=2)
    reading = reading_text(record["reading"])
    verdict = [verdict_text(record), *paragraph(reading)]
    return join(
        [*verdict, *formulas, versions_text(record["versions"])],
        notes_section([note for note in record["notes"] if note != reading]),
        comparison_cells(record["quantities"]).lines(),
        verdict,
    )
