"""`impute`: one imputation method."""

import numpy as np
import pandas as pd

from rdancova_py.api.reproducible import Reproducible
from rdancova_py.api.tables import Data, as_table
from rdancova_py.formula.columns import column_names, require_column
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.syntax import Name
from rdancova_py.formula.terms import read_formula
from rdancova_py.imputation import analysis
from rdancova_py.imputation.analysis import Imputed, Recipe
from rdancova_py.imputation.plans import WASHOUT
from rdancova_py.imputation.setting import Covariates, Setting, covariate_terms, make_setting
from rdancova_py.inference.means import ArmMeans, Row
from rdancova_py.inference.question import Question
from rdancova_py.messages import InputError, Note, announce, require_count
from rdancova_py.r.comparison import Check
from rdancova_py.r.imputation import imputation_check, imputation_steps
from rdancova_py.r.joint import asked_step
from rdancova_py.r.script import PRINT_TABLES, script
from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.report.imputation import imputation_summary
from rdancova_py.report.layout import Summary
from rdancova_py.trial.headers import names_in
from rdancova_py.trial.preparation import prepared
from rdancova_py.trial.subjects import check_trial
from rdancova_py.trial.table import Table


class Imputation(Reproducible):
    def __init__(self, setting: Setting, imputed: Imputed, table: Table) -> None:
        self._setting, self._imputed, self._table = setting, imputed, table
        self._data = table.frame[setting.trial.kept]
        notes = [*table.notes_on(setting.trial.given.vectors), *setting.trial.notes, *setting.notes]
        if not len(imputed.plan.targets):
            notes.append(Note("No value had to be imputed, so this is the plain ANCOVA.", False))
        if imputed.recipe.method == WASHOUT and not setting.trial.arms.named:
            text = (
                f"No reference was named, so washout imputes from {self.arms[0]!r}, which is only "
                "the first level. If that is not the control arm, the effect is wrong, and not "
                "just in its sign. Name the control arm with reference= (--reference)."
            )
            notes.append(Note(text))
        self._notes, self._treatment = tuple(notes), setting.trial.arms.column

    @property
    def arms(self) -> tuple[str, ...]:
        return self._setting.subjects.arms

    @property
    def seed(self) -> int:
        return self._imputed.seed.value

    def completed(self, n_imputations: int | None = None) -> pd.DataFrame:
        """The first completed data sets, by default all, one below the other.

        `imputation` numbers them from 1, and `imputed` marks the values that were drawn. These
        fill the response's column, or a new column `endpoint` if the response is computed.
        No other column changes: after an analysis of CHG, AVAL is as it was.
        """
        values, targets = self._imputed.values, self._imputed.plan.targets
        count = len(values) if n_imputations is None else n_imputations
        require_count("n_imputations", count, least=1, most=len(values))
        formula, size = self._setting.formula, len(self._data)
        response = formula.variables[formula.response]
        name = response.name if isinstance(response, Name) else "endpoint"
        added = {"imputation", "imputed", *["endpoint"] * (not isinstance(response, Name))}
        if taken := added & set(self._data.columns):
            raise InputError(f"The data already have a column {min(taken)!r}. Rename it.")
        endpoints = np.tile(self._setting.subjects.endpoint, (count, 1))
        endpoints[:, targets] = values[:count]
        table = self._data.iloc[np.tile(np.arange(size), count)].reset_index(drop=True)
        table[name] = endpoints.ravel()
        table.insert(0, "imputation", np.repeat(np.arange(1, count + 1), size))
        return table.assign(imputed=np.tile(np.isin(np.arange(size), targets), count))

    def _estimates(self) -> list[ArmMeans]:
        return [self._imputed.estimates]

    def _about(self) -> Row:
        setting, imputed = self._setting, self._imputed
        return {
            "method": imputed.recipe.method,
            **imputed.recipe.record(),
            "n_imputed": len(imputed.plan.targets),
            "ancova": setting.formula.text,
            "predictors": setting.predictors.text,
            "baseline": setting.baseline,
            "endpoint": setting.subjects.kind,
            **imputed.seed.record(),
        }

    def _record(self, question: Question) -> Row:
        tables = self._tables(self._estimates(), question)
        trial = self._setting.trial.record()
        return {"analysis": "imputation", **tables, **trial, "imputation": self._about()}

    def _text(self, record: Row) -> Summary:
        return imputation_summary(record)

    def _checks(self, question: Question) -> list[Check]:
        return [imputation_check(self._setting, self._imputed, question)]

    def _script(self, question: Question) -> str:
        steps = imputation_steps(self._setting, self._imputed, "results")
        steps = [asked_step(question, self.arms), *steps, PRINT_TABLES]
        sources = ("trial", "inference", "imputation")
        return script("Multiple imputation", sources, self._setting.trial.given, steps)


def impute(
    outcome: str,
    data: Data,
    *,
    method: str,
    treatment: str,
    flag: str,
    baseline: str,
    endpoint: str,
    reference: object = None,
    variant: str = "proper",
    covariates: Covariates = None,
    n_imputations: int = 1000,
    df: str | None = None,
    rng: RandomSource = None,
    subject: str | None = None,
    on_missing: str = "exclude",
    where: str | None = None,
    discontinued: str | None = None,
) -> Imputation:
    """Estimate the treatment-policy effect by multiple imputation.

    Args:
        outcome: the ANCOVA, such as "CHG ~ BASE + TRT". Terms with the flag are left out.
        method: "return_to_baseline", "washout" or "retrieved_dropout".
        flag: the column that says who discontinued.
        baseline: the column of the endpoint's baseline.
        endpoint: whether the response is the "value", the "change" or the "percent_change".
        variant: "proper" draws the parameters of the imputation model; "paper" fixes them.
        covariates: the terms, beside the baseline, of the proper variant's imputation models.
            By default they are the ANCOVA's.
        df: "barnard-rubin" (the proper default), "rubin" (SAS's), or "normal" (the paper's).

    The other arguments are those of `fit` and of its `bootstrap`.
    """
    recipe, draws, table = (
        Recipe(method, variant, n_imputations, df),
        draws_from(rng),
        as_table(data),
    )
    table = prepared(
        table,
        [outcome],
        identifiers=(treatment, subject),
        others=[baseline, *covariate_names(table, covariates)],
        flag=flag,
        where=where,
        discontinued=discontinued,
    )
    available = column_names(table.frame)
    for name, role in ((flag, "flag"), (baseline, "baseline")):
        require_column(name, available, f"given as the {role}")
    needed = " + ".join([name_text(baseline), *covariate_terms(covariates, available)])
    trial = check_trial(
        outcome,
        f"{name_text(flag)} ~ {needed}",
        table.frame,
        treatment=treatment,
        reference=reference,
        subject=subject,
        on_missing=on_missing,
    )
    setting = make_setting(trial, baseline, endpoint, covariates)
    result = Imputation(
        setting, analysis.impute(setting.subjects, setting.ancova, recipe, draws), table
    )
    announce(result._notes)
    return result


def covariate_names(table: Table, covariates: Covariates) -> list[str]:
    return names_in(*covariate_terms(covariates, column_names(table.frame)))


def imputation_columns(table: Table, baseline: str, covariates: Covariates) -> list[str]:
    available = column_names(table.frame)
    require_column(baseline, available, "given as the baseline")
    terms = " + ".join(covariate_terms(covariates, available)) or "1"
    return read_formula(f"{name_text(baseline)} ~ {terms}", available).columns()
