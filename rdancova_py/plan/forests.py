"""The forest plots of a plan: of all its analyses, and of one analysis's subgroups."""

from collections.abc import Mapping, Sequence

from rdancova_py.analyses.joint.sensitivity.tipping_result import TippingPoint
from rdancova_py.plan import cells, wording
from rdancova_py.plan.running import Done
from rdancova_py.plan.study import Study
from rdancova_py.plan.subgroups import comparison_of
from rdancova_py.report.plots.forest import Line, grouped_forest
from rdancova_py.report.sections import Picture
from rdancova_py.report.tables import visit_text

# With more, a plot is taller than a printed page.
_MOST_LINES = 25


def _pictures(
    groups: Mapping[str, Sequence[Line]], done: Sequence[Done], caption: str
) -> list[Picture]:
    plots: list[dict[str, Sequence[Line]]] = [{}]
    for title, lines in groups.items():
        for start in range(0, len(lines), _MOST_LINES):
            part = lines[start : start + _MOST_LINES]
            if sum(1 + len(own) for own in plots[-1].values()) + len(part) > _MOST_LINES:
                plots.append({})
            plots[-1][title] = part
    nulls = {own.options.null for own in done}
    null = min(nulls) if len(nulls) == 1 else 0.0
    if any(nulls):
        caption += f" The dashed line is at {null:g}."
        caption += " The analyses differ in their null values." * (len(nulls) > 1)
    what = "shares" if wording.is_of_shares(done[0]) else "means"
    axis = f"Difference in {what}, with {cells.interval_heading(done)}"
    return [Picture(grouped_forest(own, null, axis), caption) for own in plots]


def _scale(own: Done) -> tuple[object, ...]:
    """A value and its change from baseline give effects in the same units."""
    roles = own.subjects.roles
    response = (roles.change_in or roles.response).casefold()
    is_usual = response in ("aval", "chg", "change")
    return own.entry.endpoint, is_usual or response, wording.is_of_shares(own)


def of_analyses(study: Study) -> list[Picture]:
    """Effects on different scales cannot share an axis."""
    scales: dict[tuple[object, ...], list[Done]] = {}
    for run in study.done:
        if not isinstance(run.result, TippingPoint) or len(study.done) == 1:
            scales.setdefault(_scale(run), []).append(run)
    pictures = []
    for done in scales.values():
        groups: dict[str, list[Line]] = {}
        visits_differ = len({run.visit_label for run in done}) > 1
        for run in done:
            visit = visit_text(run.visit_label) if visits_differ and run.visit_label else ""
            for row in (rows := run.differences):
                name = ", ".join(filter(None, [run.entry.name, visit, wording.row_name(row, rows)]))
                line = Line(name, row, 0 if run.entry.role == "primary" else 1)
                groups.setdefault(f"{row['arm']} - {row['reference']}", []).append(line)
        variables = ". ".join(dict.fromkeys(map(wording.variable_text, done)))
        caption = f"{variables}. A circle marks a primary analysis. The intervals are not adjusted."
        pictures += _pictures(groups, done, caption)
    return pictures


def of_subgroups(run: Done) -> list[Picture]:
    groups, effects = dict[str, list[Line]](), run.differences
    for whole in effects:
        lines = groups[wording.comparison_text(whole, effects)] = [Line("All subjects", whole, 0)]
        for at, group in enumerate(run.subgroups, 1):
            for level in group.levels:
                rows = (row for row in level.effects if comparison_of(row) == comparison_of(whole))
                found = next(rows, None) or cells.short_reason(level.reason)
                lines.append(Line(f"{group.label}: {level.name}", found, at))
    return _pictures(groups, [run], "The effect in each subgroup.")
