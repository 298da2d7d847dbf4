"""The figures of a fitted MMRM, as plain data and as sections of a summary."""

from typing import TypedDict

import numpy as np

from rdancova_py.analyses.mmrm.model import Model
from rdancova_py.arrays import Floats, Record
from rdancova_py.inference.options import TestOptions
from rdancova_py.messages import counted
from rdancova_py.models.coefficients import Coefficient
from rdancova_py.models.repeated.fitting import planned_covariances
from rdancova_py.report.layout import decimals_for, df_text, fixed
from rdancova_py.report.regression import coefficient_cells
from rdancova_py.report.sections import Cells, Section


class Figures(TypedDict):
    """The criteria are mmrm's, which count the covariance parameters alone."""

    formula: str
    structure: str
    reml: bool
    method: str
    vcov: str
    n: int
    n_subjects: int
    n_covariance_parameters: int
    log_likelihood: float
    aic: float
    aicc: float
    bic: float
    iterations: int
    boundary: bool


class TestedCoefficient(Coefficient):
    df: float


def figures(model: Model) -> Figures:
    fit, options = model.fit, model.options
    height, k = float(fit.log_likelihoods[-1]), fit.parameters
    spare = max(fit.count - fit.aliasing.rank, k + 2)
    return Figures(
        formula=model.formula,
        structure=fit.structure,
        reml=options.reml,
        method=options.method,
        vcov=options.vcov,
        n=fit.count,
        n_subjects=fit.subjects,
        n_covariance_parameters=k,
        log_likelihood=height,
        aic=2 * k - 2 * height,
        aicc=2 * k * spare / (spare - k - 1) - 2 * height,
        bic=k * float(np.log(fit.subjects)) - 2 * height,
        iterations=len(fit.log_likelihoods) - 1,
        boundary=fit.boundary,
    )


def coefficients(model: Model) -> list[TestedCoefficient]:
    own = model.predictor
    return [
        TestedCoefficient(
            term=name,
            estimate=found.estimate,
            std_error=found.std_error,
            df=found.df,
            statistic=found.statistic,
            p_value=found.p_value,
        )
        for name, found in zip(own.design.names, own.infer_coefficients(TestOptions()), strict=True)
    ]


def covariance_labels(model: Model) -> list[str]:
    """As in mmrm, `sp_exp` is shown for two points a unit apart."""
    if model.rows.visits is None:
        return ["0", "1"]
    return list(model.visits if model.options.drop_visit_levels else model.rows.visits.levels)


def covariances(model: Model) -> list[tuple[str | None, Floats]]:
    labels, matrices = covariance_labels(model), model.fit.residual_covariances
    if len(labels) > matrices.shape[1]:
        matrices = planned_covariances(
            model.fit, tuple(map(labels.index, model.visits)), len(labels)
        )
    return list(zip(model.groups or [None], matrices, strict=True))


def record(model: Model) -> Record:
    labels = covariance_labels(model)
    return {
        **figures(model),
        "coefficients": coefficients(model),
        "residual_covariance": [
            {"group": group, "visits": labels, "matrix": matrix.tolist()}
            for group, matrix in covariances(model)
        ],
        "failed_structures": [
            {"structure": structure, "reason": reason}
            for structure, reason in model.failures.items()
        ],
    }


def heading(model: Model, weights: str | None) -> list[list[str]]:
    own = figures(model)
    size = f"{counted(own['n'], 'row')} of {counted(own['n_subjects'], 'subject')}"
    return [
        ["Model:", model.formula + f", weights = {weights}" * bool(weights)],
        ["Fitted:", f"by {'REML' if own['reml'] else 'ML'}, to {size}"],
        ["Degrees of freedom:", own["method"]],
        ["Standard errors:", own["vcov"]],
    ]


def sections(model: Model) -> list[Section]:
    own, rows, labels = figures(model), coefficients(model), covariance_labels(model)
    criteria = -2 * own["log_likelihood"], own["aic"], own["aicc"], own["bic"]
    fit = Cells(["-2 log-likelihood", "AIC", "AICc", "BIC"], [[fixed(x, 2) for x in criteria]], 0)
    cells = coefficient_cells(rows, "t")
    for line, text in zip(
        [cells.header, *cells.rows], ["df", *(df_text(row["df"]) for row in rows)], strict=True
    ):
        line.insert(3, text)
    found = [Section("Fit", [fit], "whole"), Section("Coefficients", [cells], "whole")]
    for group, matrix in covariances(model):
        decimals = decimals_for(matrix.diagonal())
        lines = [
            [label, *(fixed(x, decimals) for x in row)]
            for label, row in zip(labels, matrix.tolist(), strict=True)
        ]
        title = "Residual covariance" + " at a distance of 1" * model.term.spatial
        title += "" if group is None else f", {model.term.group} {group}"
        found.append(Section(title, [Cells(["", *labels], lines, 1)], "whole"))
    return found
