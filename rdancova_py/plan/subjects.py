"""An analysis's subjects at each visit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.formula.columns import column_names, read_columns
from rdancova_py.formula.evaluate import evaluate
from rdancova_py.formula.syntax import parse
from rdancova_py.formula.values import (
    Labels,
    Numbers,
    Vector,
    as_factor,
    missing,
    strings,
    take_vector,
    used_levels,
    with_levels,
)
from rdancova_py.messages import InputError
from rdancova_py.plan.roles import Roles
from rdancova_py.trial.arms import in_twin_order
from rdancova_py.trial.counts import Counts, count_subjects
from rdancova_py.trial.flag import fill_blank_flags, flagged, recode_flag
from rdancova_py.trial.headers import names_in
from rdancova_py.trial.identity import subject_ids
from rdancova_py.trial.table import Table
from rdancova_py.trial.visits.grid import Grid, follow_flag, lay_out, subject_rows
from rdancova_py.trial.visits.long_trial import twin_of
from rdancova_py.trial.visits.schedule import doubt_about


class Subjects:
    """`endpoint` and `discontinued` are (n, visits). Data with one row a subject have one visit.

    The arms are in the order of their numeric twin, or else the reference is first.
    `sole_visit` has the label and the number of a visit that no column names.
    """

    def __init__(
        self,
        table: Table,
        roles: Roles,
        reference: str | None = None,
        sole_visit: Sequence[str] = (),
    ) -> None:
        self.table, self.roles = table, roles
        frame, visit = table.frame, roles.visit
        twin = visit and twin_of(visit, column_names(frame))
        twin = twin if twin in frame else None
        names = *names_in(roles.response), roles.treatment, roles.subject, visit, twin
        needed = [name for name in dict.fromkeys([*names, roles.baseline]) if name]
        self._columns = replace(
            read_columns(frame, needed), subjects=subject_ids(frame, roles.subject)
        )
        values = evaluate(parse(roles.response), self._columns, {})
        if not isinstance(values, Numbers):
            raise InputError(
                f"The response {roles.response} is not numeric. Give a continuous endpoint."
            )
        self.is_long = bool(
            visit and self._columns.subjects is not None and self._columns.subjects.has_duplicates
        )
        if self.is_long:
            assert visit and roles.subject
            starts = [roles.baseline] if roles.baseline else []
            self.grid = lay_out(self._columns, roles.subject, visit, values.values, starts)[0]
        else:
            rows = np.arange(len(frame))
            label = str(strings(self._columns[visit])[0]) if visit else "".join(sole_visit[:1])
            ids = frame.index if self._columns.subjects is None else self._columns.subjects
            self.grid = Grid(ids, (label,), rows, rows[:, None])
        self.endpoint = self._spread(values)
        self.visit_number_column = twin
        self.visit_numbers = (
            strings(take_vector(self._columns[twin], self.grid.rows.max(axis=0)))
            if twin
            else list(sole_visit[1:])
        )
        arms = as_factor(self.per_subject(self._columns[roles.treatment], roles.treatment))
        order = sorted(used_levels(arms), key=lambda arm: arm != reference)
        self.arms: Labels = with_levels(arms, in_twin_order(frame, roles.treatment, order))

    def _spread(self, vector: Numbers) -> Floats:
        return np.where(self.grid.rows >= 0, vector.values[self.grid.rows], np.nan)

    def values(self, name: str | None) -> Floats | None:
        """Of a numeric column, if the table has it."""
        if name is None or name not in self.table.frame:
            return None
        own = read_columns(self.table.frame, [name])[name]
        return self._spread(own) if isinstance(own, Numbers) else None

    def per_subject(self, vector: Vector, name: str) -> Vector:
        example, changing = subject_rows(vector, self.grid)
        if len(changing):
            raise InputError(
                f"{name!r} changes within a subject ({self.grid.name(changing)}). It must be "
                "fixed at baseline."
            )
        return take_vector(vector, example)

    @cached_property
    def baseline(self) -> Floats | None:
        vector = self._columns.vectors.get(self.roles.baseline or "")
        if not isinstance(vector, Numbers) or missing(vector).all():
            return None
        return vector.values[subject_rows(vector, self.grid)[0]]

    @cached_property
    def visit_names(self) -> list[str]:
        """The visits' labels. Where the visit is a number, as AVISITN is, they come from AVISIT."""
        column = self.visit_number_column
        if column and isinstance(self._columns[column], Labels):
            pairs = zip(self.visit_numbers, self.grid.visits, strict=True)
            return [label or number for label, number in pairs]
        return list(self.grid.visits)

    @cached_property
    def n_observed(self) -> list[int]:
        return (~np.isnan(self.endpoint)).sum(axis=0).tolist()

    @cached_property
    def final_visit(self) -> int:
        """The place of the last visit that is neither unscheduled nor all but empty."""
        places = range(len(self.grid.visits))
        doubts = [doubt_about(at, self.visit_names, self.n_observed) for at in places]
        planned = [at for at, doubt in enumerate(doubts) if not (doubt and doubt.is_plain)]
        return max(planned or places)

    def coded_flag(self) -> Vector:
        name = self.roles.flag
        assert name
        given = replace(read_columns(self.table.frame, [name]), subjects=self._columns.subjects)
        return recode_flag(fill_blank_flags(given, [name])[0], name)

    @cached_property
    def followed_flag(self) -> tuple[Booleans, Booleans, Booleans]:
        """Who has discontinued, whose flag is not stated, and whose the rule cannot settle."""
        coded = self.coded_flag()
        if self.is_long:
            return follow_flag(coded, ~np.isnan(self.endpoint), self.grid)
        return flagged(coded)[:, None], missing(coded)[:, None], missing(coded)[:, None]

    @cached_property
    def discontinued(self) -> Booleans | None:
        """None where the data have no flag that says so for everyone."""
        try:
            stopped, _, unsettled = self.followed_flag if self.roles.flag else (None, None, None)
        except InputError:
            return None
        return None if unsettled is None or unsettled.any() else stopped

    def counts(self, at: int) -> list[Counts]:
        """Without a flag, everyone counts as on treatment."""
        known = self.arms.codes >= 0
        stopped = (
            np.zeros(self.endpoint.shape, bool) if self.discontinued is None else self.discontinued
        )
        return count_subjects(
            self.arms.levels,
            self.arms.codes[known],
            stopped[known, at],
            ~np.isnan(self.endpoint[known, at]),
        )
