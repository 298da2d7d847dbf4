"""The table of one analysis at its visit: what was observed, then the means and the effects."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import cast

from rdancova_py.inference.tables import EstimateRow, labels_of
from rdancova_py.plan import cells, wording
from rdancova_py.plan.describing import descriptive_rows
from rdancova_py.plan.running import Done
from rdancova_py.plan.study import Study
from rdancova_py.report.layout import decimals_for, fixed
from rdancova_py.report.sections import Cells
from rdancova_py.report.tables import interval_text, level_text, test_text, visit_text, words
from rdancova_py.results.estimated import Estimated

# A label, and the text for each arm that has one. A line with none is a heading.
Line = tuple[str, Mapping[str, str]]


def _observed(own: Done) -> Iterator[Line]:
    rows = descriptive_rows(own.subjects, own.visit)
    decimals = decimals_for((cast(float, row["sd"]) for row in rows), digits=3)
    titles = {
        "baseline": "Baseline",
        "value": visit_text(own.visit_label) if own.visit_label else "Final visit",
        "change": "Change from baseline",
        "response": wording.response_text(own),
    }
    for measure, group in groupby(rows, lambda row: str(row["measure"])):
        sizes, means = {}, {}
        for row in group:
            mean = fixed(cast(float, row["mean"]), max(decimals - 1, 0))
            text = f"{mean} ({fixed(cast(float, row['sd']), decimals)})".replace("NA", "NE")
            sizes[str(row["arm"])], means[str(row["arm"])] = f"{row['n']:,}", text
        yield from [(titles[measure], {}), ("n", sizes), ("Mean (SD)", means)]


def _with_errors(rows: Sequence[EstimateRow], decimals: int) -> dict[str, str]:
    texts = {
        row["arm"]: f"{fixed(row['estimate'], decimals)} ({fixed(row['std_error'], decimals)})"
        for row in rows
    }
    return {arm: own.replace("NA (NA)", "NA").replace("NA", "NE") for arm, own in texts.items()}


def _compared(run: Done, study: Study, rows: Sequence[EstimateRow]) -> Iterator[Line]:
    """The rows are of one measure and one reference."""
    measure, decimals = rows[0].get("measure", "difference"), cells.decimals_of(run)
    word = "from" if measure == "difference" else "to"
    title = f"{words(measure).capitalize()} {word} {rows[0]['reference']} (SE)"
    yield title, _with_errors(rows, decimals)
    intervals = {row["arm"]: interval_text(row, decimals).replace("NA", "NE") for row in rows}
    yield f"{level_text(run.options.level)} CI", intervals
    yield "p-value", {row["arm"]: cells.p_cell(row["p_value"], *study.alphas(run)) for row in rows}
    for family in study.families:
        adjusted = {
            row["arm"]: cells.p_cell(found["p_adjusted"], family.alpha)
            for row in rows
            for tested, found in study.adjusted(run, row)
            if tested is family
        }
        if adjusted and family.level:
            scale = f", {family.level.scale}" if family.level.converts(run.options) else ""
            yield f"p-value, by {family.method}{scale}", adjusted


def _estimated(own: Done, study: Study) -> Iterator[Line]:
    tables, arms = own.main.tables, own.result._arms
    sizes = dict.fromkeys(own.subjects.arms.levels, "0")
    sizes |= {arm: f"{int((arms.codes == at).sum()):,}" for at, arm in enumerate(arms.names)}
    yield from [("Analysis", {}), ("Subjects analysed", sizes)]
    title = "Share of responders (SE)" if wording.is_of_shares(own) else "LS mean (SE)"
    for name, group in groupby(tables.means, lambda row: wording.row_name(row, tables.means)):
        means, comparisons = list(group), dict[object, list[EstimateRow]]()
        if name:
            yield f"Analysis: {name}", {}
        yield title, _with_errors(means, cells.decimals_of(own))
        for row in tables.effects:
            if all(dict(row).get(key) == label for key, label in labels_of(means[0]).items()):
                comparisons.setdefault((row.get("measure"), row["reference"]), []).append(row)
        has_several = len({row["reference"] for row in tables.effects}) > 1
        for rows in comparisons.values():
            if has_several:
                yield f"Against {rows[0]['reference']}" + f": {name}" * bool(name), {}
            yield from _compared(own, study, rows)


def efficacy_cells(own: Done, study: Study) -> Cells:
    """A row with only a label is a heading."""
    arms, lines = own.subjects.arms.levels, [*_observed(own), *_estimated(own, study)]
    rows = [[label, *(texts.get(arm, "") for arm in arms)] for label, texts in lines]
    return Cells(["", *cells.arm_header(own.population, arms)], rows, 1)


def tests_text(own: Done) -> str:
    """Responders' ratios are not tested against the difference's null value."""
    if isinstance(own.result, Estimated) and wording.is_of_shares(own):
        return " ".join(own.result._inference(own.options))
    return test_text(own.options)
