"""The tables that the summary, the page and the RTF of a plan share."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from rdancova_py.formula.values import strings
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.plan import wording
from rdancova_py.plan.describing import visit_rows
from rdancova_py.plan.families import Tested
from rdancova_py.plan.running import Done, Failed
from rdancova_py.plan.study import Study
from rdancova_py.plan.subgroups import comparison_of, sizes_of
from rdancova_py.plan.subjects import Subjects
from rdancova_py.report.layout import count_with_percent, decimals_for, fixed, p_text
from rdancova_py.report.sections import Cells
from rdancova_py.report.tables import interval_text, level_text, visit_text

_GROUPS = {
    "Stayed on treatment": ("completer", "missing_on_treatment"),
    "  with an endpoint": ("completer",),
    "  with none": ("missing_on_treatment",),
    "Discontinued": ("retrieved", "lost"),
    "  with an endpoint (retrieved)": ("retrieved",),
    "  with none (lost)": ("lost",),
}


def _figures(row: EstimateRow, decimals: int, *alphas: float) -> list[str]:
    shown = fixed(row["estimate"], decimals), interval_text(row, decimals)
    return [*(text.replace("NA", "NE") for text in shown), p_cell(row["p_value"], *alphas)]


def p_cell(value: object, *alphas: float) -> str:
    return p_text(cast(float, value), *alphas).replace("NA", "NE")


def decimals_of(run: Done) -> int:
    return decimals_for((row["std_error"] for row in run.differences), digits=3)


def interval_heading(done: Sequence[Done]) -> str:
    levels = {own.options.level for own in done}
    return f"{level_text(min(levels))} CI" if len(levels) == 1 else "CI, at its own level"


def overview_cells(study: Study) -> Cells:
    rows = []
    for outcome in study.outcomes:
        start = [outcome.entry.name, outcome.entry.role or ""]
        if isinstance(outcome, Failed):
            rows.append([*start, "FAILED", "", "", ""])
            continue
        for row in (effects := outcome.differences):
            comparison = wording.comparison_text(row, effects)
            rows.append(
                [*start, comparison, *_figures(row, decimals_of(outcome), *study.alphas(outcome))]
            )
            start = ["", ""]
    return Cells(
        ["Analysis", "Role", "Comparison", "Estimate", interval_heading(study.done), "p"], rows, 3
    )


def family_cells(tested: Tested) -> Cells:
    assert tested.level
    rows, effects = [], cast(list[EstimateRow], tested.rows)
    together = any(not math.isnan(cast(float, row["conf_low_adjusted"])) for row in tested.rows)
    is_mixed = any(tested.level.converts(run.options) for run in tested.runs)
    for row, effect, run in zip(tested.rows, effects, tested.runs, strict=True):
        errors = (
            other["std_error"] for other in effects if dict(other)["analysis"] == row["analysis"]
        )
        decimals = decimals_for(errors, digits=3)
        estimate, _, p_value = _figures(effect, decimals, tested.level.alpha_for(run.options))
        shown = [run.entry.name, f"{row['arm']} - {row['reference']}", estimate]
        if together:
            ends = {"conf_low": row["conf_low_adjusted"], "conf_high": row["conf_high_adjusted"]}
            shown.append(interval_text(cast(EstimateRow, ends), decimals).replace("NA", "NE"))
        if is_mixed:
            p_value += ", two-sided" if run.options.is_two_sided else ", one-sided"
        verdict = "yes" if row["rejected"] else "no: harm" if row.get("harm") else "no"
        rows.append([*shown, p_value, p_cell(row["p_adjusted"], tested.alpha), verdict])
    interval = [f"Simultaneous {level_text(1 - tested.alpha)} CI"] if together else []
    return Cells(
        ["Analysis", "Comparison", "Estimate", *interval, "p", "Adjusted p", "Significant"], rows, 2
    )


def family_caption(tested: Tested) -> str:
    level = tested.level
    assert level
    how = {
        "dunnett": "The correlation is that of the estimates.",
        "fixed_sequence": "A hypothesis is tested only if all before it were rejected.",
        "hochberg": "It holds for tests that are independent or positively related.",
    }
    sentences = [
        f"The chance of any false rejection is held at {level_text(level.alpha)} by "
        f"{tested.method}. That level and the adjusted p-values are {level.scale}.",
        how.get(tested.family.method),
    ]
    if any(level.converts(run.options) for run in tested.runs):
        sentences.append(
            f"Two-sided {level_text(2 * level.tail)} and one-sided {level_text(level.tail)} are "
            "one level, so a one-sided p-value counts as half of a two-sided one."
        )
    if any(run.benefit for run in tested.runs):
        sentences.append(
            "Only a benefit counts, so a two-sided test whose estimate is on the worse side has an "
            "adjusted p-value of 1."
        )
    return " ".join(filter(None, [*sentences, *tested.warnings]))


def populations(study: Study) -> dict[str, Subjects]:
    """Under its title, each set of subjects, arms, missing values and flags that is analysed."""
    found, seen = dict[str, Subjects](), set[tuple[object, ...]]()
    for own in sorted(study.done, key=lambda own: own.population.discontinued is None):
        subjects, flag = own.population, own.population.discontinued
        pattern = tuple(strings(subjects.arms)), np.isnan(subjects.endpoint).tobytes()
        unflagged = own.entry.endpoint, own.entry.population, *pattern
        if (key := unflagged if flag is None else (*unflagged, flag.tobytes())) not in seen:
            seen |= {key, unflagged}
            title = f"{own.variable or wording.response_text(own)}. {wording.population_name(own)}"
            found[title + f", as in {own.entry.name!r}" * (title in found)] = subjects
    return found


def arm_header(subjects: Subjects, arms: Sequence[str] = ()) -> list[str]:
    sizes = sizes_of(subjects, np.ones(len(subjects.endpoint), dtype=bool))
    return [f"{arm}\n(N={sizes[arm]:,})" for arm in arms or sizes]


def _share_row(label: str, rows: Sequence[dict[str, object]], *keys: str) -> list[str]:
    counts = [
        (sum(cast(int, row[key]) for key in keys), cast(int, row["n_subjects"])) for row in rows
    ]
    return [label, *(count_with_percent(count, size) for count, size in counts)]


def disposition_cells(subjects: Subjects) -> Cells:
    n_arms = len(subjects.arms.levels)
    final = visit_rows(subjects)[subjects.final_visit * n_arms :][:n_arms]
    if subjects.discontinued is None:
        rows = [
            _share_row("With an endpoint", final, "observed"),
            _share_row("With none", final, "missing"),
        ]
    else:
        rows = [_share_row(label, final, *keys) for label, keys in _GROUPS.items()]
    return Cells(["n (%)", *arm_header(subjects)], rows, 1)


def final_visit_text(subjects: Subjects) -> str:
    visit = subjects.grid.visits[subjects.final_visit]
    return f"At the final visit, {visit_text(visit)}." if visit else "At the final visit."


def counts_caption(subjects: Subjects) -> str:
    rule = (
        " Where a visit has no row or no flag, a subject counts as on treatment up to the last row "
        "that says so, and as discontinued after it."
    )
    is_by_rule = subjects.discontinued is not None and bool(subjects.followed_flag[1].any())
    return "Percentages are of N." + rule * is_by_rule


def missing_cells(subjects: Subjects) -> Cells:
    """A row with only a label is a heading."""
    rows, count, every = [], len(subjects.arms.levels), visit_rows(subjects)
    for at, visit in enumerate(subjects.grid.visits):
        own = every[at * count : (at + 1) * count]
        rows += [
            [visit_text(visit) if visit else "Final visit", *[""] * count],
            _share_row("Observed", own, "observed"),
        ]
        if subjects.discontinued is not None:
            rows.append(_share_row("  of them, after discontinuing", own, "retrieved"))
        rows.append(_share_row("Missing", own, "missing"))
    return Cells(["n (%)", *arm_header(subjects)], rows, 1)


def subgroup_cells(run: Done) -> Cells:
    """For each comparison, each subgroup's effect, and the test of interaction."""
    rows, decimals, effects = [], decimals_of(run), run.differences
    for whole in effects:
        key = comparison_of(whole)
        rows.append([wording.comparison_text(whole, effects), *[""] * 5])
        for group in run.subgroups:
            test = next(each for each in group.interactions if all(each[k] == v for k, v in key))
            p_value = p_cell(test["p_value"], run.options.alpha)
            for level in group.levels:
                sizes = f"{level.sizes[whole['arm']]:,} / {level.sizes[whole['reference']]:,}"
                row = next((row for row in level.effects if comparison_of(row) == key), None)
                figures = (
                    _figures(row, decimals, run.options.alpha)
                    if row
                    else [short_reason(level.reason), "", ""]
                )
                rows.append([f"{group.label}: {level.name}", sizes, *figures, p_value])
                p_value = ""
    header = [
        "Subgroup",
        "N (arm / reference)",
        "Estimate",
        f"{level_text(run.options.level)} CI",
        "p",
        "Interaction p",
    ]
    return Cells(header, rows, 1)


def short_reason(reason: str | None) -> str:
    known = {"Too small": "too small", "Could not": "not fitted"}
    return next(
        (short for start, short in known.items() if (reason or "").startswith(start)),
        "not analysed",
    )


def subgroup_remarks(own: Done) -> list[str]:
    said = [
        "The analysis is repeated within each subgroup. The test of interaction is Welch's, of "
        "whether those independent effects differ. Nothing here is adjusted for multiplicity."
    ]
    if by := own.entry.flags.get("by"):
        said[0] += f" N counts the subgroup's subjects at all levels of {', '.join(by)}."
    for group in own.subgroups:
        if dropped := list(dict.fromkeys(name for level in group.levels for name in level.dropped)):
            said.append(
                f"{group.label}: {', '.join(dropped)} is left out of the model where it is "
                "constant."
            )
        for level in group.levels:
            said += [f"{group.label}, {level.name}: {level.reason}"] * bool(level.reason)
            notes = (note for note in (level.result._notes if level.result else ()) if note.warning)
            said += [
                f"{group.label}, {level.name}: {note.text}"
                for note in notes
                if note not in own.result._notes and not note.text.startswith("Left out, as in R")
            ]
    return said
