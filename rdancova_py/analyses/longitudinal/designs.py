"""From a checked trial and its formulas to the arrays of the model."""

import contextlib
from collections.abc import Sequence
from functools import partial

import numpy as np

from rdancova_py.analyses.longitudinal.columns import narrow_outcome_rows
from rdancova_py.analyses.longitudinal.model import LongitudinalDesign
from rdancova_py.analyses.longitudinal.options import OutcomeOptions
from rdancova_py.analyses.longitudinal.risks import GeneralRisk, LinearRisk, Risk
from rdancova_py.arrays import Floats, Integers
from rdancova_py.formula.arguments import State
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.design import Design, design
from rdancova_py.formula.evaluate import columns_in, evaluate
from rdancova_py.formula.frame import model_frame
from rdancova_py.formula.syntax import Call, walk
from rdancova_py.formula.terms import at_one_visit, without_column
from rdancova_py.formula.values import Numbers, strings
from rdancova_py.inference.options import find_label
from rdancova_py.messages import InputError, listed
from rdancova_py.models.prediction import counterfactual_rows
from rdancova_py.regression.links import Link
from rdancova_py.trial.arms import with_reference_first
from rdancova_py.trial.visits.long_trial import LongTrial, require_defined

Pooled = bool | Sequence[Sequence[object]]

_NOT_EVERYWHERE = (
    "A term with {0} has no value for some outcomes. It needs one for every number, since the "
    "estimand averages over a normal outcome, and {0} is 0 at a pooled first visit. Bound it, as "
    "in log(pmax({0}, 1))."
)
_LEARNERS = {"scale", "poly", "ns", "bs", "mean", "median", "sd", "min", "max", "quantile"}


def visit_groups(pooled: Pooled, trial: LongTrial) -> tuple[tuple[int, ...], ...]:
    visits = trial.visits
    twins = strings(trial.outcome.columns[trial.visit_columns[-1]])[: len(visits)]

    def position(visit: object) -> int:
        if str(visit) in twins and str(visit) not in visits:
            return twins.index(str(visit))
        return find_label(visit, visits, "visit", "visits")

    if isinstance(pooled, bool):
        pooled = [visits] if pooled else []
    if not isinstance(pooled, list | tuple) or not all(
        isinstance(g, list | tuple) and g for g in pooled
    ):
        raise InputError(
            f"pooled is {pooled!r}, but must be True, False, or lists of the visits that share a "
            f"model, as in [{list(visits[-2:])}]."
        )
    groups = [sorted(map(position, g)) for g in pooled]
    named = [at for group in groups for at in group]
    if len(set(named)) < len(named):
        raise InputError("pooled names a visit twice. Put each in one group.")
    groups += [[at] for at in range(len(visits)) if at not in named]
    return tuple(sorted(map(tuple, groups)))


def _learned_by_subject(trial: LongTrial) -> State:
    """scale() and its like count each subject once, however many visits they are at risk."""
    state: State = {}
    formula, available = trial.discontinuation, list(trial.subjects.vectors)
    for node in (part for name in formula.predictors for part in walk(formula.variables[name])):
        if not isinstance(node, Call):
            continue
        function = node.function.rpartition(":")[2]
        if function in _LEARNERS or function == "cut":
            reads = columns_in(node, available)
            learns = function != "cut" or not any(isinstance(a, Call) for a in node.arguments[1:])
            if trial.previous in reads and learns and "raw" not in node.keywords:
                raise InputError(
                    f"{function}() would learn from {trial.previous}, which has no one set of "
                    f"values. Use fixed numbers, as in I({trial.previous} / 10)."
                )
            if set(reads) <= set(available):
                with contextlib.suppress(InputError):  # mean(x) learns, but is no whole column.
                    evaluate(node, trial.subjects, state)
    return state


