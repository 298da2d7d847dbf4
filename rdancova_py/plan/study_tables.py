"""The tables of a study report: a column for each arm, with titles and footnotes."""

from collections.abc import Iterator
from itertools import groupby
from typing import cast

import numpy as np

from rdancova_py.inference.tables import EstimateRow, labels_of
from rdancova_py.plan import cells, wording
from rdancova_py.plan.describing import descriptive_rows
from rdancova_py.plan.running import Done, Failed
from rdancova_py.plan.study import Study
from rdancova_py.plan.subjects import Subjects
from rdancova_py.report.layout import decimals_for, fixed, p_text
from rdancova_py.report.rtf import StudyTable, rtf_tables
from rdancova_py.report.sections import Cells
from rdancova_py.report.tables import interval_text, level_text, test_text, visit_text, words
from rdancova_py.results.estimated import Estimated

_ABBREVIATIONS = (
    "CI: confidence interval; LS: least squares; N: subjects in the population; NE: not "
    "estimable; SD: standard deviation; SE: standard error."
)


def populations(study: Study) -> dict[str, Subjects]:
    """Each endpoint in each population, under its title, with the flag if an analysis has it."""
    found: dict[tuple[object, ...], tuple[str, Subjects]] = {}
    for own in sorted(study.done, key=lambda own: own.population.discontinued is None):
        title = f"{own.variable or wording.response_text(own)}. {wording.population_name(own)}"
        key = own.entry.endpoint, own.entry.population, np.isnan(own.population.endpoint).tobytes()
        found.setdefault(key, (title, own.population))
    return dict(found.values())


def _observed_rows(own: Done, blank: list[str]) -> Iterator[list[str]]:
    rows, when = (
        descriptive_rows(own.subjects, own.visit),
        visit_text(own.visit_label) if own.visit_label else "Final visit",
    )
    titles = {
        "baseline": "Baseline",
        "value": when,
        "change": "Change from baseline",
        "response": wording.response_text(own),
    }
    for measure, group in groupby(rows, lambda row: str(row["measure"])):
        each = list(group)
        decimals = decimals_for((cast(float, row["sd"]) for row in rows), digits=3) - 1
        shown = (
            (
                f"{fixed(cast(float, row['mean']), decimals)} "
                f"({fixed(cast(float, row['sd']), decimals + 1)})"
            ).replace("NA", "NE")
            for row in each
        )
        yield from (
            [titles[measure], *blank],
            ["n", *(f"{row['n']:,}" for row in each)],
            ["Mean (SD)", *shown],
        )


def efficacy_cells(own: Done) -> Cells:
    """At the analysis's visit. A row with only a label is a heading."""
    arms, tables, decimals = own.subjects.arms.levels, own.main.tables, cells.decimals_of(own)
    blank, is_share = [""] * len(arms), "measure" in tables.effects[0]
    rows = list(_observed_rows(own, blank))

    def line(label: str, found: list[EstimateRow], cell: str) -> list[str]:
        texts = {
            row["arm"]: {
                "estimate": (
                    f"{fixed(row['estimate'], decimals)} ({fixed(row['std_error'], decimals)})"
                ).replace("NA (NA)", "NE"),
                "interval": interval_text(row, decimals),
                "p": p_text(row.get("p_value", 0)),
            }[cell].replace("NA", "NE")
            for row in found
        }
        return [label, *(texts.get(arm, "") for arm in arms)]

    codes, names = own.result._arms.codes, own.result._arms.names
    analysed = [
        f"{int((codes == names.index(arm)).sum()):,}" if arm in names else "0" for arm in arms
    ]
    for name, group in groupby(tables.means, lambda row: wording.row_name(row, tables.means)):
        rows += [["Analysis" + f": {name}" * bool(name), *blank], ["Subjects analysed", *analysed]]
        rows.append(
            line(
                "Share of responders (SE)" if is_share else "LS mean (SE)",
                means := list(group),
                "estimate",
            )
        )
        labels = labels_of(means[0])
        effects = [
            row
            for row in tables.effects
            if all(dict(row).get(key) == value for key, value in labels.items())
        ]
        for (measure, reference), each in groupby(
            effects, lambda row: (row.get("measure", "difference"), row["reference"])
        ):
            found, word = list(each), "from" if measure == "difference" else "to"
            rows.append(
                line(f"{words(measure).capitalize()} {word} {reference} (SE)", found, "estimate")
            )
            rows += [
                line(f"{level_text(own.options.level)} CI", found, "interval"),
                line("p-value", found, "p"),
            ]
    return Cells(["", *cells.arm_header(own.population, arms)], rows, 1)


