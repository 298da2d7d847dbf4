"""The tables of effects, means and subjects, as cells of text for any medium."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rdancova_py.inference.means import Row
from rdancova_py.report.layout import decimals_for, df_text, fixed, p_text, percent, table
from rdancova_py.trial.counts import GROUPS


@dataclass(frozen=True)
class Cells:
    """The first `left` columns hold labels, and the others figures."""

    header: list[str]
    rows: list[list[str]]
    left: int

    def lines(self) -> list[str]:
        return table([self.header, *self.rows], left=self.left)


def words(name: str) -> str:
    return name.replace("_", " ")


def visit_text(visit: object) -> str:
    return f"Visit {visit}" if str(visit)[0].isdigit() else str(visit)


def level_text(level: float) -> str:
    return f"{100 * level:.10g}%"


def interval_text(row: Row, decimals: int) -> str:
    if math.isnan(row["conf_low"]):
        return "NA"
    return f"({fixed(row['conf_low'], decimals)}, {fixed(row['conf_high'], decimals)})"


def question_text(question: Row) -> str:
    side = {"two-sided": "differs from", "less": "is below", "greater": "is above"}
    kind = "Two" if question["alternative"] == "two-sided" else "One"
    text = (
        f"{kind}-sided tests that the effect {side[question['alternative']]} {question['null']:g}."
    )
    return text + " Intervals of effects are one-sided too." * (kind == "One")


def seed_text(record: Row) -> str:
    used = f" after {record['skipped']:,} uniforms" if record.get("skipped") else ""
    stream = "R" if record["rng"] == "r" else "NumPy"
    return f"seed {record['seed']}{used} on {stream}'s random stream"


def bootstrap_text(resampling: Row) -> str:
    what = " of whole subjects" * (resampling["method"] == "subject_bootstrap")
    return f"Bootstrap{what}: {resampling['n_resamples']:,} resamples, {seed_text(resampling)}."


def row_labels(rows: Sequence[Row]) -> list[str]:
    """The columns that say what a row is. The method is one only where there are several."""
    labels = [key for key in ("estimand", "visit", "correlation") if key in rows[0]]
    return [*labels, *["method"] * (len({row["method"] for row in rows}) > 1)]


def estimate_cells(
    rows: Sequence[Row],
    level: float,
    *,
    digits: int = 4,
    hide: Sequence[str] = (),
    like: Sequence[Row] = (),
) -> Cells:
    """Effects or means, with as many decimals as the rows in `like` if it has any."""
    decimals = decimals_for((row["std_error"] for row in like or rows), digits=digits)
    labels = [key for key in row_labels(rows) if key not in hide]
    columns = {
        key.capitalize(): [
            str(row[key]) if key == "visit" else words(str(row[key])) for row in rows
        ]
        for key in labels
    }
    if "reference" in rows[0]:
        columns["Comparison"] = [f"{row['arm']} - {row['reference']}" for row in rows]
    else:
        columns["Arm"] = [row["arm"] for row in rows]
    left = len(columns)
    columns["Estimate"] = [fixed(row["estimate"], decimals) for row in rows]
    columns["SE"] = [fixed(row["std_error"], decimals) for row in rows]
    columns["df"] = [df_text(row["df"]) for row in rows]
    columns[f"{level_text(level)} interval"] = [interval_text(row, decimals) for row in rows]
    if "p_value" in rows[0]:
        columns["p"] = [p_text(row["p_value"]) for row in rows]
    if "mc_error" in rows[0]:
        columns["MC error"] = [fixed(row["mc_error"], decimals).replace("NA", "") for row in rows]
    return Cells(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], left)


def count_cells(record: Row) -> Cells:
    counts, retrieval = record["counts"], record["retrieval"]
    total: Row = {"arm": "All", **{group: sum(row[group] for row in counts) for group in GROUPS}}
    shares = [row["probability"] for row in [*retrieval["by_arm"], retrieval]]
    rows = [
        [
            row["arm"],
            f"{sum(row[group] for group in GROUPS):,}",
            *(f"{row[group]:,}" for group in GROUPS),
            percent(share),
        ]
        for row, share in zip([*counts, total], shares, strict=True)
    ]
    groups = [words(group).capitalize() for group in GROUPS]
    return Cells(["Arm", "Subjects", *groups, "Retrieval"], rows, 1)
