"""Whom an MMRM's means are for, and which of its predictors stands for the visit."""

from collections.abc import Sequence

import numpy as np

from rdancova_py.analyses.mmrm.model import Model
from rdancova_py.analyses.mmrm.rows import codes_of, predictable
from rdancova_py.arrays import Integers
from rdancova_py.formula.values import missing
from rdancova_py.messages import Note, counted, quoted
from rdancova_py.models.marginal import Averaging, Population


def _decides(first: Integers, second: Integers) -> bool:
    """Whether each code of the first goes with one of the second."""
    partner = np.empty(first.max() + 1, dtype=np.intp)
    partner[first] = second
    return bool((partner[first] == second).all())


def changing_predictors(model: Model) -> dict[str, Integers]:
    """The columns of the fixed part that change within a subject, with their codes."""
    frame = model.predictor.design.frame
    subject = codes_of(frame.columns[model.term.subject])
    codes = {
        name: codes_of(frame.columns[name])
        for name in frame.formula.columns(frame.formula.in_model)
    }
    return {name: own for name, own in codes.items() if not _decides(subject, own)}


def visit_predictor(model: Model) -> str | None:
    """The covariance term's visit, or the predictor that is another name for it."""
    frame, named = model.predictor.design.frame, model.term.visits[0]
    if named in frame.formula.columns(frame.formula.in_model):
        return named
    visit = codes_of(frame.columns[named])
    changing = changing_predictors(model).items()
    return next(
        (name for name, own in changing if _decides(visit, own) and _decides(own, visit)), None
    )


def changing_arm_notes(model: Model, compared: Sequence[str]) -> list[Note]:
    """In a parallel trial, a subject who is in two arms is an error in the data."""
    columns, notes = model.predictor.design.frame.columns, []
    subject, visit = (
        codes_of(columns[name]) for name in (model.term.subject, model.term.visits[0])
    )
    for name, codes in changing_predictors(model).items():
        if name in compared and not _decides(visit, codes):
            first_rows = np.unique(subject, return_index=True)[1]
            moved = codes != codes[first_rows][subject]
            text = (
                f"{name!r} changes within {counted(len(np.unique(subject[moved])), 'subject')} "
                f"({columns.name_rows(moved, most=10)}). As in R, each row counts in its own arm, "
                "so a subject is in two arms. Unless the trial is a crossover, correct the data."
            )
            notes.append(Note(text))
    return notes


def population(model: Model, averaging: Averaging) -> tuple[Population, list[Note]]:
    """Counterfactual means are for every subject's first complete row, with an outcome or not."""
    rows, frame = model.rows, model.predictor.design.frame
    columns, ids = rows.frame.columns, rows.frame.columns[model.term.subject]
    subject, counterfactual = codes_of(ids), averaging.weights == "counterfactual"
    usable = np.flatnonzero(
        predictable(rows, frame) & ~missing(ids) if counterfactual else rows.used
    )
    first = usable[np.unique(subject[usable], return_index=True)[1]]
    if not counterfactual:
        return Population(columns.take(first)), []

    visit, changing = codes_of(frame.columns[model.term.visits[0]]), changing_predictors(model)
    named = {*averaging.specs, *averaging.by, *averaging.at, *model.term.visits}
    varying = [name for name, own in changing.items() if name in named or _decides(visit, own)]
    notes = []
    if at_first := [name for name in changing if name not in varying]:
        text = (
            f"{quoted(at_first)} changes within subjects. As in mmrm, the counterfactual means "
            "take it from each subject's first row. To set it, use at."
        )
        notes.append(Note(text))
    if (absent := ~np.isin(subject, subject[first]) & ~missing(ids)).any():
        who = f"{counted(len(np.unique(subject[absent])), 'subject')} ({columns.name_rows(absent)})"
        text = f"The counterfactual means leave out {who}"
        notes.append(Note(f"{text}, with a missing predictor or a level that was not fitted."))
    if unseen := len(first) - model.fit.subjects:
        text = f"As in mmrm, the counterfactual means include {counted(unseen, 'subject')}"
        notes.append(Note(f"{text} with no fitted row.", warning=False))
    return Population(columns.take(first), varying=tuple(varying)), notes
