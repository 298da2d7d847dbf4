"""`lm` and `glm`."""

from typing import Generic, TypeVar

import pandas as pd

from rdancova_py.api.result import Summarised
from rdancova_py.api.tables import Data, as_table
from rdancova_py.formula.columns import column_names, read_columns
from rdancova_py.formula.design import design
from rdancova_py.formula.frame import ModelFrame, model_frame
from rdancova_py.formula.terms import read_formula
from rdancova_py.messages import InputError, Note, announce, counted, quoted, require_choice
from rdancova_py.models.binomial import BinomialModel, binary_response, fit_events
from rdancova_py.models.linear import LinearModel, fit_linear
from rdancova_py.models.prediction import predict
from rdancova_py.regression.links import link_named
from rdancova_py.report.layout import Summary, join, notes_section
from rdancova_py.report.regression import binomial_lines, linear_lines
from rdancova_py.trial.headers import names_in, with_headers
from rdancova_py.trial.spellings import spelling_notes

Model = TypeVar("Model", LinearModel, BinomialModel)


class _Regression(Summarised, Generic[Model]):
    def __init__(self, model: Model, notes: tuple[Note, ...] = ()) -> None:
        self._model: Model = model
        self._notes = (*notes, *model.notes)

    def tidy(self) -> pd.DataFrame:
        """The coefficients under R's names. An aliased one is NaN."""
        columns = ["term", "estimate", "std_error", "statistic", "p_value"]
        return pd.DataFrame(self._model.record()["coefficients"], columns=columns)

    def covariance(self) -> pd.DataFrame:
        """R's `vcov`."""
        names = list(self._model.design.names)
        return pd.DataFrame(self._model.record()["covariance"], index=names, columns=names)

    def glance(self) -> pd.Series:
        """The figures of the whole fit: deviance, degrees of freedom, log-likelihood and so on."""
        record = self._model.record()
        return pd.Series({key: item for key, item in record.items() if not isinstance(item, list)})

    @property
    def notes(self) -> list[str]:
        return [note.text for note in self._notes]

    def summary(self) -> Summary:
        """The text of R's `summary`, and then any notes."""
        lines = linear_lines if isinstance(self._model, LinearModel) else binomial_lines
        return join(lines(self._model.record()), notes_section(self.notes))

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
    def predict(self, data: Data | None = None) -> pd.Series:
        """For each row of `data`, NaN where it is incomplete; or for the fitted rows."""
        return self._predictor(data)


class BinomialRegression(_Regression[BinomialModel]):
    def predict(self, data: Data | None = None, *, type: str = "link") -> pd.Series:
        """As in R, the linear predictor, or with `type="response"` the probability."""
        require_choice("type", type, ("link", "response"))
        predictor = self._predictor(data)
        if type == "link":
            return predictor
        return pd.Series(self._model.fit.link.probability(predictor.to_numpy()), predictor.index)


def lm(formula: str, data: Data) -> LinearRegression:
    """R's `lm(formula, data)`. Rows with a missing value are left out, with a warning."""
    frame, dropped, notes = _complete_frame(formula, data)
    result = LinearRegression(fit_linear(design(frame.settled()), dropped), notes)
    announce(result._notes)
    return result


def glm(formula: str, data: Data, *, link: str = "probit") -> BinomialRegression:
    """R's `glm(formula, binomial(link), data)`, for the probit, logit and cloglog links.

    The default is the probit, as in `fit`; R's own default is the logit.
    """
    chosen = link_named(link)
    frame, dropped, notes = _complete_frame(formula, data)
    events = binary_response(frame)
    result = BinomialRegression(fit_events(design(frame.settled()), events, chosen, dropped), notes)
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
