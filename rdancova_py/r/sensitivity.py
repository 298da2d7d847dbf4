"""The sensitivity analyses' side of the harness, and their exported scripts."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from rdancova_py.arrays import Floats
from rdancova_py.inference.means import Row, mean_rows
from rdancova_py.inference.question import Question
from rdancova_py.joint.analysis import JointAnalysis
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.joint import (
    asked_in_r,
    asked_step,
    joint_arguments,
    joint_formulas,
    table_quantities,
)
from rdancova_py.r.quantities import EXACT, SEPARATED, flatten, optimised, relative
from rdancova_py.r.script import call_text, script, value_text
from rdancova_py.sensitivity.correlation import AtCorrelation

# R maximises with optim, and takes the information from differences of its gradient.
OPTIM_PRECISION = 1e-4


def _check(analysis: JointAnalysis, function: str, more: Row, quantities: list[Quantity]) -> Check:
    arguments = {**joint_arguments(analysis), **more}
    return Check(function, analysis.given, joint_formulas(analysis), arguments, quantities)


def tipping_check(
    analysis: JointAnalysis, question: Question, grid: pd.DataFrame, shifts: Sequence[Floats]
) -> Check:
    """The cells are named by their number within each comparison."""
    figures = grid.drop(columns=["significant"])
    figures.insert(2, "cell", (figures.groupby(["arm", "reference"]).cumcount() + 1).astype(str))
    tolerance = relative(SEPARATED if analysis.discontinuation.separated.any() else EXACT)
    more = {"shifts": shifts[0].tolist(), "reference_shifts": shifts[1].tolist()}
    more["asked"] = asked_in_r(question, analysis.arms)  # type: ignore[assignment]
    return _check(
        analysis,
        "check_tipping",
        more,
        list(flatten("grid", figures.to_dict("records"), tolerance)),
    )


def correlation_check(
    analysis: JointAnalysis, question: Question, fits: Sequence[AtCorrelation]
) -> Check:
    quantities, tolerance = list[Quantity](), optimised(OPTIM_PRECISION)
    for own in fits:
        label = {"correlation": f"{own.correlation:g}"}
        labelled = [replace(means, where=label) for means in (*own.estimates, own.shift)]
        quantities += table_quantities(labelled[:2], analysis.arms, question, tolerance)
        quantities += flatten(
            "shifts", mean_rows(labelled[2:], analysis.arms, question.level), tolerance
        )
        height, name = own.log_likelihood, f"likelihood [{label['correlation']}] log_likelihood"
        quantities.append(Quantity(name, height, OPTIM_PRECISION, shortfall=1e-7 * abs(height)))
    more = {
        "correlations": [own.correlation for own in fits],
        "asked": asked_in_r(question, analysis.arms),
    }
    return _check(analysis, "check_correlation", more, quantities)


def _script(title: str, analysis: JointAnalysis, question: Question, call: str) -> str:
    steps = [
        call_text("fit <- fit_joint", joint_formulas(analysis), joint_arguments(analysis)),
        asked_step(question, analysis.arms),
        f"results <- {call}",
        "print(results, digits = 10, row.names = FALSE)",
    ]
    return script(title, ("trial", "inference", "joint", "sensitivity"), analysis.given, steps)


def tipping_script(analysis: JointAnalysis, question: Question, shifts: Sequence[Floats]) -> str:
    lists = ",\n  ".join(value_text(own.tolist()) for own in shifts)
    return _script(
        "The tipping point",
        analysis,
        question,
        f"list(grid = tipping_grid(fit, asked,\n  {lists}))",
    )


def correlation_script(
    analysis: JointAnalysis, question: Question, fits: Sequence[AtCorrelation]
) -> str:
    call = f"correlation_results(fit, asked, {value_text([own.correlation for own in fits])})"
    return _script("Discontinuation that depends on the unseen outcome", analysis, question, call)
