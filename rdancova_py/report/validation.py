"""The printed comparison with R."""

import math
import re
from collections.abc import Mapping, Sequence

from rdancova_py.messages import counted
from rdancova_py.r.comparison import Compared, disagreements
from rdancova_py.r.reading import Reading
from rdancova_py.report.sections import Cells

_DRAW = re.compile(r"(\w+: )?(replicate|imputation) \[")


def verdict_text(rows: Sequence[Compared], reading: Reading, not_compared: str | None) -> str:
    misread = len(reading.differences)
    count, failed = len(rows) - misread, len(disagreements(rows)) - misread
    if failed:
        return f"FAILED: {failed:,} of {count:,} quantities disagree with R."
    if misread:
        return f"FAILED: R reads the file differently. On our reading, {count:,} quantities agree."
    gap = f", but R did NOT compare the {not_compared}" if not_compared else ""
    return f"PASSED: all {count:,} quantities agree with R{gap}."


def reading_text(reading: Reading) -> str:
    if reading.reason:
        return f"Reading was not checked: {reading.reason}"
    start = f"Reading was checked against {reading.reader}"
    if count := reading.n_differences:
        return f"{start}, and differs in {counted(count, 'place')}. See the notes."
    size = f"{counted(len(reading.columns), 'column')} of {counted(reading.n_rows, 'row')}"
    apart = ", apart from the documented differences in the notes" * bool(reading.departures)
    return f"{start}: the same cells in {size}{apart}."


def versions_text(versions: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def share_of_tolerance(row: Compared) -> float:
    if row["verdict"] != "agrees":
        return math.inf
    return abs(row["difference"]) / row["tolerance"] if row["difference"] else 0.0


def comparison_cells(rows: Sequence[Compared]) -> Cells:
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

    cells = []
    for row in shown:
        values = (number(own, ".12g") for own in (row["python"], row["r"]))
        gaps = (number(own, ".1e") for own in (row["difference"], row["tolerance"]))
        cells.append([row["quantity"], *values, *gaps, row["verdict"]])
    return Cells(["Quantity", "Python", "R", "Difference", "Tolerance", "Verdict"], cells, 1)
