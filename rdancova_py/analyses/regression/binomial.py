"""The result of `glm`."""

from typing import Literal

import numpy as np
import pandas as pd

from rdancova_py.analyses.regression.base import Regression
from rdancova_py.arrays import Floats
from rdancova_py.inference.sandwich import Vcov
from rdancova_py.messages import Note, announce, chosen_from, quoted
from rdancova_py.models.anova import AnovaRow, likelihood_ratio_rows
from rdancova_py.models.binomial import BinomialModel, binary_response
from rdancova_py.models.hypotheses import Hypothesis
from rdancova_py.models.predictor import LinearPredictor
from rdancova_py.regression.binomial import unit_deviances, working_values
from rdancova_py.regression.profile import profile_interval
from rdancova_py.report.regression import binomial_lines
from rdancova_py.trial.tables import Data


class BinomialRegression(Regression[BinomialModel]):
    """The result of `glm`.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> model = rd.glm("DISC ~ TRT", rd.demo_trial())
    >>> model.glance().link
    'probit'
    """

    def fitted(self) -> pd.Series:
        """R's `fitted`: the probability of an event.

        Returns
        -------
        pandas.Series
            It has the index of the fitted rows.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.glm("DISC ~ TRT", rd.demo_trial())
        >>> len(model.fitted())
        200
        """
        return self.predict(type="response")

    def residuals(
        self, *, type: Literal["deviance", "pearson", "response", "working"] = "deviance"
    ) -> pd.Series:
        """R's `residuals`.

        Parameters
        ----------
        type : {"deviance", "pearson", "response", "working"}
            As in R.

        Returns
        -------
        pandas.Series
            It has the index of the fitted rows.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.glm("DISC ~ TRT", rd.demo_trial())
        >>> bool(abs((model.residuals() ** 2).sum() - model.glance().deviance) < 1e-9)
        True
        """
        model, predictor = self._model, self._linear_predictor(None)[0].to_numpy()
        events, fitted = binary_response(model.design.frame), self.fitted()
        weights, response = 1 if model.weights is None else model.weights, events - fitted
        kinds = {
            "deviance": np.sign(response)
            * np.sqrt(weights * unit_deviances(events, fitted.to_numpy())),
            "pearson": response * np.sqrt(weights / (fitted * (1 - fitted))),
            "response": response,
            "working": response / model.fit.link.slope(predictor),
        }
        return kinds[chosen_from("type", type, kinds)]

    def predict(
        self, data: Data | None = None, *, type: Literal["link", "response"] = "link"
    ) -> pd.Series:
        """R's `predict`.

        Parameters
        ----------
        data : DataFrame or path, optional
            New rows. By default the fitted rows are predicted.
        type : {"link", "response"}
            The linear predictor, or the probability.

        Returns
        -------
        pandas.Series
            NaN where a row is incomplete.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.glm("DISC ~ TRT", rd.demo_trial())
        >>> bool(model.predict(type="response").between(0, 1).all())
        True
        """
        scale = chosen_from("type", type, ("link", "response"))
        predictor = self._linear_predictor(data)[0]
        if scale == "link":
            return predictor
        return pd.Series(self._model.fit.link.probability(predictor.to_numpy()), predictor.index)

    def confint(
        self,
        level: float = 0.95,
        *,
        vcov: Vcov = "model",
        method: Literal["profile", "wald"] = "profile",
    ) -> pd.DataFrame:
        """Confidence intervals of the coefficients.

        Parameters
        ----------
        level : float
            The confidence level.
        vcov : {"model", "HC0", "HC1", "HC2", "HC3"}
            The model's own covariance of the coefficients, or a sandwich as in R's `vcovHC`.
        method : {"profile", "wald"}
            R's `confint` profiles the likelihood, and `confint.default` is Wald's. With a sandwich
            the intervals are always Wald's.

        Returns
        -------
        pandas.DataFrame
            A row for each term.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.glm("DISC ~ TRT", rd.demo_trial())
        >>> len(model.confint())
        2
        """
        table, fit = super().confint(level, vcov=vcov), self._model.fit
        if (
            chosen_from("method", method, ("profile", "wald")) == "wald"
            or vcov.casefold() != "model"
        ):
            return table
        with np.errstate(all="ignore"):
            for column in np.flatnonzero(fit.aliasing.kept).tolist():
                table.loc[column, ["conf_low", "conf_high"]] = profile_interval(fit, column, level)
        if len(unbounded := table.term[table.isna().any(axis=1) & fit.aliasing.kept]):
            text = (
                f"The profile of {quoted(unbounded)} does not reach an end of its interval, as "
                "under separation."
            )
            announce([Note(text)])
        return table

    def _lines(self) -> list[str]:
        return binomial_lines(self._model.record(), self._request.text if self._request else "")

    def _model_predictor(self) -> LinearPredictor:
        fit = self._model.fit
        return LinearPredictor(
            self._model.design, fit.aliasing, fit.coefficients, fit.covariance, np.inf
        )

    def _scores(self) -> tuple[Floats, Floats, Floats]:
        fit = self._model.fit
        residuals = working_values(fit.link, fit.events, fit.predictor)[1]
        return fit.roots[:, None] * fit.design, fit.roots * residuals, fit.covariance

    def _tests(self, tested: list[Hypothesis]) -> list[AnovaRow]:
        return likelihood_ratio_rows(self._model.fit, tested)
