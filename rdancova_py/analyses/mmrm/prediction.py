"""Predictions of an MMRM: the mean, or a missed visit given the subject's other visits."""

import numpy as np

from rdancova_py.analyses.mmrm.layout import Layout, lay_out
from rdancova_py.analyses.mmrm.model import Model
from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.evaluate import evaluate, refusals_about
from rdancova_py.formula.values import (
    Labels,
    as_labels,
    as_numbers,
    missing,
    with_known_levels,
    with_levels,
)
from rdancova_py.messages import InputError, Note
from rdancova_py.models.prediction import predict
from rdancova_py.models.repeated.fitting import spatial_covariances
from rdancova_py.models.repeated.prediction import conditional_on


def has_place(model: Model, columns: Columns) -> Booleans:
    """The rows whose subject is known, and whose visit and group have a covariance."""
    term = model.term
    found = ~np.any([missing(columns[name]) for name in term.columns], axis=0)
    for name, levels in ((term.visits[0], model.visits), (term.group, model.groups)):
        if name and levels:
            found &= with_levels(as_labels(columns[name]), levels).codes >= 0
    return found


def _labels(columns: Columns, name: str | None, levels: tuple[str, ...]) -> Labels | None:
    if not (name and levels):
        return None
    with refusals_about(name):
        return with_known_levels(as_labels(columns[name]), levels)


def _covariances(model: Model, layout: Layout) -> tuple[Floats, Integers]:
    """Some matrices, and which of them is each subject's."""
    group = np.zeros(layout.subject.max() + 1, dtype=np.intp)
    group[layout.subject] = 0 if layout.group is None else layout.group
    if layout.coordinates is None:
        return model.fit.residual_covariances, group
    points = np.zeros((len(group), layout.visit.max() + 1, layout.coordinates.shape[1]))
    points[layout.subject, layout.visit] = layout.coordinates
    return spatial_covariances(model.fit, points, group), np.arange(len(group))


def given_the_seen(
    model: Model, columns: Columns, rows: Floats, *, conditional: bool
) -> tuple[Floats, Floats, Floats]:
    """Z, k and v, such that a row's outcome has the mean Z @ coefficients + k and the variance v.

    `rows` is the design matrix of `columns`. Unless `conditional`, no outcome counts as seen.
    """
    term, frame = model.term, model.predictor.design.frame
    visits, groups = (
        _labels(columns, term.visits[0], model.visits),
        _labels(columns, term.group, model.groups),
    )
    layout, outcome = lay_out(columns, term, visits, groups), np.full(len(columns), np.nan)
    if conditional:
        response = frame.formula.response
        value = evaluate(frame.formula.variables[response], columns, dict(frame.state))
        with refusals_about(response):
            outcome = as_numbers(value).values
        if (infinite := np.isinf(outcome)).any():
            raise InputError(
                f"{response!r} is infinite for {columns.name_rows(infinite)}. Correct it."
            )
    covariances, kind = _covariances(model, layout)
    known, cells = ~np.isnan(outcome), (layout.subject, layout.visit)
    seen = np.zeros((len(kind), covariances.shape[1]), dtype=bool)
    grid = np.zeros((*seen.shape, rows.shape[1] + 1))
    seen[cells], grid[cells] = known, np.column_stack([rows, np.nan_to_num(outcome)])
    found = conditional_on(covariances, kind, seen)
    explained = (found.slopes @ grid)[cells]
    left = np.where(known[:, None], 0, rows - explained[:, :-1])
    return left, np.where(known, outcome, explained[:, -1]), found.variances[cells] * ~known


def predictions(
    model: Model, columns: Columns, usable: Booleans, *, conditional: bool, new_value: bool
) -> tuple[Floats, Floats, list[Note]]:
    """Each row's prediction and its variance, with NaN where it cannot be made."""
    own, estimates = model.predictor, np.full((2, len(columns)), np.nan)
    _, rows, notes = predict(own.design, own.aliasing, own.coefficients, columns.take(usable))
    complete = np.isfinite(rows).all(axis=1)
    if conditional or new_value:
        complete &= ~np.any([missing(columns[name]) for name in model.term.columns], axis=0)[usable]
    at, rows = np.flatnonzero(usable)[complete], rows[complete]
    known: Floats = np.zeros(len(at))
    variances = known
    if len(at) and (conditional or new_value):
        rows, known, variances = given_the_seen(
            model, columns.take(at), rows, conditional=conditional
        )
    estimates[0, at] = rows @ own.coefficients + known
    estimates[1, at] = np.einsum("ij,ij->i", rows @ own.vcov, rows) + variances * new_value
    return estimates[0], estimates[1], notes
