"""`lm` and `glm`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, get_args, overload

import numpy as np
import pandas as pd

from rdancova_py.analyses.regression.base import Regression, Request
from rdancova_py.analyses.regression.rows import SUBSET, WEIGHTS, fitted_rows
from rdancova_py.arrays import Floats
from rdancova_py.formula.contrasts import Coding, chosen_codings, with_contrasts
from rdancova_py.formula.design import Design, design
from rdancova_py.inference.intervals import t_figures
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.sandwich import Vcov
from rdancova_py.messages import Note, announce, chosen_from, quoted
from rdancova_py.models.anova import AnovaRow, likelihood_ratio_rows, wald_rows
from rdancova_py.models.binomial import BinomialModel, binary_response, fit_events
from rdancova_py.models.hypotheses import Hypothesis
from rdancova_py.models.linear import LinearModel, fit_linear, numeric_response
from rdancova_py.models.predictor import LinearPredictor
from rdancova_py.regression.binomial import unit_deviances, working_values
from rdancova_py.regression.links import LinkName, link_named
from rdancova_py.regression.profile import profile_interval
from rdancova_py.report.regression import binomial_lines, linear_lines
from rdancova_py.results.provenance import Provenance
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


def lm(
    formula: str,
    data: Data,
    *,
    weights: str | None = None,
    subset: str | None = None,
    contrasts: Mapping[str, Coding] | None = None,
) -> LinearRegression:
    """R's `lm`.

    Parameters
    ----------
    formula : str
        As in R, such as "CHG ~ BASE + TRT".
    data : DataFrame or path
        Rows with a missing value are left out, with a warning.
    weights : str, optional
        A column of prior weights, or an expression such as "1 / VAR".
    subset : str, optional
        A condition on the rows, such as "AGE >= 18". As in R, transforms such as scale() still see
        every row.
    contrasts : dict, optional
        The coding of some factors, as in {"TRT": "contr.sum"}, or a matrix with a row for each
        level.

    Returns
    -------
    LinearRegression
        The fitted model.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
    >>> model.glance().n
    200
    """
    coded, request = _prepared("lm", formula, data, weights, subset, contrasts)
    result = LinearRegression(
        fit_linear(coded, request.rows.dropped, request.rows.weights), request
    )
    announce(result._notes)
    return result


def glm(
    formula: str,
    data: Data,
    *,
    link: LinkName = "probit",
    weights: str | None = None,
    subset: str | None = None,
    contrasts: Mapping[str, Coding] | None = None,
) -> BinomialRegression:
    """R's `glm` for the binomial family.

    Parameters
    ----------
    formula : str
        As in R, such as "DISC ~ BASE + TRT".
    data : DataFrame or path
        Rows with a missing value are left out, with a warning.
    link : {"probit", "logit", "cloglog"}
        The default is the probit, as in `fit`. R's own default is the logit.
    weights : str, optional
        A column of prior weights, or an expression such as "1 / VAR".
    subset : str, optional
        A condition on the rows, such as "AGE >= 18". As in R, transforms such as scale() still see
        every row.
    contrasts : dict, optional
        The coding of some factors, as in {"TRT": "contr.sum"}, or a matrix with a row for each
        level.

    Returns
    -------
    BinomialRegression
        The fitted model.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> model = rd.glm("DISC ~ TRT", rd.demo_trial())
    >>> model.tidy().term.tolist()
    ['(Intercept)', 'TRTPlacebo']
    """
    chosen = link_named(link)
    coded, request = _prepared("glm", formula, data, weights, subset, contrasts, link=chosen.name)
    rows = request.rows
    result = BinomialRegression(
        fit_events(coded, binary_response(rows.frame), chosen, rows.dropped, rows.weights), request
    )
    if rows.weights is not None and (rows.weights % 1).any():
        text = (
            "The weights are not whole numbers of trials. As in R, the log-likelihood and AIC "
            "round them, and the model's own standard errors may be wrong. Use a sandwich."
        )
        result._notes += (Note(text),)
    announce(result._notes)
    return result


def _prepared(
    function: str,
    formula: str,
    data: Data,
    weights: str | None,
    subset: str | None,
    contrasts: Mapping[str, Coding] | None,
    **more: str,
) -> tuple[Design, Request]:
    rows = fitted_rows(formula, data, weights, subset)
    frame = with_contrasts(rows.frame.drop_unused_levels(), {} if contrasts is None else contrasts)
    codings = chosen_codings(frame, contrasts or ())
    named = {"weights": weights, "subset": subset}
    given = replace(
        rows.given,
        vectors={n: v for n, v in rows.given.vectors.items() if n not in (WEIGHTS, SUBSET)},
    )
    provenance = Provenance.of(
        function, [formula], rows.table, given, {**more, **named, "contrasts": codings or None}
    )
    text = "".join(f", {name} = {value}" for name, value in named.items() if value)
    return design(frame), Request(
        rows, provenance, {**more, **({"contrasts": codings} if codings else {})}, text
    )
