"""The printed results of a simulation."""

import math
from collections.abc import Sequence
from itertools import groupby

from rdancova_py.inference.estimates import TREATMENT_POLICY
from rdancova_py.report import layout
from rdancova_py.report.tables import level_text, seed_text, test_text, words
from rdancova_py.simulation.metrics import METRICS, Performance
from rdancova_py.simulation.power import SampleSize
from rdancova_py.simulation.study import Study


def _with_error(row: Performance, name: str, decimals: int) -> str:
    factor, decimals = (100, 1) if name in ("rejection", "coverage") else (1, decimals)
    if math.isnan(row.metrics[name]):
        return "NA"
    value, error = factor * row.metrics[name], factor * row.mc_errors[name]
    return f"{layout.fixed(value, decimals)} ({layout.fixed(error, decimals)})"


def simulation_summary(
    study: Study, found: Sequence[Performance], sizes: Sequence[SampleSize], notes: Sequence[str]
) -> layout.Summary:
    sections = []
    for (scenario, size), group in groupby(found, lambda r: (r.scenario, r.size)):
        rows = list(group)
        decimals = layout.decimals_for((row.metrics["rmse"] for row in rows), digits=3)
        targets = dict.fromkeys((row.estimand, row.arm) for row in rows)
        for estimand, arm in sorted(targets, key=lambda target: target[0] != TREATMENT_POLICY):
            own = [row for row in rows if (row.estimand, row.arm) == (estimand, arm)]
            null = math.isclose(own[0].truth, study.test.null, abs_tol=1e-12)
            header = ["Method", "Bias", "RMSE", "Type I error %" if null else "Power %"]
            cells = [
                [row.method, *(_with_error(row, n, decimals) for n in METRICS), row.n_failed]
                for row in own
            ]
            title = (
                f"Scenario {scenario}, {size:,} subjects: {words(estimand)} effect of {arm}, "
                f"truly {layout.fixed(own[0].truth, decimals + 1)}"
            )
            lines = layout.table([[*header, "Coverage %", "Length", "Failed"], *cells])
            sections.append([*layout.paragraph(title), *lines])
    inference = f"{study.n_resamples:,} resamples" if study.n_resamples else "analytic"
    about = (
        f"{study.n_trials:,} trials each, {seed_text(study.seed)}. Monte Carlo errors are in "
        f"parentheses. {test_text(study.test)} Intervals: {level_text(study.test.level)}, "
        f"{inference} for the joint model. A method's failed trials are not in its figures."
    )
    opening, remarks = layout.paragraph(about), layout.notes_section(notes)
    return layout.join(opening, size_lines(sizes), *sections, remarks)


def size_lines(rows: Sequence[SampleSize]) -> list[str]:
    if not rows:
        return []
    cells = []
    for row in rows:
        size = "outside the sizes" if math.isnan(row.size) else f"{row.size:,}"
        labels = row.scenario, row.method, words(row.estimand), row.arm
        cells.append([*labels, size, layout.fixed(row.size_mc_error, 0)])
    header = ["Scenario", "Method", "Estimand", "Arm", "Subjects", "MC error"]
    return [f"Size for {level_text(rows[0].power)} power", *layout.table([header, *cells], left=4)]
