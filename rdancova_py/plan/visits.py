"""The visit that an analysis reports: chosen in the plan's column, and found in its model's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rdancova_py.formula.columns import read_columns
from rdancova_py.formula.deparse import number_text, string_text
from rdancova_py.formula.values import Numbers, strings
from rdancova_py.inference.options import find_label
from rdancova_py.messages import InputError, Note, quoted
from rdancova_py.plan.subjects import Subjects
from rdancova_py.trial.visits.order import order_notes
from rdancova_py.trial.visits.schedule import clash_notes, doubt_about, final_visit_notes


@dataclass(frozen=True)
class ReportedVisit:
    """`place` is its position among the subjects' visits, and `in_model` its label in the model.

    `plan_labels` has the plan's label for each of the model's. It is empty where the model uses the
    plan's column or that column's number, such as AVISITN.
    """

    place: int
    in_model: str | None
    plan_labels: Mapping[str, object]
    notes: tuple[Note, ...]

    def holds(self, row: Mapping[str, object]) -> bool:
        """Whether a result's row is of this visit, or of all visits together."""
        return "visit" not in row or _label(row["visit"]) == self.in_model

    def relabelled(self, record: Any) -> Any:
        """A result's rows or its whole record, with each visit as the plan's column has it."""
        if not self.plan_labels or not isinstance(record, Mapping | list):
            return record
        if isinstance(record, list):
            return [self.relabelled(item) for item in record]
        found = {key: self.relabelled(value) for key, value in record.items()}
        if not isinstance(visit := record.get("visit", []), list):
            found["visit"] = self._plan_label(visit)
        if "counts_by_visit" in record:
            found["visits"] = [self._plan_label(visit) for visit in record["visits"]]
        return found

    def _plan_label(self, visit: object) -> object:
        return self.plan_labels.get(_label(visit), visit)


def _label(visit: object) -> str:
    return number_text(float(visit)) if isinstance(visit, int | float) else str(visit)


def _labels_by_row(subjects: Subjects, column: str) -> list[object]:
    """Numbers stay numbers, as they do in a result's rows."""
    vector = read_columns(subjects.table.frame, [column])[column]
    if not isinstance(vector, Numbers) or vector.kind in ("date", "logical"):
        return list(strings(vector))
    values = vector.values.tolist()
    return [
        None if np.isnan(value) else int(value) if value % 1 == 0 else value for value in values
    ]


def _model_labels(subjects: Subjects) -> list[list[str]]:
    """For each of the plan's visits, the model's labels in the rows that have an outcome."""
    if not (column := subjects.roles.model_visit):
        return [[] for _ in subjects.grid.visits]
    by_row, found = np.array(_labels_by_row(subjects, column), dtype=object), []
    for rows, values in zip(subjects.grid.rows.T, subjects.endpoint.T, strict=True):
        seen = rows[~np.isnan(values)]
        labels = dict.fromkeys(by_row[seen if len(seen) else rows[rows >= 0]])
        found.append([_label(label) for label in labels if label is not None])
    return found


def _named_visit(
    subjects: Subjects, wanted: str, in_model: list[list[str]]
) -> tuple[int, list[Note]]:
    """By its label, or else its number, or else the model's label for it."""
    visits, numbers = subjects.grid.visits, subjects.visit_numbers
    if not visits[0]:
        raise InputError("The data have no visits to choose among. Leave at_visit out.")
    by_number = [at for at, number in enumerate(numbers) if number == wanted]
    by_model = [at for at, labels in enumerate(in_model) if labels == [wanted]]
    if wanted not in visits and (places := by_number or by_model):
        if len(places) > 1:
            shared = quoted(visits[at] for at in places)
            raise InputError(f"The visit {wanted} is each of {shared}. Name one by its label.")
        return places[0], clash_notes(wanted, visits[places[0]], visits)
    place = find_label(wanted, visits, "visit", "visits")
    if rivals := [at for at in (*by_number, *by_model) if at != place]:
        column = subjects.visit_number_column if rivals[0] in by_number else None
        text = (
            f"at_visit is taken as {subjects.roles.visit} {visits[place]}. In the column "
            f"{column or subjects.roles.model_visit!r}, {wanted} is another visit: "
            f"{subjects.roles.visit} {visits[rivals[0]]}."
        )
        return place, [Note(text)]
    return place, clash_notes(wanted, subjects.visit_names[place], subjects.visit_names)


def _last_visit(subjects: Subjects) -> tuple[int, list[Note]]:
    names, counts = subjects.visit_names, subjects.n_observed
    if (doubt := doubt_about(-1, names, counts)) and doubt.is_plain:
        example = string_text(subjects.grid.visits[subjects.final_visit])
        raise InputError(
            f"The last visit, {names[-1]!r}, {doubt.reason}, so it is not taken as the one to "
            f"report. Name that one, as in at_visit = {example}, or leave such rows out with "
            "'where'."
        )
    return len(names) - 1, final_visit_notes(names, counts)


def reported_visit(subjects: Subjects, wanted: str | None) -> ReportedVisit:
    """By default it is the last."""
    roles, in_model = subjects.roles, _model_labels(subjects)
    place, notes = (
        _last_visit(subjects) if wanted is None else _named_visit(subjects, wanted, in_model)
    )
    if len(in_model[place]) > 1:
        raise InputError(
            f"The plan's visit {roles.visit} {subjects.grid.visits[place]} is several of the "
            f"model's: {roles.model_visit} is {quoted(in_model[place], most=5)} there. Write the "
            f"model with {roles.visit}, or name {roles.model_visit!r} as 'visit' in [data]."
        )
    notes += order_notes(roles.visit, subjects.visit_names) if roles.visit else []
    plan_labels = {}
    is_one_to_one = len({label for labels in in_model for label in labels}) == len(in_model)
    is_other = roles.model_visit not in (None, roles.visit, subjects.visit_number_column)
    if roles.visit and is_other and is_one_to_one:
        by_row, rows = _labels_by_row(subjects, roles.visit), subjects.grid.rows.max(axis=0)
        plan_labels = {
            label: by_row[row]
            for labels, row in zip(in_model, rows, strict=True)
            for label in labels
        }
    return ReportedVisit(place, next(iter(in_model[place]), None), plan_labels, tuple(notes))
