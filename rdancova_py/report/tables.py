"""The tables of effects, means and subjects, as cells of text for any medium."""

import math
from collections.abc import Sequence

from rdancova_py.inference.options import TestOptions, alpha_of, level_slip
from rdancova_py.inference.resampling import SUBJECT_BOOTSTRAP, Resampling
from rdancova_py.inference.tables import EstimateRow, labels_of
from rdancova_py.random.draws import Seed
from rdancova_py.report.layout import decimals_for, df_text, fixed, p_text, percent
from rdancova_py.report.sections import Cells
from rdancova_py.trial.counts import GROUPS, Counts, all_arms, n_subjects, retrieval

_PROPER = {
    "approximate_bayes": "approximate Bayes",
    "bayes": "Bayes",
    "bootstrap_ml": "bootstrap ML",
}


def words(name: str) -> str:
    return _PROPER.get(name, name.replace("_", " "))


def visit_text(visit: object) -> str:
    return f"Visit {visit}" if str(visit)[0].isdigit() else str(visit)


def level_text(level: float) -> str:
    return f"{100 * level:.10g}%"


def interval_text(row: EstimateRow, decimals: int) -> str:
    if math.isnan(row["conf_low"]):
        return "NA"
    return f"({fixed(row['conf_low'], decimals)}, {fixed(row['conf_high'], decimals)})"


def test_text(test: TestOptions) -> str:
    side = {"two-sided": "differs from", "less": "is below", "greater": "is above"}
    kind = "Two" if test.alternative == "two-sided" else "One"
    text = f"{kind}-sided tests that the effect {side[test.alternative]} {test.null:g}."
    if kind == "One":
        text += " Intervals of effects are one-sided too."
    return f"{text} {slip}" if (slip := level_slip(test.level)) else text


def seed_text(seed: Seed) -> str:
    used = f" after {seed.skipped:,} uniforms" if seed.skipped else ""
    return f"seed {seed.value}{used} on {'R' if seed.stream == 'r' else 'NumPy'}'s random stream"


def bootstrap_text(resampling: Resampling) -> str:
    what = " of whole subjects" * (resampling.method == SUBJECT_BOOTSTRAP)
    return f"Bootstrap{what}: {resampling.n_resamples:,} resamples, {seed_text(resampling.seed)}."


def label_columns(rows: Sequence[EstimateRow]) -> dict[str, list[str]]:
    """The columns that say what a row is. The method is one only where there are several."""
    columns = {key: [str(labels_of(row)[key]) for row in rows] for key in labels_of(rows[0])}
    methods = list(map(words, columns.pop("method")))
    columns["estimand"] = list(map(words, columns["estimand"]))
    return columns | ({"method": methods} if len(set(methods)) > 1 else {})


def estimate_cells(
    rows: Sequence[EstimateRow],
    level: float,
    *,
    digits: int = 4,
    hide: Sequence[str] = (),
    like: Sequence[EstimateRow] = (),
) -> Cells:
    """Effects or means, with as many decimals as the rows in `like` if it has any."""
    decimals = decimals_for((row["std_error"] for row in like or rows), digits=digits)
    columns = {k[0].upper() + k[1:]: own for k, own in label_columns(rows).items() if k not in hide}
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
        columns["p"] = [p_text(row["p_value"], alpha_of(level)) for row in rows]
    if "mc_error" in rows[0]:
        columns["MC error"] = [fixed(row["mc_error"], decimals).replace("NA", "") for row in rows]
    return Cells(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], left)


def count_cells(counts: list[Counts]) -> Cells:
    rows = []
    for row in [*counts, all_arms(counts)]:
        sizes = (f"{row[key]:,}" for key in GROUPS)
        rows.append([row["arm"], f"{n_subjects(row):,}", *sizes, percent(retrieval(row))])
    groups = [words(group).capitalize() for group in GROUPS]
    return Cells(["Arm", "Subjects", *groups, "Retrieval"], rows, 1)
