"""The tables of a study report: a column for each arm, with titles and footnotes."""

from collections.abc import Iterator

from rdancova_py.messages import counted
from rdancova_py.plan import cells, wording
from rdancova_py.plan.efficacy import efficacy_cells, tests_text
from rdancova_py.plan.running import Done, Failed, Outcome
from rdancova_py.plan.study import Study
from rdancova_py.report.rtf import StudyTable, rtf_tables
from rdancova_py.report.sections import Cells
from rdancova_py.report.tables import test_text
from rdancova_py.results.estimated import Estimated

_LONGEST_REMARKS = 900
_ABBREVIATIONS = (
    "CI: confidence interval; LS: least squares; N: subjects in the population; NE: not "
    "estimable; SD: standard deviation; SE: standard error."
)


def _analysis_tables(run: Done, study: Study) -> Iterator[StudyTable]:
    result, role = run.result, f" ({run.entry.role} analysis)" * bool(run.entry.role)
    title = wording.title_of(run) + role
    subtitles = [wording.variable_text(run), wording.population_text(run)]
    count = len(wording.warnings_of(run))
    remark = [f"The report has {counted(count, 'warning')} on this analysis."] * bool(count)
    remark += filter(None, [study.missing_estimate(run)])
    if isinstance(result, Estimated):
        strategy = wording.strategy_text(run)
        method = result._method_footnote() + f" The strategy is {strategy}." * bool(strategy)
        about = "n, mean and SD are of the observed values.", result._means_footnote
        footnotes = [method, " ".join([*about, tests_text(run)]), *remark, _ABBREVIATIONS]
        yield StudyTable(efficacy_cells(run, study), [title, *subtitles], footnotes)
    else:
        table, footnotes = result._submission_table(run.options)
        yield StudyTable(table, [title, *subtitles], [*footnotes, *remark])
    if run.subgroups:
        remarks = cells.subgroup_remarks(run)
        if sum(map(len, remarks)) > _LONGEST_REMARKS:
            remarks[1:] = ["The report has the notes on each subgroup."]
        ending = f"{test_text(run.options)} CI: confidence interval; NE: not estimable."
        titles = [f"{title}: subgroups", *subtitles]
        yield StudyTable(cells.subgroup_cells(run), titles, [*remarks, ending])


def _failure_table(own: Outcome, status: str, reason: str) -> StudyTable:
    table = Cells(["Analysis", "Status"], [[own.entry.name, status]], 1)
    return StudyTable(table, [own.entry.title or own.entry.name], [reason])


def _tables(study: Study) -> Iterator[StudyTable]:
    for title, subjects in cells.populations(study).items():
        titles, of_n = ["Disposition at the final visit", title], [cells.counts_caption(subjects)]
        yield StudyTable(
            cells.disposition_cells(subjects), titles, [cells.final_visit_text(subjects), *of_n]
        )
        yield StudyTable(cells.missing_cells(subjects), ["Missing data by visit", title], of_n)
    for own in study.outcomes:
        if isinstance(own, Failed):
            yield _failure_table(own, "FAILED", own.reason)
            continue
        found = []
        with study.showing(f"The tables of {own.entry.name!r}"):
            found = list(_analysis_tables(own, study))
        yield from found or [_failure_table(own, "NOT WRITTEN", study.faults[-1])]
    for family in study.families:
        if family.failure:
            table = Cells(["Method", "Status"], [[family.method, "FAILED"]], 1)
        else:
            table = cells.family_cells(family)
        footnote = family.failure or cells.family_caption(family)
        yield StudyTable(table, ["Adjustment for multiplicity"], [footnote])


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
