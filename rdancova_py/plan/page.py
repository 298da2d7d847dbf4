"""The report of a plan, as one page."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from rdancova_py.analyses.joint.sensitivity.tipping_result import TippingPoint
from rdancova_py.plan import cells, wording
from rdancova_py.plan.running import Done, Failed
from rdancova_py.plan.study import Study
from rdancova_py.plan.study_tables import efficacy_cells, populations
from rdancova_py.plan.subgroups import comparison_of
from rdancova_py.report.html import html_report
from rdancova_py.report.plots.forest import Line, grouped_forest
from rdancova_py.report.sections import (
    Block,
    Bullets,
    Caption,
    Cells,
    Facts,
    Paragraph,
    Picture,
    Section,
)
from rdancova_py.report.tables import estimate_cells, seed_text, test_text
from rdancova_py.report.validation import versions_text
from rdancova_py.results.estimated import Estimated

if TYPE_CHECKING:
    from rdancova_py.inference.tables import EstimateRow

_STATED = {
    "treatment": "Treatments",
    "population": "Population",
    "variable": "Variable",
    "intercurrent_events": "Intercurrent events",
    "strategy": "Strategy",
    "summary": "Population-level summary",
}


def _flat(table: Cells) -> Cells:
    return replace(table, header=[own.replace("\n", " ") for own in table.header])


def _conclusion(study: Study) -> Section:
    blocks: list[Block] = []
    if problems := wording.problems(study):
        blocks.append(Section("", [Bullets(problems)], "attention whole"))
    for opening, items in wording.conclusions(study):
        blocks += [Paragraph(opening), Bullets(items)]
    blocks += map(Paragraph, wording.validation_text(study))
    return Section("Conclusion", blocks or [Paragraph("The plan has no primary analysis.")])


def _overview(study: Study) -> Section:
    """Effects on different scales cannot share an axis."""
    scales: dict[tuple[object, ...], list[Done]] = {}
    for own in study.done:
        if not isinstance(own.result, TippingPoint) or len(study.done) == 1:
            is_share = "measure" in own.main.tables.effects[0]
            scales.setdefault(
                (own.entry.endpoint, own.subjects.roles.response.casefold(), is_share), []
            ).append(own)
    blocks: list[Block] = []
    for (*_, shares), done in scales.items():
        groups: dict[str, list[Line]] = {}
        for own in done:
            for row in (rows := wording.differences(own)):
                visit = own.visit_label * (len({each.visit_label for each in done}) > 1)
                name = ", ".join(filter(None, [own.entry.name, visit, wording.row_name(row, rows)]))
                line = Line(name, row, 0 if own.entry.role == "primary" else 1)
                groups.setdefault(f"{row['arm']} - {row['reference']}", []).append(line)
        what = "Difference in shares" if shares else "Difference in means"
        figure = grouped_forest(
            groups, done[0].options.null, f"{what}, with {cells.interval_heading(done)}"
        )
        blocks.append(
            Picture(
                figure,
                (
                    f"{wording.variable_text(done[0])}. A circle marks a primary analysis. The "
                    "intervals are not adjusted."
                ),
            )
        )
    caption = Caption("A tipping point's row is its effect with no shift. NE: not estimable.")
    return Section("All analyses", [*blocks, cells.overview_cells(study), caption])


def _estimand(own: Done) -> Facts:
    result, stated = own.result, own.entry.estimand
    reference, *others = result._arms.names
    others = [row["arm"] for row in result._shown([{"arm": arm} for arm in others])]
    strategy = wording.strategy_text(own)
    known = {
        "treatment": f"{', '.join(others)}; the reference is {reference}.",
        "population": (
            f"{wording.population_text(own)}: {len(result._arms.codes):,} subjects analysed."
        ),
        "variable": f"{wording.variable_text(own)}.",
        "intercurrent_events": result._estimand.strategies.get("Intercurrent event"),
        "strategy": strategy and f"{strategy.replace('-', ' ').capitalize()}.",
        "summary": result._estimand.summary,
    }
    merged = known | {key: text for key, text in stated.items() if key != "strategy"}
    return Facts({label: text for key, label in _STATED.items() if (text := merged[key])})


def _subgroups(own: Done) -> Section:
    groups: dict[str, list[Line]] = {}
    effects: list[EstimateRow] = wording.differences(own)
    for whole in effects:
        name = wording.row_name(whole, effects)
        lines = groups[f"{whole['arm']} - {whole['reference']}" + f", {name}" * bool(name)] = [
            Line("All subjects", whole, 0)
        ]
        for at, group in enumerate(own.subgroups, 1):
            for level in group.levels:
                row = next(
                    (row for row in level.effects if comparison_of(row) == comparison_of(whole)),
                    None,
                )
                lines.append(
                    Line(
                        f"{group.label}: {level.name}", row or cells.short_reason(level.reason), at
                    )
                )
    what = "shares" if "measure" in effects[0] else "means"
    figure = grouped_forest(
        groups, own.options.null, f"Difference in {what}, with {cells.interval_heading([own])}"
    )
    first, *rest = cells.subgroup_remarks(own)
    blocks = [
        Picture(figure, "The effect in each subgroup."),
        cells.subgroup_cells(own),
        Caption(first),
    ]
    return Section("Subgroups", [*blocks, *[Bullets(rest)] * bool(rest)])


def _analysis(own: Done | Failed) -> Section:
    title = (own.entry.title or own.entry.name) + f" ({own.entry.role})" * bool(own.entry.role)
    if isinstance(own, Failed):
        return Section(
            title, [Section("", [Paragraph(f"FAILED. {own.reason}")], "attention whole")]
        )
    result, test = own.result, own.options
    heading = (
        result._heading() if isinstance(result, Estimated) else getattr(result, "_heading", [])
    )
    method = Facts(
        {
            "Method": wording.method_text(own),
            **{key.rstrip(":"): text for key, text in heading if key != "Method:"},
        }
    )
    blocks: list[Block] = [
        Section("Estimand", [_estimand(own)], "whole"),
        Section("Method", [method], "whole"),
    ]
    if isinstance(result, TippingPoint):
        blocks.append(result._section())
    elif isinstance(result, Estimated):
        blocks.append(
            Section("Result", [_flat(efficacy_cells(own)), Caption(test_text(test))], "whole")
        )
        effects = result._shown_tables(test).effects
        if len(effects) > len(own.main.tables.effects):
            table = estimate_cells(effects, test.level, digits=3, hide=result._hidden_columns)
            blocks.append(Section("All of its effects", [table]))
    if notes := [*result._notes_in_report(), *(note.text for note in own.notes)]:
        blocks.append(Section("Notes", [Bullets(notes)], "attention whole"))
    return Section(title, [*blocks, *([_subgroups(own)] if own.subgroups else [])])


def _validation(study: Study) -> list[Section]:
    if study.validations is None:
        return []
    rows = [
        [
            own.analysis,
            own.subgroup or "",
            own.verdict,
            "" if own.validation is None else f"{len(own.validation._rows):,}",
        ]
        for own in study.validations
    ]
    notes = dict.fromkeys(
        f"{own.analysis}: {note}"
        for own in study.validations
        if not own.subgroup and own.validation is not None
        for note in own.validation.notes
    )
    blocks = [
        Cells(["Analysis", "Subgroup", "Verdict", "Quantities"], rows, 3),
        *[Bullets(list(notes))] * bool(notes),
    ]
    return [Section("Validation in R", blocks)]


def _record(study: Study) -> Section:
    plan = study.plan
    files = [[plan.path.name, plan.sha256], *map(list, study.checksums.items())]
    seeds = [
        [own.entry.name, seed_text(seed)]
        for own in study.done
        if (seed := own.result._provenance.seed)
    ]
    facts = {
        "Versions": versions_text(study.versions),
        "Written": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    }
    drawn = (
        Cells(["Analysis", "Seed"], seeds, 2)
        if seeds
        else Paragraph("No analysis draws at random, so none has a seed.")
    )
    return Section(
        "Versions, seeds and checksums",
        [Facts(facts), Cells(["File", "SHA-256"], files, 2), drawn],
        "whole",
    )


def study_page(study: Study) -> str:
    each = populations(study)
    derivations = {
        own.variable or "The table": steps
        for own in study.done
        if (steps := own.result._provenance.derivation)
    }
    derived: list[Block] = [Section(name, [Bullets(steps)]) for name, steps in derivations.items()]
    blocks = [
        _conclusion(study),
        _overview(study),
        *(
            Section(
                f"Multiplicity: {own.method}",
                [cells.family_cells(own), Caption(cells.family_caption(own))],
                "whole",
            )
            for own in study.families
            if own.rows
        ),
        Section(
            "Disposition of the subjects",
            [
                Section(
                    title,
                    [_flat(cells.disposition_cells(own)), Caption("At the final visit.")],
                    "whole",
                )
                for title, own in each.items()
            ],
        ),
        Section(
            "Missing data by visit",
            [
                Section(title, [_flat(cells.missing_cells(own))], "whole")
                for title, own in each.items()
            ],
        ),
        *map(_analysis, study.outcomes),
        Section("Derivation", derived or [Paragraph("The data were analysed as they were read.")]),
        *_validation(study),
        _record(study),
    ]
    return html_report(study.plan.title, blocks)
