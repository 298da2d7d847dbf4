"""What the results of `lm` and `glm` have in common."""

from abc import abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, Literal, TypeVar, cast, get_args

import numpy as np
import pandas as pd

from rdancova_py.analyses.regression.fitted import Fitted
from rdancova_py.analyses.regression.r_check import (
    NO_TYPE_THREE,
    anova_quantities,
    has_type_three_in_car,
)
from rdancova_py.analyses.regression.rows import Rows, repeated_subject_notes
from rdancova_py.analyses.regression.source import MeansSource, Twin
from rdancova_py.arrays import Booleans, Floats, Record
from rdancova_py.formula.columns import read_columns
from rdancova_py.inference.sandwich import FullLeverage, Vcov, sandwich
from rdancova_py.messages import InputError, announce, chosen_from, counted
from rdancova_py.models.anova import AnovaRow, nested_rows, wald_rows
from rdancova_py.models.binomial import BinomialModel
from rdancova_py.models.coefficients import ModelRecord, coefficient_record
from rdancova_py.models.hypotheses import Hypothesis, hypotheses
from rdancova_py.models.linear import LinearModel
from rdancova_py.models.marginal import Population
from rdancova_py.models.prediction import predict
from rdancova_py.models.predictor import LinearPredictor
from rdancova_py.r import bridge
from rdancova_py.r.comparison import Check
from rdancova_py.r.quantities import SEPARATED, flatten, flatten_model, relative
from rdancova_py.report.estimands import Estimand
from rdancova_py.report.layout import Summary, join, notes_section
from rdancova_py.report.regression import coefficient_cells
from rdancova_py.report.sections import Paragraph, Section
from rdancova_py.results.provenance import Provenance
from rdancova_py.results.validation import Validation
from rdancova_py.trial.headers import with_headers
from rdancova_py.trial.tables import Data, as_table

Model = TypeVar("Model", LinearModel, BinomialModel)
# Against car, sandwich and emmeans, whose own routes to the same numbers lose a digit.
LIKE_PACKAGES = 1e-8
_TYPES = ("1", "2", "3", "I", "II", "III")


@dataclass(frozen=True)
class Request:
    """How a model was asked for. A part of a joint model has none."""

    rows: Rows
    provenance: Provenance
    arguments: Record
    text: str


