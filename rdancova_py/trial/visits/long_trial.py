"""Check long data, and classify each subject at each visit."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rdancova_py.arrays import Booleans, Floats, Integers, Record
from rdancova_py.formula.columns import Columns, column_names, read_columns, require_column
from rdancova_py.formula.evaluate import evaluate
from rdancova_py.formula.frame import ModelFrame, model_frame
from rdancova_py.formula.terms import Formula
from rdancova_py.formula.values import Numbers, Vector, missing, take_vector
from rdancova_py.messages import InputError, Note
from rdancova_py.models.linear import numeric_response
from rdancova_py.trial.arms import (
    Arms,
    lone_arm_notes,
    read_arms,
    require_factor,
    with_reference_first,
)
from rdancova_py.trial.counts import (
    Counts,
    count_subjects,
    missing_on_treatment_notes,
    subjects_record,
)
from rdancova_py.trial.exclusion import covariates, exclusion_notes
from rdancova_py.trial.flag import fill_blank_flags, flag_like, recode_flag, reversal_notes
from rdancova_py.trial.identity import subject_ids
from rdancova_py.trial.last_dose import still_treated_notes
from rdancova_py.trial.recoding import constant_covariate_notes
from rdancova_py.trial.spellings import spelling_notes
from rdancova_py.trial.subjects import flag_column, uncomputed_notes
from rdancova_py.trial.visits.grid import (
    Grid,
    constant_flag_notes,
    flag_rule_notes,
    follow_flag,
    lay_out,
    per_subject,
)
from rdancova_py.trial.visits.order import planned_steps
from rdancova_py.trial.visits.previous import previous_column, read_formulas


@dataclass(frozen=True)
class VisitTrial:
    """`given` has the rows, as they came, of the subjects who are kept.

    `outcome` has a row for each of n subjects at each visit, subject by subject. `subjects` and
    `arms` have one a subject, and `discontinued` and `endpoint` are (n, visits).
    `visit_columns` has the visit, and then its twin if it has one, as AVISIT has AVISITN.
    """

    given: Columns
    subjects: Columns
    outcome: ModelFrame
    arms: Arms
    subject: str
    visit_columns: tuple[str, ...]
    flag: str
    visits: tuple[str, ...]
    discontinued: Booleans
    endpoint: Floats
    n_excluded: int
    notes: tuple[Note, ...]

    @property
    def visit(self) -> str:
        return self.visit_columns[0]

    @property
    def steps(self) -> tuple[int, ...]:
        return planned_steps(self.given, self.visit, self.visits)

    @property
    def visit_values(self) -> list[object]:
        """As the user gave them: numbers stay numbers."""
        vector = self.outcome.columns[self.visit]
        if not isinstance(vector, Numbers) or vector.kind == "date":
            return list(self.visits)
        return [int(x) if x % 1 == 0 else x for x in vector.values[: len(self.visits)].tolist()]

    def counts_at(self, visit: int) -> list[Counts]:
        seen = ~np.isnan(self.endpoint[:, visit])
        return count_subjects(self.arms.names, self.arms.codes, self.discontinued[:, visit], seen)

    @property
    def counts(self) -> list[Counts]:
        """At the final visit."""
        return self.counts_at(-1)

    @property
    def counts_by_visit(self) -> list[Counts]:
        visits = enumerate(self.visit_values)
        return [{"visit": visit, **row} for at, visit in visits for row in self.counts_at(at)]

    def record(self) -> Record:
        final = subjects_record(self.arms.column, self.counts, self.n_excluded)
        return {**final, "visits": self.visit_values, "counts_by_visit": self.counts_by_visit}


@dataclass(frozen=True)
class LongTrial(VisitTrial):
    """The trial of the joint model, which also has a formula for discontinuing."""

    discontinuation: Formula

    @property
    def previous(self) -> str:
        return previous_column(self.outcome.formula)

    def counterfactual(
        self, arm: int, *, discontinued: bool, rows: Integers | None = None
    ) -> Columns:
        """Every subject at every visit, or the chosen `rows`, with the arm and the flag set."""
        columns = self.outcome.columns if rows is None else self.outcome.columns.take(rows)
        example = np.full(len(columns), np.argmax(self.arms.codes == arm))
        treatment = take_vector(self.subjects[self.arms.column], example)
        flag = flag_like(columns[self.flag], np.full(len(columns), discontinued))
        return columns.assign({self.arms.column: treatment, self.flag: flag})


def twin_of(visit: str, available: list[str]) -> str:
    """AVISITN for AVISIT, and the other way round. The data need not have it."""
    stem = visit.removesuffix("N")
    return stem if stem in set(available) - {visit} else f"{visit}N"


def check_long_trial(
    outcome: str,
    discontinuation: str,
    data: pd.DataFrame,
    *,
    treatment: str,
    subject: str,
    visit: str,
    reference: object,
    on_missing: str,
) -> LongTrial:
    available = column_names(data)
    for name, role in ((treatment, "treatment"), (subject, "subject"), (visit, "visit")):
        require_column(name, available, f"given as the {role}")
    formulas = first, second = read_formulas(outcome, discontinuation, available)
    flag = flag_column(first, second, treatment)
    moving = {visit, flag, previous_column(first)}
    if len({treatment, subject, visit, flag}) < 4:
        raise InputError("The treatment, subject, visit and flag must be four different columns.")
    if not len(data):
        raise InputError("The data have no rows. Check the file, and any filter applied to it.")
    twin = twin_of(visit, available)
    used = {*first.columns(), *second.columns(), treatment, subject, visit, twin}
    given = read_columns(data, [name for name in available if name in used])
    given = replace(given, subjects=subject_ids(data, subject))
    response = evaluate(first.variables[first.response], given, {})
    endpoint = numeric_response(ModelFrame(first, given, {first.response: response}, {}))
    right = dict.fromkeys([*first.columns(first.predictors), *second.columns(second.predictors)])
    constant = [name for name in right if name not in moving]
    grid, notes = lay_out(given, subject, visit, endpoint, constant)
    has_twin = twin in given.vectors and grid.follows_visit(given[twin])
    timing = (visit, twin) if has_twin else (visit,)
    fixed = [name for name in dict.fromkeys([*right, treatment]) if name not in {*moving, *timing}]
    subjects = per_subject(given, fixed, grid)
    needed = [name for name in covariates(formulas) if name in fixed and name != treatment]
    subjects, blanks = fill_blank_flags(subjects, needed)
    filled, more = fill_blank_flags(given, [flag])
    coded = recode_flag(filled, flag)
    seen = (grid.rows >= 0) & ~np.isnan(endpoint[grid.rows])
    discontinued, unstated, unsettled = follow_flag(coded, seen, grid)

    gaps = {name: missing(subjects[name]) for name in [*needed, treatment]}
    gaps[flag] = np.asarray(unsettled.any(axis=1))
    kept = ~np.any(list(gaps.values()), axis=0)
    causes = [name for name, gap in gaps.items() if gap.any()]
    notes += blanks + more
    notes += exclusion_notes(subjects, ~kept, int((~kept).sum()), causes, on_missing)
    if not kept.any():
        raise InputError(f"No subject is left. {notes[-1].text}")
    flags = {flag: flag_like(coded, discontinued.ravel())}
    rows = subject_visits(given, subjects, grid, timing, flags)
    frame = model_frame(first, rows.take(np.repeat(kept, len(grid.visits))))
    require_defined(frame)
    arms = read_arms([frame], treatment, reference)
    require_factor(second, subjects, arms)
    trial = LongTrial(
        given.take(kept[grid.owner]),
        subjects.take(kept),
        with_reference_first(frame, arms),
        replace(arms, codes=arms.codes[:: len(grid.visits)]),
        subject,
        timing,
        flag,
        grid.visits,
        discontinued[kept],
        numeric_response(frame).reshape(-1, len(grid.visits)),
        int((~kept).sum()),
        (),
        second,
    )
    notes += flag_rule_notes(discontinued[kept], unstated[kept]) + uncomputed_notes(frame)
    notes += constant_flag_notes(flag, trial.discontinued)
    retrieved = np.isin(np.arange(len(given)), grid.rows[discontinued & seen & kept[:, None]])
    notes += still_treated_notes(data, given, retrieved)
    notes += spelling_notes(trial.subjects, needed)
    notes += constant_covariate_notes(trial.subjects, needed, trial.arms)
    notes += reversal_notes(flag, trial.discontinued[:, -1], ~np.isnan(trial.endpoint[:, -1]))
    notes += lone_arm_notes(trial.counts) + missing_on_treatment_notes(trial.counts)
    return replace(trial, notes=tuple(notes))


def subject_visits(
    given: Columns, subjects: Columns, grid: Grid, timing: tuple[str, ...], flag: dict[str, Vector]
) -> Columns:
    size, count = grid.rows.shape
    repeated = subjects.take(np.repeat(np.arange(size), count))
    own = {n: grid.spread(v) for n, v in given.vectors.items() if n not in subjects.vectors}
    own |= {name: take_vector(given[name], np.tile(grid.rows.max(axis=0), size)) for name in timing}
    return repeated.assign({**own, **flag})


def require_defined(frame: ModelFrame) -> None:
    for name in frame.formula.predictors:
        if (gaps := frame.incomplete([name])).any():
            raise InputError(
                f"{name!r} has no value for {frame.columns.name_rows(gaps, most=5)}, whose columns "
                "are filled in. Correct the data, or rewrite that term."
            )
