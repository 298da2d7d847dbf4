"""An analysis's subjects at each visit, and the table of one visit that long data give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rdancova_py.analyses.mmrm.term import has_covariance_term, split_formula
from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.formula.columns import column_names, read_columns
from rdancova_py.formula.deparse import deparse
from rdancova_py.formula.evaluate import evaluate
from rdancova_py.formula.syntax import Call, parse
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
from rdancova_py.inference.options import find_label
from rdancova_py.messages import InputError, Note, counted
from rdancova_py.plan.plan import Entry
from rdancova_py.trial.arms import in_twin_order
from rdancova_py.trial.counts import Counts, count_subjects
from rdancova_py.trial.flag import fill_blank_flags, flagged, recode_flag
from rdancova_py.trial.headers import names_in, with_headers
from rdancova_py.trial.identity import id_column, subject_ids
from rdancova_py.trial.padding import without_padding
from rdancova_py.trial.preparation import stacked, with_flag
from rdancova_py.trial.table import Table
from rdancova_py.trial.visits.grid import Grid, flag_rule_notes, follow_flag, lay_out, subject_rows
from rdancova_py.trial.visits.long_trial import twin_of

_USUAL_VISITS = ("avisit", "avisitn", "visit", "visitnum", "visitn")


@dataclass(frozen=True)
class Roles:
    """The columns of one analysis. `response` is an expression. One-row data have no `visit`."""

    response: str
    treatment: str
    subject: str | None
    visit: str | None
    flag: str | None
    baseline: str | None


def _response(formula: str) -> str:
    tree = parse(formula)
    assert isinstance(tree, Call)
    return deparse(tree.arguments[0])


def _usual(available: Sequence[str], *names: str) -> str | None:
    folded = {own.casefold(): own for own in available}
    return next((folded[name] for name in names if name in folded), None)


def _placing(entry: Entry) -> tuple[str | None, str | None]:
    """The subject and the visit, as far as the analysis itself says."""
    for key in ("imputation", "outcome"):
        if key in entry.flags and has_covariance_term(entry.flags[key]):
            term = split_formula(entry.flags[key], None)[1]
            return term.subject, entry.flags.get("visit") or term.visits[0]
    return entry.flags.get("subject"), entry.flags.get("visit")


def roles_and_table(entry: Entry, table: Table, others: Sequence[Entry]) -> tuple[Roles, Table]:
    """With any flag made and any visits stacked. `others` may say which column is the visit."""
    assert entry.endpoint
    flags, stated, available = entry.flags, entry.endpoint.roles, column_names(table.frame)
    subject, visit = _placing(entry)
    if flags.get("wide") and visit:
        from rdancova_py.analyses.longitudinal.commands import wide_columns

        table = stacked(table, wide_columns(flags["wide"]) or {}, visit)
    subject = subject or stated.get("subject") or id_column(available)
    flag = (
        _response(flags["discontinuation"]).strip("`")
        if "discontinuation" in flags
        else flags.get("flag")
    )
    flag = flag or stated.get("flag") or _usual(available, "disc")
    if flag and (condition := flags.get("discontinued") or stated.get("discontinued")):
        table = with_flag(table, flag, condition)
    visit = visit or stated.get("visit") or _usual(available, *_USUAL_VISITS)
    baseline = (
        flags.get("baseline")
        or stated.get("baseline")
        or _usual(available, "base", "baseline", "basval")
    )
    response = _response(flags["outcome"]) if "outcome" in flags else flags["endpoint"]
    table = with_headers(
        table, [*names_in(response), flags["treatment"], subject, visit, flag, baseline]
    )
    table = without_padding(table, [flags["treatment"], subject, visit])
    ids = subject_ids(table.frame, subject)
    if ids is None or not ids.dropna().has_duplicates:
        visit = visit if visit in table.frame and table.frame[visit].nunique() == 1 else None
    elif visit is None:
        visit = next(
            filter(None, (_placing(own)[1] for own in others if own.endpoint is entry.endpoint)),
            None,
        )
        if visit is None:
            raise InputError(
                f"{subject!r} shows several rows for a subject. Name the column of the visits "
                "as 'visit' in [data]."
            )
    return Roles(response, flags["treatment"], subject, visit, flag, baseline), table


class Subjects:
    """`endpoint` and `discontinued` are (n, visits). Data with one row a subject have one visit."""

    def __init__(self, table: Table, roles: Roles) -> None:
        self.table, self.roles = table, roles
        frame, visit = table.frame, roles.visit
        twin = visit and twin_of(visit, column_names(frame))
        names = [
            *names_in(roles.response),
            roles.treatment,
            roles.subject,
            visit,
            twin,
            roles.baseline,
        ]
        needed = [name for name in dict.fromkeys(names) if name and (name != twin or name in frame)]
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
            rows, label = (
                np.arange(len(frame)),
                str(strings(self._columns[visit])[0]) if visit else "",
            )
            ids = frame.index if self._columns.subjects is None else self._columns.subjects
            self.grid = Grid(ids, (label,), rows, rows[:, None])
        self.endpoint = self._spread(values)
        self._twins = (
            strings(take_vector(self._columns[twin], self.grid.rows.max(axis=0)))
            if twin in needed and twin
            else []
        )
        arms = as_factor(self.per_subject(self._columns[roles.treatment], roles.treatment))
        self.arms: Labels = with_levels(
            arms, in_twin_order(frame, roles.treatment, used_levels(arms))
        )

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
        own = self._columns.vectors.get(self.roles.baseline or "")
        if not isinstance(own, Numbers):
            return None
        return own.values[subject_rows(own, self.grid)[0]]

    def visit_number(self, wanted: str | None) -> int:
        """By its label or its twin's, such as "Week 24" or 24. The default is the last."""
        visits = self.grid.visits
        if wanted is None:
            return len(visits) - 1
        if self.roles.visit is None:
            raise InputError("The data have no visits to choose among. Leave at_visit out.")
        if wanted not in visits and wanted in self._twins:
            return self._twins.index(wanted)
        return find_label(wanted, visits, "visit", "visits")

    def labels_of_visit(self, at: int) -> set[str]:
        return {self.grid.visits[at], *map(str, self._twins[at : at + 1])}

    @cached_property
    def _followed(self) -> tuple[Booleans, Booleans, Booleans]:
        assert self.roles.flag
        name = self.roles.flag
        given = replace(read_columns(self.table.frame, [name]), subjects=self._columns.subjects)
        coded = recode_flag(fill_blank_flags(given, [name])[0], name)
        if self.is_long:
            return follow_flag(coded, ~np.isnan(self.endpoint), self.grid)
        return flagged(coded)[:, None], missing(coded)[:, None], missing(coded)[:, None]

    @cached_property
    def discontinued(self) -> Booleans | None:
        """None where the data have no flag that says so for everyone."""
        try:
            stopped, _, unsettled = self._followed if self.roles.flag else (None, None, None)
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

    def one_visit(self, at: int, *, with_flag: bool) -> Table:
        """A row for every subject. One who has none at the visit keeps what is fixed for a subject,
        with no outcome, and with the flag that the rule for missed visits gives.
        """
        if not self.is_long:
            return self.table
        frame, rows, owner = self.table.frame, self.grid.rows[:, at], self.grid.owner
        absent, first = rows < 0, np.unique(owner, return_index=True)[1]
        found = frame.iloc[np.where(absent, first, rows)].copy()
        for name in frame.columns[found.isna().any().to_numpy() | absent.any()].unique():
            if frame[name].ndim == 1:
                found[name] = _at_visit(
                    frame[name], owner, rows, name in names_in(self.roles.response)
                ).array
        found.index = self.grid.ids.rename("subject")  # Notes name the rows by it.
        text = f"The analysis is of {self.roles.visit} {self.grid.visits[at]}."
        if absent.any():
            text += (
                f" It has no row for {counted(int(absent.sum()), 'subject')}, whose endpoint is "
                "missing."
            )
        notes = [Note(text, warning=False)]
        if with_flag and self.roles.flag and (absent.any() or self._followed[1][:, at].any()):
            stopped, unstated, unsettled = self._followed
            found[self.roles.flag] = _coded_like(
                frame[self.roles.flag], stopped[:, at], unsettled[:, at]
            )
            notes += flag_rule_notes(stopped[:, : at + 1], unstated[:, : at + 1])
        return replace(self.table, frame=found, notes=(*self.table.notes, *notes))


def _at_visit(column: pd.Series, owner: Integers, rows: Integers, is_outcome: bool) -> pd.Series:
    try:
        codes = pd.factorize(column)[0]
    except TypeError:  # Its cells are lists, which no formula can use.
        codes = np.arange(len(column))
    known, example = np.flatnonzero(codes >= 0), np.full(len(rows), -1)
    example[owner[known]] = known
    is_fixed = not is_outcome and (codes[known] == codes[example[owner[known]]]).all()
    return column.reset_index(drop=True).reindex(example if is_fixed else rows)


def _coded_like(flag: pd.Series, stopped: Booleans, unknown: Booleans) -> object:
    coded = recode_flag(
        fill_blank_flags(columns := read_columns(flag.to_frame("flag"), ["flag"]), ["flag"])[0],
        "flag",
    )
    if isinstance(coded, Labels):
        return pd.Categorical.from_codes(np.where(unknown, -1, stopped), coded.levels)
    values = pd.array(stopped, dtype="boolean" if columns["flag"].kind == "logical" else "Int64")
    values[unknown] = pd.NA
    return values
