"""Find columns that repeat the arm or the flag under another name.

An estimand sets the treatment and flag columns and leaves the others as they were. A copy of
either would keep its observed values, and the estimand would be wrong without a sign of it.
"""

from collections.abc import Iterable

import numpy as np

from rdancova_py.arrays import Booleans, Integers
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.terms import Formula
from rdancova_py.formula.values import Labels, Vector
from rdancova_py.messages import InputError, Note
from rdancova_py.trial.arms import Arms

# In fewer subjects than this a covariate may be constant by chance.
_TELLING = 8


def refuse_recodings(
    formula: Formula, columns: Columns, arms: Arms, flag: str, discontinued: Booleans
) -> None:
    cells = 2 * arms.codes + discontinued
    for name in formula.columns(formula.in_model):
        if name in (arms.column, flag) or name not in columns.vectors:
            continue
        values = _values(columns[name])
        if (values == values[0]).all():
            continue
        if recodes_treatment(columns[name], arms.codes):
            what, instead = f"the treatment {arms.column!r}", repr(arms.column)
        elif _determined(values, discontinued.astype(np.intp)):
            what, instead = f"the flag {flag!r}", repr(flag)
        elif _determined(values, cells) or _switched(values, np.where(discontinued, -1, 0), cells):
            what = f"the flag {flag!r}, or its product with the treatment or a covariate"
            instead = f"{flag!r} or an interaction such as '{arms.column}:{flag}'"
        else:
            continue
        raise InputError(
            f"The column {name!r} in {formula.text!r} recodes {what}. The estimands set only the "
            f"treatment and the flag, so it would make them wrong. Write the term with {instead}."
        )


def recodes_treatment(vector: Vector, arm: Integers) -> bool:
    """A product with an arm's dummy is 0 in the other arms. Another constant is only suspect."""
    values = _values(vector)
    if (values == values[0]).all():
        return False
    is_like_product = isinstance(vector, Labels) or any(
        not values[arm == code].any() for code in np.unique(arm)
    )
    return _determined(values, arm) or (is_like_product and _switched(values, arm, arm))


def constant_covariate_notes(columns: Columns, names: Iterable[str], arms: Arms) -> list[Note]:
    """`columns` has a row for each subject."""
    notes = []
    for name in dict.fromkeys(names):
        if name != arms.column and _switched(_values(columns[name]), arms.codes, arms.codes):
            text = (
                f"{name!r} has one value throughout an arm, and hardly ever that value in another. "
                f"Check the data. If it was computed from {arms.column!r}, the effects are wrong: "
                f"write the term with {arms.column!r}."
            )
            notes.append(Note(text))
    return notes


def _values(vector: Vector) -> np.ndarray:
    return np.nan_to_num(vector.codes if isinstance(vector, Labels) else vector.values)


def _determined(values: np.ndarray, groups: Integers) -> bool:
    """Constant within every group, when there are more rows than groups to show it."""
    example = np.zeros(groups.max() + 1, dtype=values.dtype)
    example[groups] = values
    return len(values) > len(np.unique(groups)) + 2 and bool((example[groups] == values).all())


def _switched(values: np.ndarray, groups: Integers, others: Integers) -> bool:
    """One value throughout a group and hardly ever in another, as a product with a dummy has."""
    sizes = np.bincount(others)
    for group in range(groups.max() + 1):
        own = values[groups == group]
        if len(own) >= _TELLING and (own == own[0]).all():
            same = np.bincount(others, values == own[0])
            if ((sizes >= _TELLING) & (same < 0.1 * sizes)).any():
                return True
    return False
