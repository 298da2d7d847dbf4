"""The report of a plan, as one page."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from rdancova_py.analyses.joint.sensitivity.tipping_result import TippingPoint
from rdancova_py.plan import cells, conclusion, forests, wording
from rdancova_py.plan.efficacy import efficacy_cells, tests_text
from rdancova_py.plan.running import Done, Failed
from rdancova_py.plan.study import Study
from rdancova_py.report.html import html_report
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
from rdancova_py.report.tables import estimate_cells, seed_text
from rdancova_py.report.validation import versions_text
from rdancova_py.results.estimated import Estimated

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
    if problems := conclusion.problems(study):
        blocks.append(Section("", [Bullets(problems)], "attention whole"))
    for opening, items in conclusion.conclusions(study):
        blocks += [Paragraph(opening), Bullets(items)]
    blocks += map(
        Paragraph, [*conclusion.family_warnings(study), *conclusion.validation_text(study)]
    )
    return Section("Conclusion", blocks or [Paragraph("The plan has no primary analysis.")])


def _overview(study: Study) -> Section:
    pictures = []
    with study.showing("The forest plot of all analyses"):
        pictures = forests.of_analyses(study)
    has_tipping = any(isinstance(own.result, TippingPoint) for own in study.done)
    caption = "A tipping point's row is its effect with no shift. " * has_tipping
    table = cells.overview_cells(study)
    return Section("All analyses", [*pictures, table, Caption(f"{caption}NE: not estimable.")])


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
    first, *rest = cells.subgroup_remarks(own)
    blocks = [*forests.of_subgroups(own), cells.subgroup_cells(own), Caption(first)]
    return Section("Subgroups", [*blocks, *[Bullets(rest)] * bool(rest)])


def _analysis(own: Done | Failed, study: Study) -> Section:
    title = (own.entry.title or own.entry.name) + f" ({own.entry.role})" * bool(own.entry.role)
    if isinstance(own, Done):
        with study.showing(f"The section of {own.entry.name!r}"):
            return Section(title, _results(own, study))
    text = f"FAILED. {own.reason}" if isinstance(own, Failed) else study.faults[-1]
    return Section(title, [Section("", [Paragraph(text)], "attention whole")])


def _results(run: Done, study: Study) -> list[Block]:
    result, test = run.result, run.options
    heading = (
        result._heading() if isinstance(result, Estimated) else getattr(result, "_heading", [])
    )
    method = Facts(
        {
            "Method": wording.method_text(run),
            **{key.rstrip(":"): text for key, text in heading if key != "Method:"},
        }
    )
    blocks: list[Block] = [
        Section("Estimand", [_estimand(run)], "whole"),
        Section("Method", [method], "whole"),
    ]
    if isinstance(result, TippingPoint):
        blocks.append(result._section())
    elif isinstance(result, Estimated):
        main = [_flat(efficacy_cells(run, study)), Caption(tests_text(run))]
        blocks.append(Section("Result", main, "whole"))
        effects = run.reported.relabelled(result._shown_tables(test).effects)
        if len(effects) > len(run.main.tables.effects):
            table = estimate_cells(effects, test.level, digits=3, hide=result._hidden_columns)
            blocks.append(Section("All of its effects", [table]))
    if notes := [*result._notes_in_report(), *(note.text for note in run.notes)]:
        blocks.append(Section("Notes", [Bullets(notes)], "attention whole"))
    return [*blocks, _subgroups(run)] if run.subgroups else blocks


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


def _families(study: Study) -> Iterator[Section]:
    for own in (own for own in study.families if own.rows):
        blocks = [cells.family_cells(own), Caption(cells.family_caption(own))]
        yield Section(f"Multiplicity: {own.method}", blocks, "whole")


def _subjects(study: Study) -> list[Section]:
    disposition, missing = [], []
    for title, subjects in cells.populations(study).items():
        when = Caption(f"{cells.final_visit_text(subjects)} {cells.counts_caption(subjects)}")
        disposition.append(
            Section(title, [_flat(cells.disposition_cells(subjects)), when], "whole")
        )
        missing.append(Section(title, [_flat(cells.missing_cells(subjects))], "whole"))
    return [
        Section("Disposition of the subjects", disposition),
        Section("Missing data by visit", missing),
    ] * bool(missing)


def _derivation(study: Study) -> Section:
    """Endpoints that differ only in their visits or their rows can have one label."""
    found: dict[tuple[str, ...], str] = {}
    for own in (own for own in study.done if own.result._provenance.derivation):
        title = own.variable or "The table"
        title += f", as in {own.entry.name!r}" * (title in found.values())
        found.setdefault(tuple(own.result._provenance.derivation), title)
    blocks = [Section(title, [Bullets(steps)]) for steps, title in found.items()]
    return Section("Derivation", blocks or [Paragraph("The data were analysed as they were read.")])


def _without_pictures(blocks: Sequence[Block]) -> list[Block]:
    return [
        replace(own, blocks=_without_pictures(own.blocks)) if isinstance(own, Section) else own
        for own in blocks
        if not isinstance(own, Picture)
    ]


def study_page(study: Study) -> str:
    blocks = [_overview(study), *_families(study), *_subjects(study)]
    blocks += [_analysis(own, study) for own in study.outcomes]
    blocks += [_derivation(study), *_validation(study), _record(study)]
    with study.showing("The plots"):
        return html_report(study.plan.title, [_conclusion(study), *blocks])
    return html_report(study.plan.title, [_conclusion(study), *_without_pictures(blocks)])
