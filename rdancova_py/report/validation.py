"""The printed comparison with R."""

import math
import re
from collections.abc import Sequence

from rdancova_py.inference.means import Row
from rdancova_py.report.layout import Summary, join, notes_section, table
from rdancova_py.report.tables import Cells

_DRAW = re.compile(r"(\w+: )?(replicate|imputation) \[")


def verdict_text(record: Row) -> str:
    count = len(record["quantities"])
    if record["passed"]:
        return f"PASSED: all {count:,} quantities agree with R."
    return f"FAILED: {record['n_disagreements']:,} of {count:,} quantities disagree with R."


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
    return join(
        [verdict_text(record), *formulas, versions_text(record["versions"])],
        notes_section(record["notes"]),
        comparison_cells(record["quantities"]).lines(),
        [verdict_text(record)],
    )
