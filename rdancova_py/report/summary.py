"""The printed result of a fitted model, effects first."""

from collections.abc import Sequence

from rdancova_py.inference.means import Row
from rdancova_py.report.layout import Summary, fixed, join, notes_section, table
from rdancova_py.report.regression import binomial_lines, linear_lines
from rdancova_py.report.sensitivity import diagnostics_section
from rdancova_py.report.tables import (
    bootstrap_text,
    count_cells,
    estimate_cells,
    question_text,
)


def effects_section(record: Row, *, hide: Sequence[str] = ()) -> list[str]:
    question = record["question"]
    lines = [
        "Effects",
        *estimate_cells(record["effects"], question["level"], hide=hide).lines(),
        question_text(question),
    ]
    if resampling := record.get("bootstrap"):
        lines.append(bootstrap_text(resampling))
    return lines


def model_heading(record: Row) -> list[list[str]]:
    discontinuation = record["discontinuation"]
    return [
        ["Outcome:", record["outcome"]["formula"]],
        ["Discontinuation:", f"{discontinuation['formula']}  ({discontinuation['link']})"],
        ["Reference arm:", record["reference"]],
    ]


def fit_summary(record: Row) -> Summary:
    outcome, discontinuation = record["outcome"], record["discontinuation"]
    return join(
        ["Joint model for retrieved dropouts", *table(model_heading(record), left=2)],
        effects_section(record),
        notes_section(record["notes"]),
        diagnostics_section(record["diagnostics"]),
        ["Subjects", *count_cells(record).lines()],
        ["Means", *estimate_cells(record["means"], record["question"]["level"]).lines()],
        ["Outcome model", *linear_lines(outcome)],
        ["Discontinuation model", *binomial_lines(discontinuation)],
        [
            f"Log-likelihood of all three parts: {fixed(record['log_likelihood'], 3)}",
            f"Residual variance: {outcome['variance']:.6g} (unbiased), "
            f"{outcome['variance_ml']:.6g} (maximum likelihood)",
        ],
    )
