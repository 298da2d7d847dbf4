"""A checked trial with one row a subject."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rdancova_py.arrays import Booleans, Floats, Record
from rdancova_py.formula.columns import Columns, column_names, read_columns, require_column
from rdancova_py.formula.frame import ModelFrame
from rdancova_py.formula.syntax import Name
from rdancova_py.formula.terms import Formula, read_formula
from rdancova_py.formula.values import missing
from rdancova_py.messages import InputError, Note, counted
from rdancova_py.models.linear import numeric_response
from rdancova_py.trial.arms import Arms, lone_arm_notes, read_arms, with_reference_first
from rdancova_py.trial.counts import (
    Counts,
    count_subjects,
    missing_on_treatment_notes,
    subjects_record,
)
from rdancova_py.trial.exclusion import complete_frames, covariates
from rdancova_py.trial.flag import fill_blank_flags, flag_like, flagged, recode_flag, reversal_notes
from rdancova_py.trial.identity import require_one_row_each, subject_ids
from rdancova_py.trial.last_dose import still_treated_notes
from rdancova_py.trial.recoding import constant_covariate_notes
from rdancova_py.trial.spellings import spelling_notes


@dataclass(frozen=True)
class Trial:
    """`given` has the columns as they came. The rest is about the rows of it that are `kept`."""

    given: Columns
    kept: Booleans
    outcome: ModelFrame
    discontinuation: ModelFrame
    arms: Arms
    flag: str
    discontinued: Booleans
    endpoint: Floats
    notes: tuple[Note, ...] = ()

    @property
    def columns(self) -> Columns:
        return self.outcome.columns

    @property
    def observed(self) -> Booleans:
        return ~np.isnan(self.endpoint)

    @property
    def counts(self) -> list[Counts]:
        return count_subjects(self.arms.names, self.arms.codes, self.discontinued, self.observed)

    @property
    def n_excluded(self) -> int:
        return int((~self.kept).sum())

    def record(self) -> Record:
        return subjects_record(self.arms.column, self.counts, self.n_excluded)

    def counterfactual(self, arm: int, *, discontinued: bool) -> Columns:
        """Every subject, with the treatment and the flag set."""
        flag = flag_like(self.columns[self.flag], np.full(len(self.columns), discontinued))
        treatment = self.arms.everyone_in(arm, self.columns)
        return self.columns.assign({self.flag: flag, self.arms.column: treatment})


def flag_column(outcome: Formula, discontinuation: Formula, treatment: str) -> str:
    """The name of the flag, once it is clear that each column has one role."""
    response = discontinuation.variables[discontinuation.response]
    if not isinstance(response, Name):
        raise InputError(
            f"The response of {discontinuation.text!r} must be the flag's column alone, since the "
            "estimands set that column. Compute it as a column of the data."
        )
    flag = response.name
    if flag == treatment:
        raise InputError(f"{flag!r} is given as both the treatment and the flag. Name two columns.")
    if flag in outcome.reads[outcome.response]:
        raise InputError(
            f"The response of {outcome.text!r} uses the flag {flag!r}. The first formula is for "
            "the endpoint, and the second for discontinuation."
        )
    if flag in discontinuation.columns(discontinuation.in_model):
        raise InputError(
            f"{discontinuation.text!r} has the flag on both sides. Leave it out there."
        )
    return flag


def check_trial(
    outcome: str,
    discontinuation: str,
    data: pd.DataFrame,
    *,
    treatment: str,
    reference: object,
    subject: str | None,
    on_missing: str,
    also: Sequence[str] = (),
) -> Trial:
    """`also` names further columns to read."""
    available = column_names(data)
    require_column(treatment, available, "given as the treatment")
    formulas = [read_formula(text, available) for text in (outcome, discontinuation)]
    flag = flag_column(formulas[0], formulas[1], treatment)
    ids = subject_ids(data, subject)
    if ids is not None:
        require_one_row_each(ids)
    used = {*formulas[0].columns(), *formulas[1].columns(), treatment, *also}
    given = replace(read_columns(data, sorted(used, key=available.index)), subjects=ids)
    _refuse_endpoint_as_covariate(formulas, given)

    columns, notes = fill_blank_flags(given, dict.fromkeys([flag, *covariates(formulas)]))
    columns = columns.assign({flag: recode_flag(columns, flag), treatment: given[treatment]})
    frames, kept, excluded = complete_frames(formulas, columns, [treatment, flag], on_missing)
    arms = read_arms(frames, treatment, reference)
    first, second = (with_reference_first(frame, arms) for frame in frames)
    discontinued = flagged(first.columns[flag])
    trial = Trial(given, kept, first, second, arms, flag, discontinued, numeric_response(first))
    if not trial.observed.any():
        raise InputError(f"No subject has a value of {first.formula.response!r}. Check the column.")
    if discontinued.all():
        raise InputError(
            f"The flag {flag!r} marks every subject as discontinued. Check that 1, TRUE or Y "
            "means discontinued, and that the others have 0, FALSE or N and not a missing value."
        )
    notes += excluded + uncomputed_notes(first)
    retrieved = kept.copy()
    retrieved[kept] = discontinued & trial.observed
    notes += still_treated_notes(data, given, retrieved)
    notes += spelling_notes(first.columns, [*covariates(formulas), *also])
    notes += constant_covariate_notes(
        first.columns, [name for name in covariates(formulas) if name != flag], arms
    )
    notes += reversal_notes(flag, discontinued, trial.observed) + lone_arm_notes(trial.counts)
    return replace(trial, notes=(*notes, *missing_on_treatment_notes(trial.counts)))


def _refuse_endpoint_as_covariate(formulas: list[Formula], columns: Columns) -> None:
    """Under any name. It would remove every subject without an endpoint as incomplete."""
    sources = formulas[0].reads[formulas[0].response]
    unseen = np.any([missing(columns[name]) for name in sources], axis=0)
    in_risk = formulas[1].columns(formulas[1].predictors)
    for name in covariates(formulas):
        absent = missing(columns[name])
        alike = absent[unseen].sum() >= max(5, 0.9 * unseen.sum(), 0.9 * absent.sum())
        if (alike and not absent.all()) or (list(sources) == [name] and name in in_risk):
            raise InputError(
                f"The covariate {name!r} is the endpoint, or is missing where the endpoint is, so "
                "lost subjects would be left out. Use baseline covariates. To let discontinuation "
                "depend on the outcome, see the longitudinal model and the sensitivity analyses."
            )


def uncomputed_notes(frame: ModelFrame) -> list[Note]:
    """An endpoint such as 0/0 or log(-1) is missing although the subject was seen."""
    name = frame.formula.response
    inputs = [missing(frame.columns[column]) for column in frame.formula.reads[name]]
    undefined = missing(frame.values[name]) & ~np.any(inputs, axis=0)
    if not undefined.any():
        return []
    text = (
        f"{name!r} has no value for {counted(int(undefined.sum()), 'row')} whose columns are "
        f"filled in ({frame.columns.name_rows(undefined)}). They count as having no endpoint."
    )
    return [Note(text)]
