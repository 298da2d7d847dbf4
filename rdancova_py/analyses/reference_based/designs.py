"""From the checked trial and its formulas to the arrays of the imputation and analysis models."""

from dataclasses import replace

import numpy as np

from rdancova_py.analyses.mmrm.term import CovarianceTerm
from rdancova_py.analyses.reference_based.analysis_models import (
    AnalysisModel,
    Ancova,
    RepeatedMeasures,
)
from rdancova_py.analyses.reference_based.formulas import since_column
from rdancova_py.analyses.reference_based.mean_rows import mean_rows
from rdancova_py.analyses.reference_based.model import ImputationModel
from rdancova_py.analyses.reference_based.strategies import CIR, CR, JR, LMCF
from rdancova_py.analyses.reference_based.trial import EventTrial
from rdancova_py.arrays import Floats, Integers
from rdancova_py.formula.design import Design, design
from rdancova_py.formula.frame import ModelFrame, model_frame
from rdancova_py.formula.values import Labels, as_factor, take_vector, used_levels, with_levels
from rdancova_py.messages import InputError
from rdancova_py.models.linear import require_spare_rows
from rdancova_py.models.marginal import Weights
from rdancova_py.regression.least_squares import project
from rdancova_py.trial.arms import with_reference_first
from rdancova_py.trial.recoding import recodes_treatment


def _coded(frame: ModelFrame) -> Design:
    return design(frame.drop_unused_levels(spare=frame.values))


def _refuse_copied_arms(trial: EventTrial, frame: ModelFrame, purpose: str) -> None:
    """A copy of the treatment would keep its values when the subject is put in another arm."""
    formula, arms = frame.formula, trial.arms
    places = np.arange(trial.endpoint.size).reshape(trial.endpoint.shape).T
    for name in formula.columns(formula.predictors):
        if name in (arms.column, trial.flag, since_column(trial.flag), *trial.visit_columns):
            continue
        at_visits = places if name in trial.varying else places[:1]
        if any(
            recodes_treatment(take_vector(frame.columns[name], at), arms.codes) for at in at_visits
        ):
            raise InputError(
                f"The column {name!r} in {formula.text!r} recodes the treatment {arms.column!r}. "
                f"Only the treatment is changed {purpose}, so it would make the effects wrong. "
                f"Write the term with {arms.column!r}."
            )


def covariance_groups(trial: EventTrial, term: CovarianceTerm) -> Labels:
    if term.group is None:
        return Labels(np.zeros(len(trial.subjects), dtype=np.intp), ())
    if term.group == trial.arms.column:
        return Labels(trial.arms.codes, trial.arms.names)
    factor = as_factor(trial.subjects[term.group])
    return with_levels(factor, used_levels(factor))


def _reference_groups(trial: EventTrial, term: CovarianceTerm, group: Integers) -> Integers:
    """Groups are of whole arms, or else have subjects of the reference arm, as the sexes do."""
    arm = trial.arms.codes
    if len(np.unique(arm * (group.max() + 1) + group)) == len(trial.arms.names):
        return np.full_like(group, group[np.argmin(arm)])
    if not np.isin(group, group[arm == 0]).all():
        raise InputError(
            f"Some groups of {term} have no subject of the reference arm, so it is unclear whose "
            f"covariance they would take. Group by {trial.arms.column!r}."
        )
    return group


def imputation_model(
    trial: EventTrial, frame: ModelFrame, term: CovarianceTerm, outcome: Floats, reml: bool
) -> tuple[ImputationModel, Design]:
    stranded = (trial.strategy == LMCF) & (trial.event == 0) & np.isnan(outcome).any(axis=1)
    if stranded.any():
        raise InputError(
            f"LMCF has no mean to carry forward for {trial.name(stranded)}, who discontinued "
            "before the first visit. Give them another strategy, such as JR, in a column."
        )
    if np.isin(trial.strategy, (JR, CR, CIR)).any():
        _refuse_copied_arms(trial, frame, "to impute a subject like the reference arm")
    coded, shape = _coded(frame), (*outcome.shape, -1)
    arms = replace(trial.arms, codes=np.repeat(trial.arms.codes, outcome.shape[1]))
    moved = frame.columns.assign({arms.column: arms.everyone_in(0, frame.columns)})
    own, reference = (np.column_stack(coded.rows(rows)).reshape(shape) for rows in (None, moved))
    group = covariance_groups(trial, term).codes
    subjects = (
        trial.arms.codes,
        trial.event,
        trial.strategy,
        group,
        _reference_groups(trial, term, group),
    )
    model = ImputationModel(own, reference, outcome, *subjects, term.structure, trial.steps, reml)
    return model, coded


def analysis_model(
    trial: EventTrial, term: CovarianceTerm | None, weights: Weights
) -> tuple[AnalysisModel, Design]:
    frame, (size, visits) = trial.frames[-1], trial.endpoint.shape
    used = frame.formula.columns(frame.formula.in_model)
    if {trial.flag, since_column(trial.flag)} & set(used):
        raise InputError(
            f"The analysis {frame.formula.text!r} adjusts for discontinuing, which comes after "
            "randomisation. Keep the flag to the imputation model."
        )
    _refuse_copied_arms(trial, frame, "to find each arm's mean")
    at_visit = (np.tile(np.arange(visits) == at, size) for at in range(visits))
    if term is not None:
        coded = _coded(frame)
        rows = np.column_stack(coded.rows()).reshape(size, visits, -1)
        means = [mean_rows(coded, coded.frame.take(own), trial.arms, weights) for own in at_visit]
        group = covariance_groups(trial, term).codes
        return RepeatedMeasures(rows, means, term.structure, trial.steps, group), coded
    if moving := [own for own in used if own in (*trial.visit_columns, *trial.varying)]:
        raise InputError(
            f"The analysis {frame.formula.text!r} is an ANCOVA at each visit, so it cannot use "
            f"{moving[0]!r}, which changes over the visits. Leave that out, or add a covariance "
            "term to make it an MMRM."
        )
    # A spline's knots are quantiles of the subjects, as in `lm` at one visit, and not of all rows.
    subjects = model_frame(frame.formula, frame.columns.take(next(at_visit)))
    coded = _coded(with_reference_first(subjects, trial.arms))
    rows, offset = coded.rows()
    projection = project(rows)
    require_spare_rows(coded, size, projection.aliasing.rank, "subjects")
    return Ancova(projection, offset, mean_rows(coded, coded.frame, trial.arms, weights)), coded
