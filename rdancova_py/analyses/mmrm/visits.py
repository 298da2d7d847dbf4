"""The visits of the covariance term: their order, and those that have no data."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from rdancova_py.formula.columns import Columns
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.evaluate import refusals_about
from rdancova_py.formula.frame import ModelFrame
from rdancova_py.formula.values import Labels, Numbers, as_factor, used_levels
from rdancova_py.messages import InputError, Note, quoted
from rdancova_py.models.repeated.covariances import Structure
from rdancova_py.trial.visits.order import in_time_order


def _is_ordered(structure: Structure) -> bool:
    return structure.startswith(("ar1", "toep", "ad"))


def declared_visits(
    columns: Columns, visit: str, structures: tuple[Structure, ...]
) -> tuple[Labels, list[Note]]:
    """A factor keeps its levels, as in R. Text, which mmrm would refuse, is put in time order."""
    vector, ordered = columns[visit], [own for own in structures if _is_ordered(own)]
    with refusals_about(visit):
        factor = as_factor(vector)
    if not isinstance(vector, Labels):
        return factor, []
    if vector.kind == "text":
        try:
            timed = in_time_order(columns, visit)
        except InputError:
            if ordered:
                raise
            return factor, []
        text = f"The visits are taken in time order: {quoted(timed.levels)}."
        return timed, [Note(text, warning=False)] * (timed.levels != factor.levels)
    with suppress(InputError):
        levels = used_levels(factor)
        if ordered and list(in_time_order(columns, visit).levels) not in (levels, levels[::-1]):
            text = (
                f"As in R, {ordered[0]} takes the visits in the order of their levels, which does "
                f"not look like time order: {quoted(levels)}. Reorder the levels of {visit!r}."
            )
            return factor, [Note(text)]
    return factor, []


def visits_with_data(declared: Labels) -> tuple[Labels, tuple[int, ...]]:
    """Without the empty levels, and the place of each that is left."""
    steps, codes = np.unique(declared.codes, return_inverse=True)
    levels = tuple(declared.levels[at] for at in steps)
    return replace(declared, codes=codes, levels=levels), tuple(steps.tolist())


def empty_visit_notes(
    declared: tuple[str, ...], fitted: tuple[str, ...], structure: Structure, *, dropped: bool
) -> list[Note]:
    if not (empty := [visit for visit in declared if visit not in fitted]):
        return []
    said = f"No row at {quoted(empty)} can be used."
    if not dropped:
        return [Note(f"{said} Such a visit keeps its place in the lags.", warning=False)]
    between = declared.index(fitted[-1]) - declared.index(fitted[0]) >= len(fitted)
    if between and structure.startswith(("ar1", "toep")):
        text = (
            f"{said} As in R such a visit is dropped, so {structure} takes the visits on either "
            "side of it as neighbours. To keep the lags, give drop_visit_levels=False "
            "(--keep-visit-levels)."
        )
        return [Note(text)]
    return [Note(f"{said} As in R such a visit is dropped.", warning=False)]


def slope_notes(frame: ModelFrame, visit: str) -> list[Note]:
    spelled = name_text(visit)
    if spelled not in frame.formula.in_model or not isinstance(frame.values[spelled], Numbers):
        return []
    text = (
        f"The visit {visit!r} is numeric, so as in R the fixed part has it as one "
        f"slope. For a mean at each visit, write factor({spelled}) there."
    )
    return [Note(text)]
