"""The result of `lm`."""

from typing import Literal, get_args, overload

import numpy as np
import pandas as pd

from rdancova_py.analyses.regression.base import Regression
from rdancova_py.arrays import Floats
from rdancova_py.inference.intervals import t_figures
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.sandwich import Vcov
from rdancova_py.messages import Note, announce, chosen_from
from rdancova_py.models.anova import AnovaRow, wald_rows
from rdancova_py.models.hypotheses import Hypothesis
from rdancova_py.models.linear import LinearModel, numeric_response
from rdancova_py.models.predictor import LinearPredictor
from rdancova_py.report.regression import linear_lines
from rdancova_py.trial.tables import Data

Interval = Literal["confidence", "prediction"]


class LinearRegression(Regression[LinearModel]):
    """The result of `lm`.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
    >>> len(model.tidy())
    2
    """

    def fitted(self) -> pd.Series:
        """R's `fitted`.

        Returns
        -------
        pandas.Series
            It has the index of the fitted rows.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> len(model.fitted())
        200
        """
        return self._linear_predictor(None)[0]

    def residuals(self, *, type: Literal["response", "pearson"] = "response") -> pd.Series:
        """R's `residuals`.

        Parameters
        ----------
        type : {"response", "pearson"}
            Pearson's are multiplied by the roots of the weights.

        Returns
        -------
        pandas.Series
            It has the index of the fitted rows.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> bool(abs(model.residuals().sum()) < 1e-9)
        True
        """
        residuals, weights = (
            numeric_response(self._model.design.frame) - self.fitted(),
            self._model.weights,
        )
        scaled = chosen_from("type", type, ("response", "pearson")) == "pearson"
        return residuals * np.sqrt(weights) if scaled and weights is not None else residuals

    @overload
    def predict(self, data: Data | None = None) -> pd.Series: ...

    @overload
    def predict(
        self, data: Data | None = None, *, interval: Interval, level: float = 0.95
    ) -> pd.DataFrame: ...

    def predict(
        self, data: Data | None = None, *, interval: Interval | None = None, level: float = 0.95
    ) -> pd.Series | pd.DataFrame:
        """R's `predict`.

        Parameters
        ----------
        data : DataFrame or path, optional
            New rows. By default the fitted rows are predicted.
        interval : {"confidence", "prediction"}, optional
            An interval for the mean, or for a new value.
        level : float
            The confidence level.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            With an interval it is a table. It has NaN where a row is incomplete.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> list(model.predict(rd.demo_trial().head(), interval="prediction"))
        ['estimate', 'std_error', 'conf_low', 'conf_high']
        """
        (values, rows), fit, weights = (
            self._linear_predictor(data),
            self._model.fit,
            self._model.weights,
        )
        if interval is None:
            return values
        variances = np.einsum("ij,ij->i", rows @ fit.covariance, rows)
        if chosen_from("interval", interval, get_args(Interval)) == "prediction":
            if weights is not None and data is not None:
                announce(
                    [Note("As in R, the prediction intervals are for new rows with a weight of 1.")]
                )
            with np.errstate(divide="ignore"):
                variances += fit.variance / (1 if weights is None or data is not None else weights)
        figures = t_figures(values, np.sqrt(variances), fit.df_residual, TestOptions(level=level))
        return pd.DataFrame(figures)[["estimate", "std_error", "conf_low", "conf_high"]]

    def _lines(self) -> list[str]:
        weights = self._model.weights
        weighted = weights is not None and bool(np.ptp(weights))
        return linear_lines(
            self._model.record(), self._request.text if self._request else "", weighted
        )

    def _model_predictor(self) -> LinearPredictor:
        fit = self._model.fit
        return LinearPredictor(
            self._model.design, fit.aliasing, fit.coefficients, fit.covariance, fit.df_residual
        )

    def _scores(self) -> tuple[Floats, Floats, Floats]:
        fit = self._model.fit
        design = fit.aliasing.with_aliased(fit.projection.q @ fit.projection.r)
        return design, fit.residuals, fit.projection.unscaled_covariance()

    def _tests(self, tested: list[Hypothesis]) -> list[AnovaRow]:
        rows, variance = wald_rows(self._model_predictor(), tested), self._model.fit.variance
        return [{**row, "sum_sq": row["df"] * row["statistic"] * variance} for row in rows]

    def _anova_table(self, rows: list[AnovaRow], vcov: Vcov) -> pd.DataFrame:
        if vcov != "model":
            return super()._anova_table(rows, vcov)
        last = {
            "term": "Residuals",
            "df": self._model.fit.df_residual,
            "sum_sq": self._model.fit.deviance,
        }
        return pd.DataFrame([*rows, last], columns=["term", "df", "sum_sq", "statistic", "p_value"])
