"""Each arm's shift after discontinuation, and how much of it comes from the prior."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.prior import leverages
from rdancova_py.arrays import Floats
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow, tabulate
from rdancova_py.models.coefficients import Coefficients, coefficient_record
from rdancova_py.regression.aliasing import Aliasing
from rdancova_py.report.layout import percent
from rdancova_py.report.sections import Cells, Paragraph, Section
from rdancova_py.report.tables import estimate_cells

ABOUT_PRIOR = (
    "Before the data, a dropout of any arm is expected to end like the reference arm on treatment, "
    "give or take tau residual SDs. This prior is an extension of Kang and Yi's model."
)


class ShiftRow(EstimateRow):
    retrieved: int
    prior_share: float


class _Coefficients(NamedTuple):
    aliasing: Aliasing
    coefficients: Floats
    covariance: Floats


def shift_rows(analysis: JointAnalysis, level: float) -> list[ShiftRow]:
    model, trial = analysis.model, analysis.trial
    shifts = model.shifts(model.outcome.coefficients, model.covariance)
    rows = tabulate([shifts], trial.arms.names, TestOptions(level=level)).means
    shares = leverages(model.outcome)[-len(rows) :] if model.n_added else np.zeros(len(rows))
    return [
        cast(ShiftRow, {**row, "retrieved": counts["retrieved"], "prior_share": min(share, 1.0)})
        for row, counts, share in zip(rows, trial.counts, shares.tolist(), strict=True)
    ]


def shifts_section(rows: Sequence[ShiftRow], level: float) -> Section:
    plain = estimate_cells(rows, level, digits=3, hide=["estimand"])
    cells = [
        [*own, f"{row['retrieved']:,}", percent(row["prior_share"])]
        for own, row in zip(plain.rows, rows, strict=True)
    ]
    table = Cells([*plain.header, "Retrieved", "From the prior"], cells, plain.left)
    about = (
        f"{ABOUT_PRIOR} The last column is its weight in the mean of the arm's dropouts. The rest "
        "of the weight is on the data."
    )
    return Section("Shift after discontinuation", [table, Paragraph(about)], "whole")


def used_coefficients(analysis: JointAnalysis) -> Coefficients:
    """Those behind the effects, with the prior and the sandwich."""
    fit, width = analysis.model.outcome, len(analysis.everyone.names)
    own = _Coefficients(fit.aliasing, fit.coefficients, analysis.model.covariance[:width, :width])
    return coefficient_record(analysis.everyone.names, own, fit.df_residual)