class Regression(Fitted, Generic[Model]):
    def __init__(self, model: Model, request: Request | None = None) -> None:
        self._model: Model = model
        self._request: Request | None = request
        self._notes = (*(request.rows.notes if request else ()), *model.notes)

    @abstractmethod
    def _lines(self) -> list[str]: ...

    @abstractmethod
    def _model_predictor(self) -> LinearPredictor: ...

    @abstractmethod
    def _scores(self) -> tuple[Floats, Floats, Floats]:
        """For a sandwich: the weighted design, the weighted residuals and the bread."""

    @abstractmethod
    def _tests(self, tested: list[Hypothesis]) -> list[AnovaRow]:
        """With the model's own covariance."""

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
        return join(self._lines(), notes_section(self.notes))

    def anova(
        self, *others: "Regression[Model]", type: Literal[1, 2, 3] = 1, vcov: Vcov = "model"
    ) -> pd.DataFrame:
        """A test of each term, or of this model against others in which it is nested.

        The tests are F tests for `lm`, and likelihood ratios for `glm`. With a sandwich they are
        Wald's.

        Parameters
        ----------
        *others : models
            Each is tested against the one before it, as by R's `anova(m1, m2)`.
        type : {1, 2, 3}
            Each term after those before it, as in R; after all that do not contain it, as in car;
            or as in SAS, whatever the coding of the factors.
        vcov : {"model", "HC0", "HC1", "HC2", "HC3"}
            The model's own covariance of the coefficients, or a sandwich as in R's `vcovHC`.

        Returns
        -------
        pandas.DataFrame
            A row for each term or model.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("CHG ~ BASE + TRT * SEX", rd.demo_trial())
        >>> model.anova(type=3).term.tolist()
        ['BASE', 'TRT', 'SEX', 'TRT:SEX', 'Residuals']
        """
        kind = chosen_from("vcov", vcov, get_args(Vcov))
        if not others:
            number = _TYPES.index(chosen_from("type", str(type), _TYPES)) % 3 + 1
            return self._anova_table(self._anova(number, kind), kind)
        if not all(isinstance(own, Regression) for own in others) or (type, kind) != (1, "model"):
            raise InputError("anova takes other models, or type= and vcov= by name, but not both.")
        return pd.DataFrame(nested_rows([self._model, *(own._model for own in others)]))

    def validate(self) -> Validation:
        """Fit the same model in your R, and compare its coefficients, tests and intervals.

        The tests of types II and III are compared with car's, and the sandwiches with sandwich's.

        Returns
        -------
        Validation
            It is true when everything agrees.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("CHG ~ BASE + TRT * SEX", rd.demo_trial())
        >>> model.validate().passed
        True
        """
        if self._validation:
            return self._validation()
        table = self._own_request().rows.table
        return Validation([self._check(bridge.r_versions("car", "sandwich"))], table)

    def _check(self, packages: Collection[str]) -> Check:
        """With those of car and sandwich that R has."""
        twin, predictor, kinds = self._twin(), self._model_predictor(), [1]
        absent = (own for own in ("car", "sandwich") if own not in packages)
        remarks = [f"R lacks {own}, so its part was not compared." for own in absent]
        if "car" in packages:
            kinds += [2] * bool(predictor.aliasing.kept.all() and len(predictor.design.terms) > 1)
            kinds += [3] * has_type_three_in_car(predictor)
            remarks += [NO_TYPE_THREE] * (3 not in kinds)
        quantities = list(flatten_model("model", self._record(), twin.tolerance))
        for kind in kinds:
            rows = self._anova(kind, "model")
            quantities += anova_quantities(f"anova {kind}", rows, twin.tolerance)
        intervals = self.confint().assign(std_error=self.tidy().std_error).drop(columns="estimate")
        quantities += flatten("confint", intervals.to_dict("records"), twin.tolerance)
        # sandwich counts rows with a weight of 0 in one half of its formula only.
        robust = get_args(Vcov)[1:] * ("sandwich" in packages and isinstance(self._used, slice))
        try:
            tables = {vcov: self.tidy(vcov=vcov).dropna().to_dict("records") for vcov in robust}
        except InputError:
            tables = {}
            remarks.append("The sandwiches were not compared, since some row is fitted exactly.")
        for vcov, table in tables.items():
            quantities += flatten(vcov, table, twin.tolerance)
        arguments = {**twin.arguments, "types": kinds, "sandwiches": list(tables)}
        return Check("check_regression", twin.data, twin.formulas, arguments, quantities, remarks)

    def _anova_table(self, rows: list[AnovaRow], vcov: Vcov) -> pd.DataFrame:
        return pd.DataFrame(rows, columns=None if rows else ["term", "df", "statistic", "p_value"])

    def _record(self) -> ModelRecord:
        return self._model.record()

    @property
    def _used(self) -> Booleans | slice:
        weights = self._model.weights
        return slice(None) if weights is None or weights.all() else weights > 0

    def _predictor(self, vcov: Vcov) -> LinearPredictor:
        own = self._model_predictor()
        if vcov == "model":
            return own
        try:
            return replace(own, vcov=sandwich(vcov, *self._scores(), own.aliasing.rank))
        except FullLeverage as exact:
            rows = np.arange(len(own.design.frame.columns))[self._used][exact.rows]
            raise InputError(
                f"{vcov} is not defined here: {own.design.frame.columns.name_rows(rows, most=5)} "
                "is fitted exactly, as the only row of a level is. Pool that level, or use HC1."
            ) from None

    def _anova(self, kind: int, vcov: Vcov) -> list[AnovaRow]:
        tested = hypotheses(self._model.design, self._model.fit.aliasing, kind, self._used)
        return self._tests(tested) if vcov == "model" else wald_rows(self._predictor(vcov), tested)

    def _linear_predictor(self, data: Data | None) -> tuple[pd.Series, Floats]:
        """With the design rows."""
        model, columns = self._model, None
        if data is not None:
            formula = model.design.frame.formula
            names = formula.columns(formula.in_model)
            columns = read_columns(with_headers(as_table(data), names).frame, names)
        values, rows, notes = predict(
            model.design, model.fit.aliasing, model.fit.coefficients, columns
        )
        announce(notes, stacklevel=4)
        return pd.Series(
            values, (model.design.frame.columns if columns is None else columns).index
        ), rows

    def _own_request(self) -> Request:
        if self._request is None:
            raise InputError(
                "This is one part of a joint model, whose own means, effects and validate give the "
                "estimands. To look at the part alone, fit it with lm or glm."
            )
        return self._request

    def _twin(self) -> Twin:
        request, model = self._own_request(), self._model
        separated = isinstance(model, BinomialModel) and model.separated.any()
        formulas, tolerance = (
            {"formula": model.design.frame.formula.text},
            relative(SEPARATED if separated else LIKE_PACKAGES),
        )
        return Twin("fit_regression", request.rows.given, formulas, request.arguments, tolerance)

    def _source(self, vcov: Vcov) -> MeansSource:
        request: Request = self._own_request()
        frame, predictor = self._model.design.frame, self._predictor(vcov)
        link = self._model.fit.link if isinstance(self._model, BinomialModel) else None
        record = self._record() | coefficient_record(
            predictor.design.names, predictor, cast(float, predictor.df)
        )
        errors = "from the model" if vcov == "model" else f"sandwich ({vcov})"
        fitted = Paragraph(
            f"Fitted to {counted(record['n'], 'row')}, with {record['df_residual']:,} residual df."
        )
        coefficients = coefficient_cells(record["coefficients"], "z" if link else "t")
        return MeansSource(
            "glm" if link else "ancova",
            f"Binomial regression ({link.name})" if link else "Analysis of covariance",
            predictor,
            Population(frame.columns, self._model.weights),
            partial(self._anova, 3, vcov),
            Estimand(frame.formula.response, "", everyone="Those with every variable of the model"),
            request.provenance,
            [*self._notes, *repeated_subject_notes(request.rows)],
            [["Model:", frame.formula.text + request.text], ["Standard errors:", errors]],
            [Section("Coefficients", [fitted, coefficients], "whole")],
            {"vcov": vcov, "outcome": record},
            self._twin(),
            vcov,
            link,
        )
