"""`impute`: one imputation method."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rdancova_py.analyses.imputation.analysis import Imputed, imputation_options, run_imputation
from rdancova_py.analyses.imputation.data import (
    Covariates,
    ImputationData,
    covariate_terms,
    imputation_data,
)
from rdancova_py.analyses.imputation.r_check import imputation_check, imputation_steps
from rdancova_py.analyses.imputation.strategies import WASHOUT, Endpoint, Method, Variant
from rdancova_py.analyses.imputation.tipping import shifted_imputation
from rdancova_py.analyses.joint.result import SubjectKeywords
from rdancova_py.analyses.joint.sections import disposition_section, estimand_of
from rdancova_py.analyses.joint.sensitivity.tipping_points import Shifted
from rdancova_py.analyses.joint.sensitivity.tipping_result import WithTippingPoint
from rdancova_py.arrays import Record
from rdancova_py.formula.columns import column_names, require_column
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.syntax import Name
from rdancova_py.formula.terms import read_formula
from rdancova_py.inference.estimates import TREATMENT_POLICY, Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.uncertainty import DfRule
from rdancova_py.messages import InputError, Note, announce, require_count
from rdancova_py.r.comparison import Check
from rdancova_py.r.script import PRINT_TABLES, script, test_step
from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.report.sections import Section
from rdancova_py.report.tables import seed_text, words
from rdancova_py.results.provenance import Provenance
from rdancova_py.trial.counts import Counts
from rdancova_py.trial.exclusion import OnMissing
from rdancova_py.trial.headers import Spelling, names_in
from rdancova_py.trial.preparation import Preparation, prepared
from rdancova_py.trial.subjects import check_trial
from rdancova_py.trial.table import Table
from rdancova_py.trial.tables import Data, as_table

_DF = {
    "barnard-rubin": "Barnard-Rubin df",
    "rubin": "Rubin's 1987 df",
    "normal": "normal reference",
}


class Imputation(WithTippingPoint):
    """The treatment-policy effect by one imputation method.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> roles = dict(treatment="TRT", reference="Placebo", baseline="BASE", endpoint="change")
    >>> washout = rd.impute(
    ...     "CHG ~ BASE + TRT", rd.demo_trial(), method="washout", flag="DISC", **roles, rng=1
    ... )
    >>> washout.effects().method.tolist()
    ['washout']
    """

    _name, _title = "imputation", "Treatment effects by multiple imputation"

    def __init__(self, data: ImputationData, imputed: Imputed, provenance: Provenance) -> None:
        self._data, self._imputed, trial = data, imputed, data.trial
        self._frame, notes = provenance.table.frame[trial.kept], [*trial.notes, *data.notes]
        if not len(imputed.strategy.targets):
            notes.append(Note("No value had to be imputed, so this is the plain ANCOVA.", False))
        if imputed.options.method == WASHOUT and not trial.arms.named:
            text = (
                f"No reference was named, so washout imputes from {trial.arms.names[0]!r}, which "
                "is only the first level. If that is not the control arm, the effect is wrong, "
                "and not just in its sign. Name the control arm with reference= (--reference)."
            )
            notes.append(Note(text))
        super().__init__(trial.arms, estimand_of(trial, policy_only=True), provenance, notes)

    @property
    def seed(self) -> int:
        """The seed of the draws."""
        return self._imputed.seed.value

    def completed(self, n_imputations: int | None = None) -> pd.DataFrame:
        """The completed data sets, one below the other.

        The drawn values fill the response's column, or a new column `endpoint` if the response is
        computed. No other column changes: after an analysis of CHG, AVAL is as it was.

        Parameters
        ----------
        n_imputations : int, optional
            How many of the first to give. By default it is all.

        Returns
        -------
        pandas.DataFrame
            `imputation` numbers them from 1, and `imputed` marks the values that were drawn.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> roles = dict(treatment="TRT", reference="Placebo", baseline="BASE", endpoint="change")
        >>> washout = rd.impute(
        ...     "CHG ~ BASE + TRT", rd.demo_trial(), method="washout", flag="DISC", **roles, rng=1
        ... )
        >>> len(washout.completed(5))
        1000
        """
        values, targets = self._imputed.values, self._imputed.strategy.targets
        count = len(values) if n_imputations is None else n_imputations
        require_count("n_imputations", count, least=1, most=len(values))
        formula, size = self._data.formula, len(self._frame)
        response = formula.variables[formula.response]
        name = response.name if isinstance(response, Name) else "endpoint"
        added = {"imputation", "imputed", *["endpoint"] * (not isinstance(response, Name))}
        if taken := added & set(self._frame.columns):
            raise InputError(f"The data already have a column {min(taken)!r}. Rename it.")
        endpoints = np.tile(self._data.subjects.endpoint, (count, 1))
        endpoints[:, targets] = values[:count]
        table = self._frame.iloc[np.tile(np.arange(size), count)].reset_index(drop=True)
        table[name] = endpoints.ravel()
        table.insert(0, "imputation", np.repeat(np.arange(1, count + 1), size))
        return table.assign(imputed=np.tile(np.isin(np.arange(size), targets), count))

    def _estimates(self) -> list[Estimates]:
        return [self._imputed.estimates]

    def _counts(self) -> list[Counts]:
        return self._data.trial.counts

    def _shifted(self, estimand: str, missing_on_treatment: bool) -> Shifted:
        if estimand != TREATMENT_POLICY:
            raise InputError(
                "An imputation method estimates the treatment-policy effect only. For the "
                "hypothetical effect, take the tipping point of the joint model."
            )
        return shifted_imputation(self._data, self._imputed, missing_on_treatment)

    def _tipping_source(self) -> tuple[list[list[str]], Record]:
        return self._heading(), {"imputation": self._about()}

    def _about(self) -> Record:
        data, imputed = self._data, self._imputed
        return {
            **vars(imputed.options),
            "n_imputed": len(imputed.strategy.targets),
            "ancova": data.formula.text,
            "predictors": data.predictors.text,
            "baseline": data.baseline,
            "endpoint": data.subjects.kind,
            **imputed.seed.record(),
        }

    def _record(self, test: TestOptions) -> Record:
        return {**super()._record(test), **self._data.trial.record(), "imputation": self._about()}

    def _headline(self) -> str:
        method, count = words(self._imputed.options.method), len(self._imputed.strategy.targets)
        return f"Multiple imputation by {method}: {count:,} subjects imputed"

    def _heading(self) -> list[list[str]]:
        data, options = self._data, self._imputed.options
        drawn = f"{options.n_imputations:,}, {options.variant} variant, {_DF[options.df]}"
        return [
            ["ANCOVA:", data.formula.text],
            ["Endpoint:", f"{words(data.subjects.kind)}, with baseline {data.baseline}"],
            ["Imputations:", f"{drawn}; {seed_text(self._imputed.seed)}"],
            *[["Imputed from:", data.predictors.text]] * (options.variant == "proper"),
            *super()._heading(),
        ]

    def _details(self, test: TestOptions) -> list[Section]:
        return [disposition_section("Subjects", self._counts())]

    def _checks(self, test: TestOptions) -> list[Check]:
        return [imputation_check(self._data, self._imputed, test)]

    def _script(self, test: TestOptions) -> str:
        steps = imputation_steps(self._data, self._imputed, "results")
        steps = [test_step(test, self.arms), *steps, PRINT_TABLES]
        return script("Multiple imputation", self._data.trial.given, steps)


def impute(
    outcome: str,
    data: Data,
    *,
    method: Method,
    treatment: str,
    flag: str,
    baseline: str,
    endpoint: Endpoint,
    reference: object = None,
    variant: Variant = "proper",
    covariates: Covariates = None,
    n_imputations: int = 1000,
    df: DfRule | None = None,
    rng: RandomSource = None,
    subject: str | None = None,
    on_missing: OnMissing = "exclude",
    where: str | None = None,
    discontinued: str | None = None,
) -> Imputation:
    """Estimate the treatment-policy effect by multiple imputation.

    Parameters
    ----------
    outcome : str
        The ANCOVA, such as "CHG ~ BASE + TRT". Terms with the flag are left out.
    data : DataFrame or path
        One row a subject. The endpoint is missing for those who were not seen.
    method : {"return_to_baseline", "washout", "retrieved_dropout"}
        What the lost subjects are taken to be like.
    treatment : str
        The column that holds the arm.
    flag : str
        The column that says who discontinued.
    baseline : str
        The column of the endpoint's baseline.
    endpoint : {"value", "change", "percent_change"}
        What the response is.
    reference : str or number, optional
        The arm that the others are compared with, and that washout imputes from.
    variant : {"proper", "paper"}
        The proper one draws the parameters of the imputation model, and the paper's fixes them.
    covariates : list of str, optional
        The terms, beside the baseline, of the proper variant's imputation models. By default they
        are the ANCOVA's.
    n_imputations : int
        The number of completed data sets.
    df : {"barnard-rubin", "rubin", "normal"}, optional
        The first is the proper variant's default, the second SAS's, and the third the paper's.
    rng : int, numpy.random.Generator or RRandom, optional
        `RRandom(seed)` gives the draws that R makes after `set.seed(seed)`. Without one a seed is
        chosen, and kept in `seed`.
    subject : str, optional
        The ID column. By default it is one with a usual name, such as USUBJID.
    on_missing : {"exclude", "error"}
        Whether subjects with a missing covariate, arm or flag are left out with a warning, or
        refused.
    where : str, optional
        A condition that selects rows, such as 'ITTFL == "Y"'.
    discontinued : str, optional
        A condition that makes the flag, such as 'EOTSTT == "DISCONTINUED"'. The formulas then use
        it under the flag's name.

    Returns
    -------
    Imputation
        The results, pooled by Rubin's rules.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> roles = dict(treatment="TRT", reference="Placebo", baseline="BASE", endpoint="change")
    >>> washout = rd.impute(
    ...     "CHG ~ BASE + TRT", rd.demo_trial(), method="washout", flag="DISC", **roles, rng=1
    ... )
    >>> washout.effects().estimand.tolist()
    ['treatment_policy']
    """
    options, draws = imputation_options(method, variant, n_imputations, df), draws_from(rng)
    spelling = Spelling(table := as_table(data), outcome, also=[baseline])
    outcome, subject = spelling.formula(outcome), spelling.name(subject)
    treatment, flag, baseline = map(spelling.name, (treatment, flag, baseline))
    covariates = spelled_covariates(covariates, spelling, table)
    preparation = Preparation(where=where, discontinued=discontinued)
    roles = SubjectKeywords(
        treatment=treatment, reference=reference, subject=subject, on_missing=on_missing
    )
    table = imputation_table(table, [outcome], roles, baseline, covariates, preparation, flag)
    available = column_names(table.frame)
    for name, role in ((flag, "flag"), (baseline, "baseline")):
        require_column(name, available, f"given as the {role}")
    needed = " + ".join([name_text(baseline), *covariate_terms(covariates, available)])
    trial = check_trial(outcome, f"{name_text(flag)} ~ {needed}", table.frame, **roles)
    arrays = imputation_data(trial, baseline, endpoint, covariates)
    imputed = run_imputation(arrays.subjects, arrays.ancova, options, draws)
    keywords = {**roles, "flag": flag, "baseline": baseline, "endpoint": endpoint}
    keywords |= {**vars(options), "covariates": covariates, **preparation}
    call = Provenance.of("impute", [outcome], table, trial.given, keywords, draws.seed)
    result = Imputation(arrays, imputed, call)
    announce(result._notes)
    return result


def imputation_table(
    data: Data,
    formulas: Sequence[str],
    roles: SubjectKeywords,
    baseline: str,
    covariates: Covariates,
    preparation: Preparation,
    flag: str | None = None,
) -> Table:
    table, ids = as_table(data), (roles["treatment"], roles["subject"])
    others = [baseline, *names_in(*covariate_terms(covariates, column_names(table.frame)))]
    return prepared(table, formulas, identifiers=ids, others=others, flag=flag, **preparation)


def spelled_covariates(covariates: Covariates, spelling: Spelling, table: Table) -> Covariates:
    terms = covariate_terms(covariates, column_names(table.frame))
    spelled = list(map(spelling.formula, terms))
    return covariates if spelled == terms else spelled


def imputation_columns(table: Table, baseline: str, covariates: Covariates) -> list[str]:
    available = column_names(table.frame)
    require_column(baseline, available, "given as the baseline")
    terms = " + ".join(covariate_terms(covariates, available)) or "1"
    return read_formula(f"{name_text(baseline)} ~ {terms}", available).columns()
