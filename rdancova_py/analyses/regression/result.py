"""`lm` and `glm`."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Generic, Literal, TypeVar

import pandas as pd

from rdancova_py.formula.columns import column_names, read_columns
from rdancova_py.formula.design import design
from rdancova_py.formula.frame import ModelFrame, model_frame
from rdancova_py.formula.terms import read_formula
from rdancova_py.messages import InputError, Note, announce, chosen_from, counted, quoted
from rdancova_py.models.binomial import BinomialModel, binary_response, fit_events
from rdancova_py.models.coefficients import Coefficient, ModelRecord
from rdancova_py.models.linear import LinearModel, fit_linear
from rdancova_py.models.prediction import predict
from rdancova_py.regression.links import LinkName, link_named
from rdancova_py.report.layout import Summary, join, notes_section
from rdancova_py.report.regression import binomial_lines, linear_lines
from rdancova_py.results.base import Noted, Summarised
from rdancova_py.trial.headers import names_in, with_headers
from rdancova_py.trial.spellings import spelling_notes
from rdancova_py.trial.tables import Data, as_table

Model = TypeVar("Model", LinearModel, BinomialModel)


class Tidy(Summarised):
    """A fitted model, or one part of a joint model."""

    @abstractmethod
    def _record(self) -> Mapping[str, object]: ...

    def tidy(self) -> pd.DataFrame:
        """The coefficients under R's names.

        Returns
        -------
        pandas.DataFrame
            A row for each term. An aliased one is NaN.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> model.tidy().term.tolist()
        ['(Intercept)', 'SEXM']
        """
        rows = self._record()["coefficients"]
        return pd.DataFrame(rows, columns=None if rows else list(Coefficient.__annotations__))

    def glance(self) -> pd.Series:
        """The figures of the whole fit.

        Returns
        -------
        pandas.Series
            The deviance, degrees of freedom, log-likelihood and so on.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> model.glance().df_residual
        198
        """
        return pd.Series({k: own for k, own in self._record().items() if not isinstance(own, list)})


class _Regression(Tidy, Noted, Generic[Model]):
    def __init__(self, model: Model, notes: tuple[Note, ...] = ()) -> None:
        self._model: Model = model
        self._notes = (*notes, *model.notes)

    def _record(self) -> ModelRecord:
        return self._model.record()

    def covariance(self) -> pd.DataFrame:
        """R's `vcov`.

        Returns
        -------
        pandas.DataFrame
            The covariance of the coefficients.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> model.covariance().shape
        (2, 2)
        """
        names = list(self._model.design.names)
        return pd.DataFrame(self._record()["covariance"], index=names, columns=names)

    def summary(self) -> Summary:
        """The text of R's `summary`, and then any notes.

        Returns
        -------
        str
            It shows as it is in a console or a notebook.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> model.summary().splitlines()[1]
        'lm(formula = BASE ~ SEX)'
        """
        if isinstance(self._model, LinearModel):
            return join(linear_lines(self._model.record()), notes_section(self.notes))
        return join(binomial_lines(self._model.record()), notes_section(self.notes))

    def _predictor(self, data: Data | None) -> pd.Series:
        model, columns = self._model, None
        if data is not None:
            formula = model.design.frame.formula
            names = formula.columns(formula.in_model)
            columns = read_columns(with_headers(as_table(data), names).frame, names)
        values, notes = predict(model.design, model.fit.aliasing, model.fit.coefficients, columns)
        announce(notes, stacklevel=4)
        rows = model.design.frame.columns if columns is None else columns
        return pd.Series(values, index=rows.index)


class LinearRegression(_Regression[LinearModel]):
    """The result of `lm`.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
    >>> len(model.tidy())
    2
    """

    def predict(self, data: Data | None = None) -> pd.Series:
        """R's `predict`.

        Parameters
        ----------
        data : DataFrame or path, optional
            New rows. By default the fitted rows are predicted.

        Returns
        -------
        pandas.Series
            NaN where a row is incomplete.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> len(model.predict(rd.demo_trial().head()))
        5
        """
        return self._predictor(data)


class BinomialRegression(_Regression[BinomialModel]):
    """The result of `glm`.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> model = rd.glm("DISC ~ TRT", rd.demo_trial())
    >>> model.glance().link
    'probit'
    """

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
        predictor = self._predictor(data)
        if scale == "link":
            return predictor
        return pd.Series(self._model.fit.link.probability(predictor.to_numpy()), predictor.index)


def lm(formula: str, data: Data) -> LinearRegression:
    """R's `lm(formula, data)`.

    Parameters
    ----------
    formula : str
        As in R, such as "CHG ~ BASE + TRT".
    data : DataFrame or path
        Rows with a missing value are left out, with a warning.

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
    frame, dropped, notes = _complete_frame(formula, data)
    result = LinearRegression(fit_linear(design(frame.drop_unused_levels()), dropped), notes)
    announce(result._notes)
    return result


def glm(formula: str, data: Data, *, link: LinkName = "probit") -> BinomialRegression:
    """R's `glm(formula, binomial(link), data)`.

    Parameters
    ----------
    formula : str
        As in R, such as "DISC ~ BASE + TRT".
    data : DataFrame or path
        Rows with a missing value are left out, with a warning.
    link : {"probit", "logit", "cloglog"}
        The default is the probit, as in `fit`. R's own default is the logit.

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
    frame, dropped, notes = _complete_frame(formula, data)
    events = binary_response(frame)
    result = BinomialRegression(
        fit_events(design(frame.drop_unused_levels()), events, chosen, dropped), notes
    )
    announce(result._notes)
    return result


def _complete_frame(text: str, data: Data) -> tuple[ModelFrame, int, tuple[Note, ...]]:
    table = with_headers(as_table(data), names_in(text))
    formula = read_formula(text, column_names(table.frame))
    frame = model_frame(formula, read_columns(table.frame, formula.columns()))
    incomplete, notes = frame.incomplete(), table.notes_on(formula.columns())
    notes += tuple(spelling_notes(frame.columns, formula.columns(formula.in_model)))
    if not incomplete.any():
        return frame, 0, notes
    causes = quoted(name for name in frame.values if frame.incomplete([name]).any())
    if incomplete.all():
        raise InputError(f"Every row has a missing value in {causes}. Check those variables.")
    count = int(incomplete.sum())
    note = Note(
        f"Left out, as in R: {counted(count, 'row')} with a missing value in {causes} "
        f"({frame.columns.name_rows(incomplete)})."
    )
    return frame.take(~incomplete), count, (*notes, note)
