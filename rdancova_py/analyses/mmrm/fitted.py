"""The result of `mmrm`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, get_args, overload

import numpy as np
import pandas as pd

from rdancova_py.analyses.mmrm import r_check, records
from rdancova_py.analyses.mmrm.means import VisitMeans
from rdancova_py.analyses.mmrm.model import Model
from rdancova_py.analyses.mmrm.population import changing_arm_notes, population, visit_predictor
from rdancova_py.analyses.mmrm.prediction import has_place, predictions
from rdancova_py.analyses.mmrm.rows import predictable
from rdancova_py.analyses.regression.fitted import Fitted
from rdancova_py.analyses.regression.source import MeansSource, Twin
from rdancova_py.arrays import Record
from rdancova_py.files import PathLike, write_whole
from rdancova_py.formula.columns import read_columns
from rdancova_py.inference.intervals import t_figures
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.sandwich import Vcov
from rdancova_py.messages import InputError, announce, chosen_from, quoted, require_switch
from rdancova_py.models.anova import AnovaRow, wald_rows
from rdancova_py.models.hypotheses import hypotheses
from rdancova_py.models.linear import numeric_response
from rdancova_py.models.marginal import Averaging, Population
from rdancova_py.models.predictor import LinearPredictor
from rdancova_py.r.comparison import Check
from rdancova_py.report.estimands import Estimand
from rdancova_py.report.layout import Summary, join, notes_section, table
from rdancova_py.results.provenance import Provenance
from rdancova_py.results.validation import Validation
from rdancova_py.trial.headers import with_headers
from rdancova_py.trial.tables import Data, as_table

Interval = Literal["confidence", "prediction"]
_MISSED = {
    "Missed visits": "Taken as missing at random, given the model's terms and the other visits."
}


@dataclass(frozen=True)
class Request:
    """How the model was asked for."""

    provenance: Provenance
    twin: Twin
    weights: str | None
    gcomp_vars: tuple[str, ...]


class Mmrm(Fitted):
    """The result of `mmrm`.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> data = rd.Scenario(visits=3).trial(rng=1)
    >>> model = rd.mmrm("CHG ~ BASE + TRT * factor(VISIT) + us(VISIT | USUBJID)", data)
    >>> model.glance().structure
    'us'
    """

    def __init__(self, model: Model, request: Request) -> None:
        self._model, self._request, self._notes = model, request, model.notes
        self._visit = visit_predictor(model)

    def summary(self) -> Summary:
        """What was fitted, the criteria, the coefficients and the residual covariance.

        Returns
        -------
        str
            It shows as it is in a console or a notebook.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> data = rd.Scenario(visits=3).trial(rng=1)
        >>> model = rd.mmrm("CHG ~ BASE + TRT * factor(VISIT) + us(VISIT | USUBJID)", data)
        >>> model.summary().splitlines()[0]
        'Mixed model for repeated measures'
        """
        heading = table(records.heading(self._model, self._request.weights), left=2)
        sections = (section.lines() for section in records.sections(self._model))
        return join([r_check.TITLE, *heading], notes_section(self.notes), *sections)

    def anova(self, *, type: Literal[3] = 3) -> pd.DataFrame:
        """A type III F test of each term, with the model's method for the degrees of freedom.

        Parameters
        ----------
        type : {3}
            As in SAS, whatever the coding of the factors. There is no other type for an MMRM.

        Returns
        -------
        pandas.DataFrame
            A row for each term.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> data = rd.Scenario(visits=3).trial(rng=1)
        >>> model = rd.mmrm("CHG ~ BASE + TRT * factor(VISIT) + us(VISIT | USUBJID)", data)
        >>> model.anova().df.tolist()
        [1, 1, 2, 2]
        """
        chosen_from("type", str(type), ("3", "III"))
        return pd.DataFrame(
            self._type_three(), columns=["term", "df", "den_df", "statistic", "p_value"]
        )

    def residual_covariance(self) -> pd.DataFrame:
        """The covariance of a subject's errors, as from mmrm's `VarCorr`.

        Returns
        -------
        pandas.DataFrame
            By visit. With groups, the rows are by group and visit. For `sp_exp` it is that of two
            points a unit apart.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> data = rd.Scenario(visits=3).trial(rng=1)
        >>> model = rd.mmrm("CHG ~ BASE + TRT * factor(VISIT) + us(VISIT | USUBJID)", data)
        >>> model.residual_covariance().shape
        (3, 3)
        """
        labels = records.covariance_labels(self._model)
        tables = {
            group: pd.DataFrame(matrix, labels, labels, copy=True)
            for group, matrix in records.covariances(self._model)
        }
        return tables[None] if None in tables else pd.concat(tables)

    def fitted(self) -> pd.Series:
        """R's `fitted`: the mean of each fitted row.

        Returns
        -------
        pandas.Series
            It has the index of the fitted rows.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> data = rd.Scenario(visits=3).trial(rng=1)
        >>> model = rd.mmrm("CHG ~ BASE + TRT * factor(VISIT) + us(VISIT | USUBJID)", data)
        >>> len(model.fitted()) == model.glance().n
        True
        """
        own = self._model.predictor
        return pd.Series(own.design.rows()[0] @ own.coefficients, own.design.frame.columns.index)

    def residuals(self) -> pd.Series:
        """R's `residuals`: each outcome less its mean.

        Returns
        -------
        pandas.Series
            It has the index of the fitted rows.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> data = rd.Scenario(visits=3).trial(rng=1)
        >>> model = rd.mmrm("CHG ~ BASE + TRT * factor(VISIT) + us(VISIT | USUBJID)", data)
        >>> len(model.residuals()) == model.glance().n
        True
        """
        return numeric_response(self._model.predictor.design.frame) - self.fitted()

    @overload
    def predict(self, data: Data | None = None, *, conditional: bool = False) -> pd.Series: ...

    @overload
    def predict(
        self,
        data: Data | None = None,
        *,
        conditional: bool = False,
        interval: Interval,
        level: float = 0.95,
    ) -> pd.DataFrame: ...

    def predict(
        self,
        data: Data | None = None,
        *,
        conditional: bool = False,
        interval: Interval | None = None,
        level: float = 0.95,
    ) -> pd.Series | pd.DataFrame:
        """The mean of each row, or each missed visit given the subject's other visits.

        Parameters
        ----------
        data : DataFrame or path, optional
            By default all the rows that the model was given, with an outcome or not.
        conditional : bool
            Whether to use the subject's outcomes. A row that has one then keeps it.
        interval : {"confidence", "prediction"}, optional
            An interval for the expected value, or for a new one. As in mmrm it has normal
            quantiles, and ignores the weights. It takes the residual covariance as known.
        level : float
            The confidence level.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            With an interval it is a table. It has NaN where a row is incomplete.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> data = rd.Scenario(visits=3).trial(rng=1)
        >>> model = rd.mmrm("CHG ~ BASE + TRT * factor(VISIT) + us(VISIT | USUBJID)", data)
        >>> bool(model.predict(conditional=True).notna().all())
        True
        """
        require_switch("conditional", conditional)
        model, frame, test = (
            self._model,
            self._model.predictor.design.frame,
            TestOptions(level=level),
        )
        new_value = (
            bool(interval) and chosen_from("interval", interval, get_args(Interval)) == "prediction"
        )
        if data is None:
            columns, usable = model.rows.frame.columns, predictable(model.rows, frame)
            usable &= has_place(model, columns) | (not conditional and not new_value)
        else:
            names = frame.formula.columns(
                [*frame.formula.in_model, *[frame.formula.response] * conditional]
            )
            names += model.term.columns * (conditional or new_value)
            columns = read_columns(with_headers(as_table(data), names).frame, names)
            usable = np.ones(len(columns), dtype=bool)
        values, variances, notes = predictions(
            model, columns, usable, conditional=conditional, new_value=new_value
        )
        announce(notes)
        if not interval:
            return pd.Series(values, columns.index)
        figures = pd.DataFrame(t_figures(values, np.sqrt(variances), np.inf, test), columns.index)
        return figures[["estimate", "std_error", "conf_low", "conf_high"]]

    def validate(self) -> Validation:
        """Fit the same model in your R: with mmrm if it is installed, and otherwise with gls.

        The result's notes say which, and what that left unchecked.

        Returns
        -------
        Validation
            It is true when everything agrees.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> data = rd.Scenario(visits=3).trial(rng=1)
        >>> model = rd.mmrm("CHG ~ BASE + TRT * factor(VISIT) + us(VISIT | USUBJID)", data)
        >>> model.validate().passed
        True
        """
        if self._validation:
            return self._validation()
        return Validation([self._check(r_check.installed())], self._request.provenance.table)

    def to_r(self, path: PathLike | None = None) -> str:
        """An R script, with its data, that fits the model under Rscript.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to.

        Returns
        -------
        str
            The script.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> data = rd.Scenario(visits=3).trial(rng=1)
        >>> model = rd.mmrm("CHG ~ BASE + TRT * factor(VISIT) + us(VISIT | USUBJID)", data)
        >>> "fit <- fit_mmrm(" in model.to_r()
        True
        """
        text = r_check.script_of(self._request.twin, ["results <- mmrm_tables(fit)"])
        if path is not None:
            write_whole(path, text)
        return text

    def _check(self, packages: Mapping[str, str]) -> Check:
        return r_check.model_check(
            self._model, self._request.twin, self._source("model").anova, packages
        )

    def _record(self) -> Record:
        return records.record(self._model)

    def _type_three(self) -> list[AnovaRow]:
        own = self._model.predictor
        return wald_rows(own, hypotheses(own.design, own.aliasing, 3))

    def _predictor(self, vcov: Vcov) -> LinearPredictor:
        if vcov != "model":
            raise InputError(
                f"An MMRM has no {vcov}. Choose its sandwich when fitting it, as with "
                "mmrm(..., vcov='Empirical')."
            )
        return self._model.predictor

    def _source(self, vcov: Vcov) -> MeansSource:
        model, request, frame = self._model, self._request, self._model.predictor.design.frame
        outcome = self._record()
        return MeansSource(
            "mmrm",
            r_check.TITLE,
            self._predictor(vcov),
            Population(frame.columns),
            self._type_three,
            Estimand(frame.formula.response, "at each visit", strategies=_MISSED),
            request.provenance,
            self._notes,
            records.heading(model, request.weights),
            records.sections(model),
            {"log_likelihood": outcome["log_likelihood"], "outcome": outcome},
            request.twin,
            visit=self._visit,
        )

    def _marginal_means(
        self, source: MeansSource, averaging: Averaging, reference: object
    ) -> VisitMeans:
        if fixed := self._request.gcomp_vars:
            if {*averaging.specs, *averaging.by, *averaging.at} != set(
                fixed
            ) or averaging.weights == "proportional":
                raise InputError(
                    "With emmeans_gcomp_vars the means are counterfactual, and set "
                    f"{quoted(fixed)}. Name just those in specs, by and at, and give no weights."
                )
            averaging = replace(averaging, weights="counterfactual", covariate_variance=True)
        whom, notes = population(self._model, averaging)
        notes += changing_arm_notes(self._model, averaging.specs[:1])
        counterfactual = averaging.weights == "counterfactual"
        everyone = "Those with every predictor" if counterfactual else "Those with a fitted row"
        estimand = replace(source.estimand, everyone=everyone)
        source = replace(source, population=whom, estimand=estimand, notes=[*source.notes, *notes])
        return VisitMeans(self._model, source, averaging, reference)
