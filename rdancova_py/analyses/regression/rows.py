"""The rows that `lm` and `glm` fit, chosen in R's order: subset, then missing values."""

from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.formula.columns import Columns, column_names, read_columns
from rdancova_py.formula.frame import ModelFrame, model_frame
from rdancova_py.formula.terms import read_formula
from rdancova_py.formula.values import Numbers, missing
from rdancova_py.messages import InputError, Note, counted, quoted
from rdancova_py.trial.conditions import truth_for_each, value_for_each
from rdancova_py.trial.headers import Spelling, names_in, with_headers
from rdancova_py.trial.identity import subject_ids
from rdancova_py.trial.spellings import spelling_notes
from rdancova_py.trial.table import Table
from rdancova_py.trial.tables import Data, as_table

# The names under which R is given the two, as columns.
WEIGHTS, SUBSET = "(weights)", "(subset)"


@dataclass(frozen=True)
class Rows:
    """`given` has every row of the columns used. `frame` and `weights` have those fitted."""

    table: Table
    given: Columns
    frame: ModelFrame
    weights: Floats | None
    dropped: int
    notes: tuple[Note, ...]


def fitted_rows(text: str, data: Data, weights: str | None, subset: str | None) -> Rows:
    for argument, value in (("weights", weights), ("subset", subset)):
        if not isinstance(value, str | None):
            raise InputError(
                f"{argument} must be text that names columns. Add it to the data as a column."
            )
    spelling = Spelling(table := as_table(data), text)
    text = spelling.formula(text)
    weights, subset = (given and spelling.formula(given) for given in (weights, subset))
    table = with_headers(table, names_in(text, weights, subset))
    formula = read_formula(text, column_names(table.frame))
    frame = model_frame(formula, read_columns(table.frame, formula.columns()))
    inside: Floats = np.ones(len(table.frame))
    more, said = {}, list[Note]()
    if subset is not None:
        inside, said = truth_for_each(subset, table.frame, "subset", "the data")
        more[SUBSET] = Numbers(inside, "logical")
        said.append(
            Note(
                f"Of {counted(len(inside), 'row')}, {int((inside == 1).sum()):,} meet {subset}.",
                False,
            )
        )
        if not (inside == 1).any():
            raise InputError(f"No row meets the subset {subset!r}. Check it.")
    if weights is not None:
        more[WEIGHTS], notes_on_weights = value_for_each(
            weights, table.frame, "weights", "the data"
        )
        said += notes_on_weights
    used = [name for name in names_in(weights, subset) if name in column_names(table.frame)]
    given = read_columns(table.frame, dict.fromkeys([*formula.columns(), *used]))
    notes = [*table.notes_on(given.vectors), *said]
    notes += spelling_notes(frame.columns, formula.columns(formula.in_model))

    gaps = {name: frame.incomplete([name]) for name in frame.values}
    gaps |= {
        str(weights if name == WEIGHTS else subset): missing(own) for name, own in more.items()
    }
    incomplete = np.any(list(gaps.values()), axis=0) & (inside != 0)
    causes, kept = (
        quoted(name for name, gap in gaps.items() if (gap & incomplete).any()),
        (inside == 1) & ~incomplete,
    )
    if not kept.any():
        raise InputError(f"Every row has a missing value in {causes}. Check those variables.")
    if count := int(incomplete.sum()):
        who = frame.columns.name_rows(incomplete)
        notes.append(
            Note(
                f"Left out, as in R: {counted(count, 'row')} with a missing value in {causes} "
                f"({who})."
            )
        )
    frame, prior = frame.take(kept), more[WEIGHTS].values[kept] if weights else None
    if prior is not None:
        notes += _weight_notes(prior, frame.columns)
    return Rows(table, given.assign(more), frame, prior, count, tuple(notes))


def _weight_notes(weights: Floats, rows: Columns) -> list[Note]:
    if (wrong := ~np.isfinite(weights) | (weights < 0)).any() or not weights.any():
        where = f" It is not so for {rows.name_rows(wrong, most=5)}." * bool(wrong.any())
        raise InputError(f"The weights must be finite, not negative, and not all 0.{where}")
    zero = weights == 0
    who = f"{counted(int(zero.sum()), 'row')} ({rows.name_rows(zero)})"
    return [Note(f"Not fitted, as in R, since the weight is 0: {who}.")] * bool(zero.any())


def repeated_subject_notes(rows: Rows) -> list[Note]:
    """R would fit long data as if each row were a subject, and say nothing."""
    ids, frame = subject_ids(rows.table.frame, None), rows.frame
    if ids is None or ids.name in frame.formula.columns() or not rows.table.frame.index.is_unique:
        return []
    fitted = ids[rows.table.frame.index.isin(frame.columns.index)].dropna()
    text = (
        f"{ids.name!r} shows several fitted rows for "
        f"{counted(fitted[fitted.duplicated()].nunique(), 'subject')}, and the model takes all "
        "rows as independent. Keep one visit, or use an MMRM."
    )
    return [Note(text)] * bool(fitted.duplicated().any())
