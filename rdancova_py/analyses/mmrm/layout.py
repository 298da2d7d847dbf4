"""Each row's subject, visit and group, as the covariance term gives them."""

from dataclasses import dataclass

import numpy as np

from rdancova_py.analyses.mmrm.rows import codes_of
from rdancova_py.analyses.mmrm.term import CovarianceTerm
from rdancova_py.arrays import Floats, Integers
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.values import Labels, Numbers, strings
from rdancova_py.messages import InputError, listed


@dataclass(frozen=True)
class Layout:
    """For `sp_exp`, `visit` numbers each subject's rows in the order of their `coordinates`."""

    subject: Integers
    visit: Integers
    group: Integers | None
    coordinates: Floats | None


def _coordinates(columns: Columns, term: CovarianceTerm) -> Floats:
    found = []
    for name in term.visits:
        if not isinstance(own := columns[name], Numbers) or not np.isfinite(own.values).all():
            raise InputError(
                f"sp_exp needs finite numbers as its coordinates, and {name!r} holds something "
                "else. Give it the time of each row, such as the study day."
            )
        found.append(own.values)
    return np.column_stack(found)


def lay_out(
    columns: Columns, term: CovarianceTerm, visits: Labels | None, groups: Labels | None
) -> Layout:
    """None of the term's columns may be missing. `visits` is None for `sp_exp`."""
    subject = codes_of(columns[term.subject])
    places = _coordinates(columns, term) if visits is None else visits.codes[:, None]
    order = np.lexsort([*places.T[::-1], subject])
    same = np.diff(subject[order]) == 0
    if len(twice := order[1:][same & ~np.diff(places[order], axis=0).any(axis=1)]):
        first = columns.take(twice[:1])
        where = listed(f"{name} {strings(first[name])[0]}" for name in term.visits)
        raise InputError(
            f"A subject may have one row at a visit, but {columns.name_rows(twice[:1])} has "
            f"several at {where}. In all, rows are repeated for "
            f"{columns.name_rows(twice, most=5)}. Keep one parameter and one record for each "
            "visit, with where= (--where)."
        )
    if groups is not None and len(moved := order[1:][same & (np.diff(groups.codes[order]) != 0)]):
        raise InputError(
            f"The group {term.group!r} of {term} changes within "
            f"{columns.name_rows(moved, most=5)}. Use a column that has one value for a subject."
        )
    group = None if groups is None else groups.codes
    if visits is not None:
        return Layout(subject, visits.codes, group, None)
    visit = np.empty(len(order), dtype=np.intp)
    visit[order] = np.arange(len(order)) - np.searchsorted(subject[order], subject[order])
    return Layout(subject, visit, group, places.astype(float))