def _analysis_tables(own: Done, study: Study) -> Iterator[StudyTable]:
    result, role = own.result, f" ({own.entry.role} analysis)" * bool(own.entry.role)
    titles = [
        wording.title_of(own) + role,
        wording.variable_text(own),
        wording.population_text(own),
    ]
    warnings = [note.text for note in (*result._notes, *own.notes) if note.warning]
    remark = [
        f"The report has {len(warnings)} warning{'s' * (len(warnings) > 1)} on this analysis."
    ] * bool(warnings)
    if not isinstance(result, Estimated):
        table, footnotes = result._submission_table(own.options)
        yield StudyTable(table, titles, [*footnotes, *remark])
    else:
        table, strategy = efficacy_cells(own), wording.strategy_text(own)
        footnotes = [
            result._method_footnote() + (f" The strategy is {strategy}." if strategy else "")
        ]
        footnotes.append(
            f"n, mean and SD are of the observed values. {result._means_footnote} "
            f"{test_text(own.options)}"
        )
        for family in study.families:
            found = {row["arm"]: row for row in family.rows if row["analysis"] == own.entry.name}
            if (
                found
                and len(found) == sum(row["analysis"] == own.entry.name for row in family.rows)
                and "measure" not in own.main.tables.effects[0]
            ):
                shown = (
                    p_text(cast(float, found[arm]["p_adjusted"])).replace("NA", "NE")
                    if arm in found
                    else ""
                    for arm in own.subjects.arms.levels
                )
                table.rows.append([f"p-value, by {family.method}", *shown])
        yield StudyTable(table, titles, [*footnotes, *remark, _ABBREVIATIONS])
    if own.subgroups:
        remarks = cells.subgroup_remarks(own)
        said = (
            remarks
            if sum(map(len, remarks)) < 900
            else [remarks[0], "The report has the notes on each subgroup."]
        )
        yield StudyTable(
            cells.subgroup_cells(own),
            [f"{titles[0]}: subgroups", *titles[1:]],
            [*said, "CI: confidence interval; NE: not estimable."],
        )


def _tables(study: Study) -> Iterator[StudyTable]:
    for title, subjects in populations(study).items():
        yield StudyTable(
            cells.disposition_cells(subjects),
            ["Disposition at the final visit", title],
            ["Percentages are of N."],
        )
        yield StudyTable(
            cells.missing_cells(subjects),
            ["Missing data by visit", title],
            ["Percentages are of N."],
        )
    for own in study.outcomes:
        if isinstance(own, Failed):
            yield StudyTable(
                Cells(["Analysis", "Status"], [[own.entry.name, "FAILED"]], 1),
                [own.entry.title or own.entry.name],
                [own.reason],
            )
        else:
            yield from _analysis_tables(own, study)
    for family in (own for own in study.families if own.rows):
        yield StudyTable(
            cells.family_cells(family),
            ["Adjustment for multiplicity"],
            [cells.family_caption(family)],
        )


def study_tables(study: Study) -> str:
    plan = study.plan
    source = (
        f"Source: {plan.path.name}, SHA-256 {plan.sha256[:16]}...; {', '.join(study.checksums)}. "
        f"rdancova_py {study.versions['rdancova_py']}."
    )
    tables = [
        own._replace(titles=[plan.title, f"Table {at}. {own.titles[0]}", *own.titles[1:]])
        for at, own in enumerate(_tables(study), 1)
    ]
    return rtf_tables(tables, source)
