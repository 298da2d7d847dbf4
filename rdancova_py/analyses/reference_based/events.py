"""When each subject's intercurrent event comes, and which strategy it gets."""

from collections.abc import Sequence

import numpy as np

from rdancova_py.analyses.reference_based.strategies import MAR, STRATEGIES, strategy_named
from rdancova_py.arrays import Booleans, Integers
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.values import Labels, Numbers, Vector, as_labels, missing
from rdancova_py.messages import InputError, Note, counted, quoted
from rdancova_py.trial.flag import fill_blank_flags, recode_flag, reversal_notes
from rdancova_py.trial.visits.grid import (
    Grid,
    constant_flag_notes,
    flag_rule_notes,
    follow_flag,
)


def follow_events(
    given: Columns, flag: str | None, seen: Booleans, grid: Grid
) -> tuple[Vector, Booleans, list[Note]]:
    """The flag as coded, and who has discontinued at each visit."""
    if flag is None:
        discontinued = ~np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
        text = (
            "No flag was given, so every outcome is taken as on treatment, and a subject as having "
            f"discontinued after the last: {counted(int(discontinued[:, -1].sum()), 'subject')}."
        )
        return Numbers(np.zeros(0)), discontinued, [Note(text, warning=False)]
    filled, notes = fill_blank_flags(given, [flag])
    coded = recode_flag(filled, flag)
    discontinued, unstated, unsettled = follow_flag(coded, seen, grid)
    if len(unknown := np.flatnonzero((unsettled & seen).any(axis=1))):
        raise InputError(
            f"The flag {flag!r} is missing beside an outcome of {grid.name(unknown)}, and no other "
            "visit settles it. Fill it in."
        )
    notes += flag_rule_notes(discontinued, unstated) + constant_flag_notes(flag, discontinued)
    return coded, discontinued, notes + reversal_notes(flag, discontinued[:, -1], seen[:, -1])


def with_times_since(
    rows: Columns, names: Sequence[str], since: Numbers
) -> tuple[Columns, list[Note]]:
    """A column that counts the visits off treatment goes on counting where there is no row."""
    notes = []
    for name in names:
        own, gaps = rows[name], missing(rows[name])
        if not isinstance(own, Numbers):
            continue
        if gaps.any() and np.array_equal(own.values[~gaps], since.values[~gaps]):
            rows = rows.assign({name: since})
            text = f"{name!r} counts the visits off treatment, and goes on so where it is missing."
            notes.append(Note(text, warning=False))
    return rows, notes


def unnamed_flag_notes(rows: Columns, varying: Sequence[str], visits: int) -> list[Note]:
    """Of covariates with two values that change in one direction only, as a flag does."""
    notes = []
    for name in varying:
        own = rows[name]
        values = (own.codes if isinstance(own, Labels) else own.values).reshape(-1, visits)
        if len(np.unique(values)) == 2 and (np.diff(values) >= 0).all():
            text = (
                f"{name!r} looks like the flag, but is used only as a covariate, and does not date "
                "the event. If it is the flag, name it with flag= (--flag)."
            )
            notes.append(Note(text))
    return notes


def read_strategies(
    strategy: str, subjects: Columns, has_event: Booleans, seen: Booleans
) -> tuple[Integers, list[Note]]:
    """Places in STRATEGIES. It is MAR for a subject with no event, whatever was asked for."""
    if (named := strategy_named(strategy)) is not None:
        idle = named != MAR and not has_event.any() and not seen.all()
        text = (
            f"No subject discontinued, so {STRATEGIES[named]} applies to nobody, and all that is "
            "missing is imputed under MAR. Check the flag."
        )
        return np.where(has_event, named, MAR), [Note(text)] * idle
    labels = as_labels(subjects[strategy])
    known = (strategy_named(level) for level in labels.levels)
    codes = np.array([*(-1 if own is None else own for own in known), -2])[labels.codes]
    if (unknown := codes == -1).any():
        found = quoted(dict.fromkeys(labels.levels[at] for at in labels.codes[unknown]))
        raise InputError(
            f"{strategy!r} has the unknown strategy {found} for "
            f"{subjects.name_rows(unknown, most=10)}. The strategies are {quoted(STRATEGIES)}."
        )
    if (blank := (codes == -2) & has_event).any():
        raise InputError(
            f"{strategy!r} has no strategy for {subjects.name_rows(blank, most=10)}, who "
            f"discontinued. Give each one of {quoted(STRATEGIES)}."
        )
    notes = []
    # A column that is blank for some is a list of events, and not a rule for all who might stop.
    if (unused := (codes > MAR) & ~has_event).any() and (
        (codes == -2).any() or not has_event.any()
    ):
        text = (
            f"{strategy!r} has a strategy for {subjects.name_rows(unused, most=10)}, who did not "
            "discontinue, so it is not used and they stay under MAR. To use it, mark the visits "
            "from their event on in the flag."
        )
        notes.append(Note(text))
    return np.where(has_event, codes, MAR), notes