def risk_designs(trial: LongTrial, groups: Sequence[Sequence[int]]) -> list[Design]:
    """A design for each group, with the levels that all subjects have at its visits."""
    size, count = trial.endpoint.shape
    typical = np.nan_to_num(trial.endpoint, nan=float(np.nanmedian(trial.endpoint)))
    previous = np.column_stack([np.zeros(size), typical[:, :-1]]).ravel()
    columns = trial.outcome.columns.assign({trial.previous: Numbers(previous)})
    state, designs = _learned_by_subject(trial), []
    for group in groups:
        formula = trial.discontinuation
        if list(group) == [0]:
            formula = without_column(formula, trial.previous, list(columns.vectors))
        if len(group) == 1:
            formula = at_one_visit(formula, trial.visit_columns, list(columns.vectors))
        if not trial.discontinued[:, : group[0]].any(axis=1).sum() < size:
            raise InputError(
                f"Nobody is still on treatment before visit {trial.visits[group[0]]!r}. "
                "Check which way round the flag is, or leave that visit out."
            )
        rows = np.isin(np.tile(np.arange(count), size), group)
        frame = model_frame(formula, columns.take(rows), state)
        lagged = [frame.values[n] for n in formula.in_model if trial.previous in formula.reads[n]]
        if any(isinstance(own, Numbers) and not np.isfinite(own.values).all() for own in lagged):
            raise InputError(_NOT_EVERYWHERE.format(trial.previous))
        require_defined(frame)
        frame = with_reference_first(frame, trial.arms).drop_unused_levels(spare=frame.values)
        designs.append(design(frame))
    return designs


def _risk_rows(
    trial: LongTrial, model: Design, arm: int, visit: int, subjects: Integers, previous: Floats
) -> Floats:
    rows = np.repeat(subjects * len(trial.visits) + visit, previous.shape[1])
    columns = trial.counterfactual(arm, discontinued=False, rows=rows)
    columns = columns.assign({trial.previous: Numbers(previous.ravel())})
    try:
        found = counterfactual_rows(model, columns)
    except InputError:
        raise InputError(_NOT_EVERYWHERE.format(trial.previous)) from None
    return found.reshape(*previous.shape, -1)


def _risk(trial: LongTrial, model: Design, arm: int, visit: int) -> Risk:
    """Most formulas are linear in the previous outcome, and then need evaluating only twice."""
    rows = partial(_risk_rows, trial, model, arm, visit)
    everyone, formula = np.arange(len(trial.endpoint)), model.frame.formula
    if not visit or trial.previous not in formula.columns(formula.in_model):
        base = rows(everyone, np.zeros((len(everyone), 1)))[:, 0]
        return LinearRisk(base, np.zeros_like(base))
    lagged = {name for name in formula.in_model if trial.previous in formula.reads[name]}
    if lagged != {name_text(trial.previous)}:
        return GeneralRisk(rows)
    at = rows(everyone, np.tile([0.0, 1.0], (len(everyone), 1)))
    return LinearRisk(at[:, 0], at[:, 1] - at[:, 0])


def make_risks(
    trial: LongTrial, designs: Sequence[Design], groups: Sequence[Sequence[int]]
) -> tuple[tuple[Risk, ...], ...]:
    """For each arm, and within it for each visit."""
    of_visit = {visit: own for own, group in zip(designs, groups, strict=True) for visit in group}
    arms, visits = range(len(trial.arms.names)), sorted(of_visit)
    return tuple(tuple(_risk(trial, of_visit[at], arm, at) for at in visits) for arm in arms)


def longitudinal_design(
    trial: LongTrial, options: OutcomeOptions, pooled: Pooled, link: Link
) -> tuple[LongitudinalDesign, Design, list[Design]]:
    """With the designs of the outcome formula and of each group's discontinuation formula."""
    groups = visit_groups(pooled, trial)
    outcome = design(trial.outcome.drop_unused_levels(spare=trial.outcome.values))
    risks = risk_designs(trial, groups)
    data = trial.arms.codes, trial.endpoint, trial.discontinued
    on_treatment, shift, columns = narrow_outcome_rows(trial, outcome)
    by_arm = make_risks(trial, risks, groups)
    labels = tuple(listed((trial.visits[at] for at in group), most=99) for group in groups)
    arrays = LongitudinalDesign(
        *data, on_treatment, shift, columns, by_arm, groups, labels, options, link
    )
    return arrays, outcome, risks
