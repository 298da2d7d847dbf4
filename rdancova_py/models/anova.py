"""Tables of the analysis of variance, and of deviance."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NotRequired, TypedDict

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats, Record
from rdancova_py.messages import InputError
from rdancova_py.models.binomial import BinomialModel, binary_response
from rdancova_py.models.hypotheses import Hypothesis, restricted
from rdancova_py.models.linear import LinearModel, numeric_response
from rdancova_py.models.predictor import LinearPredictor
from rdancova_py.regression.binomial import BinomialFit, fit_binomial
from rdancova_py.regression.least_squares import project


class AnovaRow(TypedDict):
    """The statistic is F where there is a `den_df`, and otherwise chi-square."""

    term: str
    df: int
    den_df: NotRequired[float]
    sum_sq: NotRequired[float]
    statistic: float
    p_value: float


def wald_rows(predictor: LinearPredictor, tested: Sequence[Hypothesis]) -> list[AnovaRow]:
    tests = (predictor.f_test(own.adjusted(predictor.vcov)) for own in tested)
    return [
        AnovaRow(term=own.term, df=f.df, den_df=f.den_df, statistic=f.statistic, p_value=f.p_value)
        for own, f in zip(tested, tests, strict=True)
    ]


def likelihood_ratio_rows(fit: BinomialFit, tested: Sequence[Hypothesis]) -> list[AnovaRow]:
    def deviance(*contrasts: Floats) -> float:
        if not sum(map(len, contrasts)):
            return fit.deviance
        design = fit.design @ restricted(np.vstack(contrasts), fit.aliasing)
        return fit_binomial(design, fit.events, fit.offset, fit.link, fit.weights).deviance

    rows = []
    for term, contrasts, given in tested:
        df = len(contrasts)
        statistic = max(deviance(contrasts, given) - deviance(given), 0) if df else np.nan
        rows.append(
            AnovaRow(
                term=term, df=df, statistic=statistic, p_value=float(special.chdtrc(df, statistic))
            )
        )
    return rows


def nested_rows(models: Sequence[LinearModel | BinomialModel]) -> list[Record]:
    """Each model against the one before it. An F test has the variance of the largest of all."""
    for pair in pairwise(models):
        _require_nested(*sorted(pair, key=lambda own: own.fit.aliasing.rank))
    largest, rows = (
        min((own.fit for own in models), key=lambda fit: fit.df_residual),
        list[Record](),
    )
    for before, model in pairwise([models[0], *models]):
        df, fit = before.fit.df_residual - model.fit.df_residual, model.fit
        statistic = max((before.fit.deviance - fit.deviance) * np.sign(df), 0) if df else np.nan
        if isinstance(largest, BinomialFit):
            p_value = special.chdtrc(abs(df), statistic)
        else:
            statistic /= (abs(df) or 1) * largest.variance
            p_value = special.fdtrc(abs(df), largest.df_residual, statistic)
        own = {
            "formula": model.design.frame.formula.text,
            "df_residual": fit.df_residual,
            "deviance": fit.deviance,
        }
        rows.append(
            {**own, "df": df if rows else np.nan, "statistic": statistic, "p_value": p_value}
        )
    return rows


def _data(model: LinearModel | BinomialModel) -> Floats:
    frame = model.design.frame
    response = (
        binary_response(frame) if isinstance(model, BinomialModel) else numeric_response(frame)
    )
    return np.column_stack(
        [response, np.ones(len(response)) if model.weights is None else model.weights]
    )


def _require_nested(small: LinearModel | BinomialModel, large: LinearModel | BinomialModel) -> None:
    both = " and ".join(repr(own.design.frame.formula.text) for own in (small, large))
    links = {own.fit.link.name if isinstance(own, BinomialModel) else "" for own in (small, large)}
    if len(links) > 1:
        raise InputError(f"{both} are of different kinds or links. Fit both the same way.")
    if not np.array_equal(_data(small), _data(large)):
        raise InputError(
            f"{both} were not fitted to the same rows, response and weights. If one leaves out "
            "rows with a missing value, leave them out of the other too."
        )
    (inner, own_offset), (outer, offset) = small.design.rows(), large.design.rows()
    columns = np.column_stack([inner, own_offset - offset]).T
    left = np.linalg.norm(project(outer).residuals(columns), axis=1)
    if (left > 1e-6 * np.linalg.norm(columns, axis=1)).any():
        raise InputError(f"{both} are not nested, so no test compares them. Compare their AIC.")
