"""The rows that an MMRM is fitted to, and an account of the others."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rdancova_py.analyses.mmrm.term import CovarianceTerm
from rdancova_py.analyses.mmrm.visits import declared_visits
from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.formula.columns import Columns, column_names, read_columns, require_column
from rdancova_py.formula.frame import ModelFrame, model_frame
from rdancova_py.formula.terms import read_formula
from rdancova_py.formula.values import Labels, Numbers, Vector, missing
from rdancova_py.messages import InputError, Note, counted, quoted
from rdancova_py.models.repeated.covariances import Structure
from rdancova_py.trial.conditions import value_for_each
from rdancova_py.trial.headers import names_in
from rdancova_py.trial.identity import subject_ids
from rdancova_py.trial.spellings import spelling_notes
from rdancova_py.trial.table import Table


@dataclass(frozen=True)
class LongRows:
    """All but `used` are of every row. `given` has the columns as they were read.

    In `frame`, a visit given as text is a factor. `visits` is None for `sp_exp`.
    """

    given: Columns
    frame: ModelFrame
    visits: Labels | None
    weights: Floats | None
    used: Booleans
    notes: tuple[Note, ...]


def codes_of(vector: Vector) -> Integers:
    """From 0, in order of appearance. A missing value has a code of its own."""
    values = vector.codes if isinstance(vector, Labels) else vector.values
    return pd.factorize(values, use_na_sentinel=False)[0]


def _left_out(
    columns: Columns, subject: Vector, response: str, gaps: dict[str, Booleans], used: Booleans
) -> list[Note]:
    """A missed visit is what the model is for, so it needs no warning."""
    notes, lost = [], ~used & ~gaps[response]
    if count := int(gaps[response].sum()):
        text = f"Not fitted, as in R: {counted(count, 'row')} where {response!r} is missing."
        notes.append(Note(text, warning=False))
    if lost.any():
        named = replace(columns, subjects=None) if missing(subject)[lost].any() else columns
        causes = quoted(name for name, gap in gaps.items() if (gap & lost).any())
        notes.append(
            Note(
                f"Left out, as in R: {counted(int(lost.sum()), 'row')} with an outcome, but a "
                f"missing value in {causes} ({named.name_rows(lost)})."
            )
        )
    codes = codes_of(subject)
    if (absent := (np.bincount(codes, used) == 0)[codes] & ~missing(subject)).any():
        who = f"{counted(len(np.unique(codes[absent])), 'subject')} ({columns.name_rows(absent)})"
        notes.append(Note(f"Left out, as in R, with no row that can be fitted: {who}."))
    return notes


def long_rows(
    table: Table,
    fixed: str,
    term: CovarianceTerm,
    weights: str | None,
    structures: tuple[Structure, ...],
) -> LongRows:
    available = column_names(table.frame)
    formula = read_formula(fixed, available)
    if formula.offsets:
        raise InputError(
            f"R's mmrm ignores {formula.offsets[0]} and says nothing. Subtract it from the "
            "response, as in I(AVAL - BASE), or leave it out."
        )
    for name in term.columns:
        require_column(name, available, f"used in {term}")
    twin = [] if term.spatial else [f"{term.visits[0]}N"]
    more = [name for name in (*twin, *names_in(weights)) if name in available]
    given = read_columns(table.frame, dict.fromkeys([*formula.columns(), *term.columns, *more]))
    columns = given = replace(given, subjects=subject_ids(table.frame, term.subject))
    visits, notes = None, list(table.notes_on(given.vectors))
    if not term.spatial and len(given):
        visits, said = declared_visits(given, term.visits[0], structures)
        notes += said
        if isinstance(given[term.visits[0]], Labels):
            columns = given.assign({term.visits[0]: visits})
    frame = model_frame(formula, columns)
    notes += spelling_notes(given, [*formula.columns(formula.in_model), *term.columns[:-1]])

    gaps = {name: frame.incomplete([name]) for name in frame.values}
    gaps |= {name: missing(given[name]) for name in term.columns}
    prior = None
    if weights is not None:
        value, said = value_for_each(weights, table.frame, "weights", "the data")
        prior = np.broadcast_to(value.values, len(given))
        gaps[weights], notes = missing(Numbers(prior)), [*notes, *said]
    used = ~np.any(list(gaps.values()), axis=0)
    if not used.any():
        causes = quoted(name for name, gap in gaps.items() if gap.any())
        raise InputError(f"Every row has a missing value in {causes}. Check those variables.")
    if prior is not None and (wrong := used & ~((prior > 0) & np.isfinite(prior))).any():
        raise InputError(
            f"The weights must be positive and finite, but {weights!r} is not for "
            f"{given.name_rows(wrong, most=5)}. To leave rows out, use where= (--where)."
        )
    notes += _left_out(given, given[term.subject], formula.response, gaps, used)
    return LongRows(given, frame, visits, prior, used, tuple(notes))


def predictable(rows: LongRows, fitted: ModelFrame) -> Booleans:
    """The rows whose predictors are all there, and have levels that were fitted."""
    known = ~rows.frame.incomplete(fitted.formula.in_model)
    for name in fitted.formula.in_model:
        value, own = rows.frame.values[name], fitted.values[name]
        if isinstance(value, Labels) and isinstance(own, Labels):
            known &= np.array([*(level in own.levels for level in value.levels), False])[
                value.codes
            ]
    return known
