"""Lay long data out with a place for every subject at every visit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.values import Labels, Numbers, Vector, missing, take_vector, with_levels
from rdancova_py.messages import InputError, Note, counted, listed
from rdancova_py.trial.flag import flagged
from rdancova_py.trial.visits.order import in_time_order, order_notes, visit_names
from rdancova_py.trial.visits.schedule import final_visit_notes

MAX_VISITS = 50


@dataclass(frozen=True)
class Grid:
    """`rows` (subjects, visits) has the row of the data at each place, or -1.

    `owner` has the subject of each row of the data. Subjects are in the order of their first rows.
    """

    ids: pd.Index
    visits: tuple[str, ...]
    owner: Integers
    rows: Integers

    def spread(self, vector: Vector) -> Vector:
        """For every place, subject by subject; missing where there is no row."""
        taken, absent = take_vector(vector, self.rows.ravel()), self.rows.ravel() < 0
        if isinstance(taken, Labels):
            return replace(taken, codes=np.where(absent, -1, taken.codes))
        return replace(taken, values=np.where(absent, np.nan, taken.values))

    def follows_visit(self, vector: Vector) -> bool:
        values = vector.codes if isinstance(vector, Labels) else vector.values
        return bool((values[self.rows] == values[self.rows.max(axis=0)])[self.rows >= 0].all())

    def name(self, subjects: Booleans | Integers) -> str:
        return f"{self.ids.name} {listed(self.ids[subjects], most=10)}"


def lay_out(
    columns: Columns, subject: str, visit: str, endpoint: Floats, covariates: Sequence[str]
) -> tuple[Grid, list[Note]]:
    """A row with no visit and no outcome, or a baseline row, only lends its covariates."""
    assert columns.subjects is not None
    if (blank := missing(columns[subject])).any():
        rows = replace(columns, subjects=None).name_rows(blank, most=5)
        raise InputError(f"The subject {subject!r} is missing at {rows}. Fill it in.")
    owner, ids = pd.factorize(columns.subjects)
    times, seen, notes = in_time_order(columns, visit), ~np.isnan(endpoint), []
    if (stray := seen & missing(times)).any():
        raise InputError(
            f"The visit {visit!r} is missing in rows that have an outcome "
            f"({columns.name_rows(stray, most=5)}). Fill it in, or drop those rows."
        )
    starts = [own.values for name in covariates if isinstance(own := columns[name], Numbers)]
    while len(times.levels) > 1:
        first = seen & (times.codes == 0)
        if not any((endpoint[first] == own[first]).all() for own in [0 * endpoint, *starts]):
            break
        text = (
            f"The outcome at visit {times.levels[0]!r} is always 0, missing or a covariate, so "
            "that visit is taken as the baseline: its rows give only covariates."
        )
        notes.append(Note(text, warning=False))
        times = with_levels(times, times.levels[1:])
    if not 0 < len(times.levels) <= MAX_VISITS:
        raise InputError(
            f"{visit!r} has {len(times.levels):,} different values, and there can be from 1 to "
            f"{MAX_VISITS} visits. Give the planned visit, such as AVISIT, and not the study day."
        )
    placed = np.flatnonzero(times.codes >= 0)
    places = np.full((len(ids), len(times.levels)), -1)
    places[owner[placed], times.codes[placed]] = placed
    grid = Grid(ids.rename(subject), times.levels, owner, places)
    if len(doubled := placed[places[owner[placed], times.codes[placed]] != placed]):
        at = times.codes[doubled[0]]
        who = grid.name(np.unique(owner[doubled[times.codes[doubled] == at]]))
        raise InputError(
            f"There is more than one row at visit {times.levels[at]!r} for {who}. Keep one row "
            "for each subject and visit: one parameter, and no imputed rows."
        )
    counts = np.bincount(times.codes[seen & (times.codes >= 0)], minlength=len(times.levels))
    names = visit_names(columns, visit, times)
    return grid, notes + order_notes(visit, names) + final_visit_notes(names, counts.tolist())


def subject_rows(vector: Vector, grid: Grid) -> tuple[Integers, Integers]:
    """For each subject a row that has its value, if any; and the subjects whose value changes."""
    values = vector.codes if isinstance(vector, Labels) else vector.values
    known = np.flatnonzero(~missing(vector))
    example = np.unique(grid.owner, return_index=True)[1]
    example[grid.owner[known]] = known
    return example, np.unique(
        grid.owner[known[values[known] != values[example[grid.owner[known]]]]]
    )


def per_subject(columns: Columns, names: Sequence[str], grid: Grid) -> Columns:
    """One row a subject. A value that is given in any of a subject's rows serves them all."""
    vectors = {}
    for name in names:
        example, changing = subject_rows(columns[name], grid)
        if len(changing):
            raise InputError(
                f"{name!r} changes within a subject ({grid.name(changing)}). "
                "The estimands need predictions at visits that have no row, so only the visit, "
                "the flag and previous() may vary. Use its baseline value, or the visit's column."
            )
        vectors[name] = take_vector(columns[name], example)
    return Columns(vectors, grid.ids, grid.ids)


def follow_flag(flag: Vector, seen: Booleans, grid: Grid) -> tuple[Booleans, Booleans, Booleans]:
    """A subject is on treatment up to the last row that says so, and has discontinued after it.

    Returns, each (subjects, visits): who has discontinued, where no row said so either way, and
    where an outcome's own row lacks a flag that the others do not settle.
    """
    placed = grid.spread(flag)
    unstated = missing(placed).reshape(grid.rows.shape)
    stopped = np.logical_or.accumulate(flagged(placed).reshape(grid.rows.shape), axis=1)
    on = ~unstated & ~flagged(placed).reshape(grid.rows.shape)
    if (back := stopped & on).any():
        at = int(np.argmax(back.any(axis=0)))
        raise InputError(
            f"At visit {grid.visits[at]!r}, {grid.name(back[:, at])} went back on treatment after "
            "discontinuing. The model takes discontinuation as final: flag every visit from the "
            "first stop on, or only those after the last dose."
        )
    discontinued = ~np.logical_or.accumulate(on[:, ::-1], axis=1)[:, ::-1]
    # With one visit a missing flag leaves the subject out, as in the final-visit model.
    return discontinued, unstated, discontinued & ~stopped & (seen | (len(grid.visits) == 1))


def flag_rule_notes(discontinued: Booleans, unstated: Booleans) -> list[Note]:
    if not unstated.any():
        return []
    said = np.logical_or.accumulate(discontinued & ~unstated, axis=1)
    assumed = discontinued & ~said
    text = (
        f"For {counted(int(unstated.sum()), 'visit')} with no row or no flag, a subject is taken "
        "as on treatment up to the last row that says so, and as discontinued after it: "
        f"{int((unstated & ~discontinued).sum()):,} on treatment, and "
        f"{int((unstated & discontinued).sum()):,} discontinued."
    )
    if dated := int(assumed.any(axis=1).sum()):
        text += (
            f" This alone dates the discontinuation of {counted(dated, 'subject')}. "
            "To keep one on treatment, add a row with the flag and no outcome."
        )
    return [Note(text, warning=bool(dated))]


def constant_flag_notes(flag: str, discontinued: Booleans) -> list[Note]:
    if discontinued.shape[1] < 2 or not discontinued.any() or np.diff(discontinued).any():
        return []
    text = (
        f"The flag {flag!r} never changes within a subject, so all who discontinued count as "
        "having stopped before the first visit. If it is the subject-level flag, give it as it "
        "stood at each visit: from_adam does so from the day of the last dose."
    )
    return [Note(text)]
