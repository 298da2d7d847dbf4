"""R's `lm`."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats
from rdancova_py.formula.design import Design
from rdancova_py.formula.frame import ModelFrame
from rdancova_py.formula.values import Basis, Labels
from rdancova_py.messages import InputError, Note, counted, quoted
from rdancova_py.models.coefficients import ModelRecord, coefficient_record
from rdancova_py.regression.least_squares import LeastSquaresFit, fit_least_squares, project


class LinearRecord(ModelRecord):
    n_dropped: int
    deviance: float
    variance: float
    variance_ml: float
    r_squared: float
    adj_r_squared: float
    f_statistic: float
    df_model: int
    f_p_value: float
    residual_quartiles: list[float]


@dataclass(frozen=True)
class LinearModel:
    """`dropped` counts the rows that were left out for a missing value.

    With `weights`, `fit` is to the rows that have a positive one, times its square root. So is the
    `offset`.
    """

    design: Design
    fit: LeastSquaresFit
    dropped: int
    weights: Floats | None = None
    offset: Floats | float = 0.0

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = self.design.frame.notes
        if self.fit.deviance > 1e-26 * (self.fit.fitted @ self.fit.fitted):
            return notes
        perfect = Note(
            f"{self.design.frame.formula.text!r} fits perfectly, so its standard errors and "
            "p-values are rounding error. Check whether the terms add up to the response."
        )
        return (*notes, perfect)

    def record(self) -> LinearRecord:
        fit, formula = self.fit, self.design.frame.formula
        roots = np.ones(len(fit.fitted))
        if self.weights is not None:
            roots = np.sqrt(self.weights[self.weights > 0])
        # As in R since 4.3.0, an offset explains nothing.
        explained = fit.fitted - self.offset
        explained -= formula.intercept * roots * (roots @ explained) / (roots @ roots)
        height = fit.log_likelihood + float(np.log(roots).sum())
        df_model = fit.aliasing.rank - formula.intercept
        model_squares = np.float64(explained @ explained if df_model else 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            r_squared = model_squares / (model_squares + fit.deviance)
            f_statistic = model_squares / df_model / fit.variance
        count = len(fit.residuals)
        return {
            "formula": formula.text,
            **coefficient_record(self.design.names, fit, fit.df_residual),
            "n": count,
            "n_dropped": self.dropped,
            "df_residual": fit.df_residual,
            "deviance": fit.deviance,
            "log_likelihood": height,
            "variance": fit.variance,
            "variance_ml": fit.variance_ml,
            "r_squared": float(r_squared),
            "adj_r_squared": float(
                1 - (1 - r_squared) * (count - formula.intercept) / fit.df_residual
            ),
            "f_statistic": float(f_statistic),
            "df_model": df_model,
            "f_p_value": float(special.fdtrc(df_model, fit.df_residual, f_statistic)),
            "residual_quartiles": np.quantile(fit.residuals, np.linspace(0, 1, 5)).tolist(),
        }


def numeric_response(frame: ModelFrame) -> Floats:
    name = frame.formula.response
    value = frame.values[name]
    if isinstance(value, Labels):
        raise InputError(
            f"The response {name!r} must be numbers, but holds text ({quoted(value.levels, most=5)}"
            "). Convert the column, and leave missing values empty."
        )
    if isinstance(value, Basis):
        raise InputError(f"The response {name!r} has several columns. Fit one at a time.")
    return value.values


def require_spare_rows(design: Design, rows: int, rank: int, noun: str) -> None:
    if rows > rank:
        return
    term, width = design.widest_term() if design.terms else ("", 0)
    widest = f" ({term!r} alone takes {width:,})" if width > 2 else ""
    raise InputError(
        f"Too few {noun}: {design.frame.formula.text!r} has "
        f"{counted(len(design.names), 'coefficient')}{widest} and {rows:,} {noun}, which leaves "
        "nothing to estimate the variance from. Use fewer terms."
    )


def fit_linear(
    design: Design, dropped: int, weights: Floats | None = None, *, noun: str = "complete rows"
) -> LinearModel:
    (matrix, offset), response = design.rows(), numeric_response(design.frame)
    if weights is not None:
        used, roots = weights > 0, np.sqrt(weights[weights > 0])
        matrix, response, offset = (
            roots[:, None] * matrix[used],
            roots * response[used],
            roots * offset[used],
        )
    if len(matrix) <= matrix.shape[1]:
        require_spare_rows(design, len(matrix), project(matrix).aliasing.rank, noun)
    return LinearModel(
        design, fit_least_squares(matrix, response, offset), dropped, weights, offset
    )
