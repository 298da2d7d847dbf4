"""What the command reports of an MMRM: the arms compared at each visit."""

from contextlib import suppress

import numpy as np

from rdancova_py.analyses.mmrm.fitted import Mmrm
from rdancova_py.analyses.mmrm.model import MAX_VISITS, Model
from rdancova_py.analyses.mmrm.population import changing_predictors, visit_predictor
from rdancova_py.analyses.regression.fitted import spelled_as
from rdancova_py.analyses.regression.means import MarginalMeans
from rdancova_py.formula.frame import ModelFrame
from rdancova_py.formula.values import Labels
from rdancova_py.messages import InputError, Note, quoted
from rdancova_py.models.marginal import Weights
from rdancova_py.models.reference_grid import is_factor
from rdancova_py.trial.arms import read_arms
from rdancova_py.trial.visits.order import in_time_order, order_notes, visit_names
from rdancova_py.trial.visits.schedule import final_visit_notes


def _times(frame: ModelFrame, visit: str) -> list[object]:
    """The visits to report, where emmeans would take a slope's mean, or sort text."""
    column = frame.columns[visit]
    if isinstance(column, Labels):
        with suppress(InputError):
            if column.kind == "text":
                return list(in_time_order(frame.columns, visit).levels)
        return []
    if is_factor(frame, visit):
        return []
    if len(times := np.unique(column.values)) > MAX_VISITS:
        raise InputError(
            f"{visit!r} has {len(times):,} values, too many to give an effect at each. Name a "
            "column of planned visits with --visit, or choose times with emmeans(at=...)."
        )
    return list(times.tolist())


def _visit_notes(model: Model, visit: str) -> list[Note]:
    columns = model.rows.given.take(model.rows.used)
    try:
        visits = in_time_order(columns, visit)
    except InputError:
        return []
    names = visit_names(columns, visit, visits)
    return order_notes(visit, names) + final_visit_notes(names, np.bincount(visits.codes).tolist())


def effects_at_visits(
    fit: Mmrm,
    treatment: str,
    visit: str | None,
    *,
    reference: object,
    weights: Weights,
    covariate_variance: bool,
) -> MarginalMeans:
    model, frame = fit._model, fit._model.predictor.design.frame
    predictors = frame.formula.columns(frame.formula.in_model)
    treatment = spelled_as(treatment, predictors)
    if treatment in predictors:
        reference = read_arms([frame], treatment, reference).names[0]
    visit = visit_predictor(model) if visit is None else spelled_as(visit, predictors)
    if visit is None:
        text = f"The visit {model.term.visits[0]!r} is not in the fixed part, so there is one "
        text += "effect for all visits."
        if changing := [name for name in changing_predictors(model) if name != treatment]:
            text += (
                f" It averages over {quoted(changing)}. If that is the visit, name it with --visit."
            )
        fit._notes += (Note(text, warning=bool(changing)),)
    at = (
        {visit: values}
        if visit and visit in predictors and (values := _times(frame, visit))
        else {}
    )
    fit._visit = visit
    if visit and visit in predictors:
        fit._notes += tuple(_visit_notes(fit._model, visit))
    return fit.emmeans(
        treatment,
        by=visit or (),
        at=at,
        weights=weights,
        reference=reference,
        covariate_variance=covariate_variance,
    )
