"""Turn a checked trial into the arrays that every imputation method works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from rdancova_py.analyses.imputation.pooling import Ancova
from rdancova_py.analyses.imputation.strategies import Endpoint, Subjects
from rdancova_py.analyses.joint.designs import on_treatment_by_arm
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.design import design
from rdancova_py.formula.evaluate import evaluate
from rdancova_py.formula.frame import model_frame
from rdancova_py.formula.terms import Formula, read_formula, without_column
from rdancova_py.formula.values import Numbers, as_numbers, missing
from rdancova_py.messages import InputError, Note, chosen_from, quoted
from rdancova_py.models.linear import require_spare_rows
from rdancova_py.models.prediction import counterfactual_rows
from rdancova_py.regression.least_squares import project
from rdancova_py.regression.rows import estimable_means
from rdancova_py.trial.arms import with_reference_first
from rdancova_py.trial.levels import covariate_factors
from rdancova_py.trial.recoding import refuse_recodings
from rdancova_py.trial.subjects import Trial

Covariates = Sequence[str] | str | None


@dataclass(frozen=True)
class ImputationData:
    """`formula` is the ANCOVA's, and `predictors` the proper variant's."""

    trial: Trial
    formula: Formula
    predictors: Formula
    baseline: str
    subjects: Subjects
    ancova: Ancova
    notes: tuple[Note, ...]


def covariate_terms(covariates: Covariates, available: Sequence[str]) -> list[str]:
    given = [covariates] if isinstance(covariates, str) else list(covariates or ())
    return [name_text(term) if term in available else term for term in given]


def imputation_data(
    trial: Trial, baseline: str, endpoint: str, covariates: Covariates
) -> ImputationData:
    endpoint = chosen_from("endpoint", endpoint, get_args(Endpoint))
    columns, available = trial.columns, list(trial.columns.vectors)
    formula = without_column(trial.outcome.formula, trial.flag, available)
    if trial.arms.column not in formula.columns(formula.in_model):
        raise InputError(
            f"The ANCOVA {formula.text!r} leaves out the treatment {trial.arms.column!r}. Add it."
        )
    refuse_recodings(formula, columns, trial.arms, trial.flag, trial.discontinued)
    ancova_frame = with_reference_first(model_frame(formula, columns), trial.arms)
    model = design(ancova_frame.drop_unused_levels())
    matrix, offset = model.rows()
    projection = project(matrix)
    require_spare_rows(model, len(matrix), projection.aliasing.rank, "subjects")
    counterfactuals = on_treatment_by_arm(trial)
    rows = np.array([counterfactual_rows(model, own).mean(axis=0) for own in counterfactuals])
    if not estimable_means(projection.aliasing, rows)[1].all():
        raise InputError(
            f"In {formula.text!r} the arm is confounded with other terms, as when a site has one "
            "arm only. Pool levels, or drop that term."
        )

    predictors = _predictors(trial, formula, baseline, covariates)
    frame = model_frame(predictors, columns)
    if (gaps := frame.incomplete(predictors.predictors)).any():
        raise InputError(
            f"The imputation model {predictors.text!r} has a missing covariate for "
            f"{columns.name_rows(gaps)}. Fill it in, or leave those subjects out."
        )
    start = columns[baseline]
    if not isinstance(start, Numbers) or start.kind == "logical" or missing(start).any():
        raise InputError(f"The baseline {baseline!r} must be a number for every subject.")
    if endpoint == "percent_change" and (zero := start.values == 0).any():
        raise InputError(
            f"A percent change needs a baseline other than 0, which {columns.name_rows(zero)} "
            "lacks. Analyse the change, or leave those subjects out."
        )
    terms, factors = design(frame.drop_unused_levels()).rows()[0], covariate_factors(frame)
    groups = trial.arms.names, trial.arms.codes, trial.discontinued
    subjects = Subjects(*groups, start.values, trial.endpoint, endpoint, terms, factors=factors)
    subjects = replace(subjects, objection=_objection(subjects, trial, baseline))
    ancova, notes = Ancova(projection, offset, rows), tuple(_scale_notes(subjects))
    return ImputationData(trial, formula, predictors, baseline, subjects, ancova, notes)


def _predictors(trial: Trial, formula: Formula, baseline: str, covariates: Covariates) -> Formula:
    available = list(trial.columns.vectors)
    terms = covariate_terms(covariates, available)
    if covariates is None:
        for term in formula.terms:
            others = [name for name in term if trial.arms.column not in formula.reads[name]]
            terms += [":".join(others)] * bool(others)
    right = " + ".join(dict.fromkeys([name_text(baseline), *terms]))
    predictors = read_formula(f"{formula.response} ~ {right}", available)
    barred = {trial.arms.column, trial.flag} & set(predictors.columns(predictors.predictors))
    if barred or not predictors.intercept or predictors.offsets:
        raise InputError(
            f"The covariates of the imputation model are {quoted(terms)}. They must be baseline "
            "terms, without the treatment, the flag, an offset or '- 1'."
        )
    return predictors


def _objection(subjects: Subjects, trial: Trial, baseline: str) -> str | None:
    """A response that is computed from the baseline must imply one final value at any."""
    formula = trial.outcome.formula
    if baseline not in formula.reads[formula.response]:
        return None
    moved = replace(subjects, baseline=1.25 * subjects.baseline)
    columns = trial.columns.assign({baseline: Numbers(moved.baseline)})
    response = evaluate(formula.variables[formula.response], columns, {})
    moved = replace(moved, endpoint=as_numbers(response).values)
    finals = [own.scale()[0] + own.scale()[1] * own.endpoint for own in (subjects, moved)]
    rounding = 1e-9 * np.abs(subjects.baseline).max()
    if np.allclose(finals[0], finals[1], atol=rounding, equal_nan=True):
        return None
    return (
        f"{formula.response!r} is not a {subjects.kind.replace('_', ' ')} on the scale of the "
        f"baseline {baseline!r}. Write a change as final minus baseline, and for a log ratio make "
        "the log of the baseline a column"
    )


def _scale_notes(subjects: Subjects) -> list[Note]:
    """The type is the user's to say, but a value taken for a change ruins return to baseline."""
    endpoint, baseline = (own[subjects.observed] for own in (subjects.endpoint, subjects.baseline))
    as_value, as_change = np.mean((endpoint - baseline) ** 2), np.mean(endpoint**2)
    looks = "a final value" if 2 * as_value < as_change else ""
    looks = "a change" if 2 * as_change < as_value else looks
    if subjects.kind == "change" and endpoint.std() < 0.02 * baseline.std():
        looks = "a change on another scale than the baseline's"
    elif looks != {"value": "a change", "change": "a final value"}.get(subjects.kind):
        return []
    text = (
        f"The endpoint is given as {subjects.kind!r}, but looks like {looks}: its mean is "
        f"{endpoint.mean():.4g}, and the baseline's is {baseline.mean():.4g}. Check the type."
    )
    return [Note(text)]
