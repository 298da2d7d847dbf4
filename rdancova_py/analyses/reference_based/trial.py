"""Check long data for imputation, and give every subject a row at every visit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rdancova_py.analyses.reference_based.events import (
    follow_events,
    read_strategies,
    unnamed_flag_notes,
    with_times_since,
)
from rdancova_py.analyses.reference_based.formulas import (
    DROPOUT,
    Formulas,
    read_with_since,
    since_column,
)
from rdancova_py.analyses.reference_based.strategies import STRATEGIES, strategy_named
from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.formula.columns import Columns, column_names, read_columns, require_column
from rdancova_py.formula.evaluate import evaluate
from rdancova_py.formula.frame import ModelFrame, model_frame
from rdancova_py.formula.terms import Formula, at_one_visit
from rdancova_py.formula.values import Numbers, Vector, missing, take_vector
from rdancova_py.messages import InputError, quoted, suggestion
from rdancova_py.models.linear import numeric_response
from rdancova_py.trial.arms import lone_arm_notes, read_arms, with_reference_first
from rdancova_py.trial.counts import missing_on_treatment_notes
from rdancova_py.trial.exclusion import covariates
from rdancova_py.trial.flag import fill_blank_flags, flag_like
from rdancova_py.trial.identity import subject_ids
from rdancova_py.trial.last_dose import still_treated_notes
from rdancova_py.trial.recoding import constant_covariate_notes
from rdancova_py.trial.spellings import spelling_notes
from rdancova_py.trial.subjects import uncomputed_notes
from rdancova_py.trial.visits.grid import (
    Grid,
    lay_out,
    subject_rows,
)
from rdancova_py.trial.visits.long_trial import VisitTrial, require_defined, subject_visits, twin_of


@dataclass(frozen=True)
class EventTrial(VisitTrial):
    """`frames` has one for each imputation model and last the analysis's, all on the same rows.

    `strategy` (n,) has places in STRATEGIES. `varying` are the covariates that change over visits.
    """

    frames: tuple[ModelFrame, ...]
    strategy: Integers
    varying: tuple[str, ...]
    strategy_given: str

    @property
    def event(self) -> Integers:
        return (~self.discontinued).sum(axis=1)

    def name(self, subjects: Booleans | Integers) -> str:
        return self.subjects.name_rows(subjects, most=10)


def check_event_trial(
    formulas: Formulas,
    data: pd.DataFrame,
    *,
    treatment: str,
    reference: object,
    flag: str | None,
    strategy: str,
    baseline: str | None,
) -> EventTrial:
    available, visit, subject = column_names(data), formulas.term.visits[0], formulas.term.subject
    by_column = strategy_named(strategy) is None
    if by_column and strategy not in available:
        raise InputError(
            f"The strategy {strategy!r} is unknown. Give one of {quoted(STRATEGIES)}, or a column "
            f"that has one for each subject.{suggestion(str(strategy), [*STRATEGIES, *available])}"
        )
    roles = {"treatment": treatment, "subject": subject, "visit": visit, "flag": flag}
    for role, name in {**roles, "baseline": baseline}.items():
        if name is not None:
            require_column(name, available, f"given as the {role}")
    if len(set(roles.values())) < len(roles):
        raise InputError("The treatment, subject, visit and flag must be four different columns.")
    if not len(data):
        raise InputError("The data have no rows. Check the file, and any filter applied to it.")
    name, since = flag or DROPOUT, since_column(flag or DROPOUT)
    read = [read_with_since(own.fixed, name, available) for own in formulas.all]
    _require_roles(read, treatment)
    groups = [own.term.group for own in formulas.all if own.term and own.term.group]
    for group in groups:
        require_column(group, available, "named in the covariance term")
    constant = [treatment, *groups, *[strategy] * by_column, *filter(None, [baseline])]
    right = dict.fromkeys(column for own in read for column in own.columns(own.predictors))
    twin = twin_of(visit, available)
    used = {*read[0].columns(), *right, *constant, *roles.values(), twin}
    given = read_columns(data, [own for own in available if own in used])
    given = replace(given, subjects=subject_ids(data, subject))

    first = read[0]
    response = evaluate(first.variables[first.response], given, {})
    endpoint = numeric_response(ModelFrame(first, given, {first.response: response}, {}))
    others = [own for own in right if own not in (visit, name, since)]
    grid, notes = lay_out(given, subject, visit, endpoint, others)
    subjects, timed, varying = _sorted_columns(given, grid, [*constant, *others, twin], constant)
    needed = [own for own in dict.fromkeys(covariates(read)) if own in subjects.vectors]
    subjects, blanks = fill_blank_flags(subjects, [own for own in needed if own != treatment])
    seen = (grid.rows >= 0) & ~np.isnan(endpoint[grid.rows])
    coded, discontinued, said = follow_events(given, flag, seen, grid)
    counted_on = Numbers(discontinued.cumsum(axis=1).ravel().astype(np.float64))
    made = {name: flag_like(coded, discontinued.ravel()), since: counted_on}
    timing = tuple(dict.fromkeys([visit, *timed]))
    rows = subject_visits(given, subjects, grid, timing, made)
    varying = [own for own in varying if own in right]
    rows, extended = with_times_since(rows, varying, counted_on)
    for column in dict.fromkeys([*covariates(read), treatment, *groups]):
        require_complete(rows, column, column in varying)

    if len(grid.visits) == 1:
        read = [at_one_visit(own, timing, list(rows.vectors)) for own in read]
    frames = [model_frame(own, rows) for own in read]
    for frame in frames:
        require_defined(frame)
    arms = read_arms(frames, treatment, reference)
    frames = [with_reference_first(frame, arms) for frame in frames]
    strategies, unused = read_strategies(strategy, subjects, discontinued[:, -1], seen)
    trial = EventTrial(
        given,
        subjects,
        frames[0],
        replace(arms, codes=arms.codes[:: len(grid.visits)]),
        subject,
        timing,
        name,
        grid.visits,
        discontinued,
        numeric_response(frames[0]).reshape(seen.shape),
        0,
        (),
        tuple(frames),
        strategies,
        tuple(varying),
        strategy,
    )
    notes += (
        blanks
        + said
        + unused
        + extended
        + uncomputed_notes(frames[0])
        + spelling_notes(subjects, needed)
    )
    notes += unnamed_flag_notes(rows, varying, len(grid.visits)) if flag is None else []
    retrieved = np.isin(np.arange(len(given)), grid.rows[discontinued & seen])
    notes += constant_covariate_notes(subjects, needed, trial.arms)
    notes += still_treated_notes(data, given, retrieved)
    notes += lone_arm_notes(counts := trial.counts) + missing_on_treatment_notes(counts)
    return replace(trial, notes=tuple(notes))


def _require_roles(formulas: Sequence[Formula], treatment: str) -> None:
    for own in formulas:
        if own.response != formulas[0].response:
            raise InputError(
                f"{own.text!r} must have the imputation model's response, {formulas[0].response}, "
                "since that is what is imputed."
            )
        if treatment not in own.columns(own.in_model):
            raise InputError(f"{own.text!r} lacks the treatment {treatment!r}. Add it.")


def _sorted_columns(
    given: Columns, grid: Grid, names: Sequence[str], constant: Sequence[str]
) -> tuple[Columns, list[str], list[str]]:
    """Those that belong to the subject, those that go with the visit, and those that vary."""
    vectors, timed, varying = dict[str, Vector](), list[str](), list[str]()
    for name in (own for own in dict.fromkeys(names) if own in given.vectors):
        example, changing = subject_rows(given[name], grid)
        if not len(changing):
            vectors[name] = take_vector(given[name], example)
        elif name in constant:
            raise InputError(
                f"{name!r} changes within a subject ({grid.name(changing)}), but a subject has one "
                "arm, one baseline and one strategy. Give it one value in a subject's rows, and "
                "leave the others blank, such as those before the event."
            )
        else:
            (timed if grid.follows_visit(given[name]) else varying).append(name)
    return Columns(vectors, grid.ids, grid.ids), timed, varying


def require_complete(rows: Columns, name: str, varies: bool) -> None:
    if (gaps := missing(rows[name])).any():
        remedy = (
            "It changes over the visits, so it needs a value at each, even with no outcome. Add "
            "those rows, or use its baseline value. For the visits off treatment, write since() "
            "of the flag."
            if varies
            else "Every subject is imputed and analysed, so fill it in, or leave those subjects "
            "out with where= (--where)."
        )
        raise InputError(f"{name!r} is missing for {rows.name_rows(gaps, most=10)}. {remedy}")


def outcome_to_impute(trial: EventTrial, *, hypothetical: bool) -> Floats:
    return np.where(trial.discontinued & hypothetical, np.nan, trial.endpoint)
