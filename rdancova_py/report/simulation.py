"""The printed results of a simulation, and of the paper's two studies."""

import math
from itertools import groupby

from rdancova_py.inference.means import TREATMENT_POLICY, Row
from rdancova_py.report.layout import (
    Summary,
    decimals_for,
    fixed,
    join,
    notes_section,
    paragraph,
    table,
)
from rdancova_py.report.tables import level_text, question_text, seed_text, words
from rdancova_py.simulation.metrics import METRICS
from rdancova_py.simulation.paper.tables import DECIMALS, PAPER_TRIALS


def _with_error(row: Row, name: str, decimals: int) -> str:
    factor, decimals = (100, 1) if name in ("rejection", "coverage") else (1, decimals)
    if math.isnan(row[name]):
        return "NA"
    value, error = (fixed(factor * row[key], decimals) for key in (name, f"{name}_mc_error"))
    return f"{value} ({error})"


def simulation_summary(record: Row) -> Summary:
    settings, sections = record["settings"], []
    for (scenario, size), group in groupby(record["rows"], lambda r: (r["scenario"], r["size"])):
        rows = list(group)
        decimals = decimals_for((row["rmse"] for row in rows), digits=3)
        targets = dict.fromkeys((row["estimand"], row["arm"]) for row in rows)
        for estimand, arm in sorted(targets, key=lambda target: target[0] != TREATMENT_POLICY):
            own = [row for row in rows if (row["estimand"], row["arm"]) == (estimand, arm)]
            null = math.isclose(own[0]["truth"], settings["null"], abs_tol=1e-12)
            header = ["Method", "Bias", "RMSE", "Type I error %" if null else "Power %"]
            cells = [
                [row["method"], *(_with_error(row, n, decimals) for n in METRICS), row["n_failed"]]
                for row in own
            ]
            title = (
                f"Scenario {scenario}, {size:,} subjects: {words(estimand)} effect of {arm}, "
                f"truly {fixed(own[0]['truth'], decimals + 1)}"
            )
            lines = table([[*header, "Coverage %", "Length", "Failed"], *cells])
            sections.append([*paragraph(title), *lines])
    inference = f"{settings['n_resamples']:,} resamples" if settings["n_resamples"] else "analytic"
    about = (
        f"{settings['n_trials']:,} trials each, {seed_text(settings)}. Monte Carlo errors are in "
        f"parentheses. {question_text(settings)} Intervals: {level_text(settings['level'])}, "
        f"{inference} for the joint model. A method's failed trials are not in its figures."
    )
    return join(paragraph(about), size_lines(record), *sections, notes_section(record["notes"]))


def size_lines(record: Row) -> list[str]:
    if not (rows := record.get("sample_size")):
        return []
    cells = [
        [
            *(row["scenario"], row["method"], words(row["estimand"]), row["arm"]),
            "outside the sizes" if math.isnan(row["size"]) else f"{row['size']:,}",
            fixed(row["size_mc_error"], 0),
        ]
        for row in rows
    ]
    header = ["Scenario", "Method", "Estimand", "Arm", "Subjects", "MC error"]
    return [f"Size for {level_text(rows[0]['power'])} power", *table([header, *cells], left=4)]


def tables_summary(record: Row) -> Summary:
    rows, sections = record["rows"], []
    full = rows[0]["n_trials"] == PAPER_TRIALS
    for (name, scenario), group in groupby(rows, lambda row: (row["table"], row["scenario"])):
        own = list(group)
        cells = [
            [
                row["method"],
                *(
                    f"{fixed(row[n], DECIMALS[n])} [{fixed(row[f'published_{n}'], DECIMALS[n])}]"
                    for n in METRICS
                ),
                f"{row['n_equal']} of 5",
            ]
            for row in own
        ]
        header = ["Method", "Bias", "RMSE", "Rejection", "Coverage %", "Length", "Equal"]
        title = f"Table {name}, scenario {scenario}: true effect {fixed(own[0]['truth'], 3)}"
        sections.append([title, *table([header, *cells])])
    verdict = f"{record['n_equal']} of {record['n_figures']} figures equal the published ones."
    if not full:
        verdict += f" With {rows[0]['n_trials']:,} trials, not {PAPER_TRIALS:,}, few can."
    return join(["Ours, and [published]."], *sections, notes_section(record["notes"]), [verdict])


def illustration_summary(record: Row) -> Summary:
    cells = [
        [
            f"{row['multiplier']:g}",
            words(row["method"]),
            *(fixed(row[k], 3) for k in ("mean", "mc_error", "sd")),
        ]
        for row in record["rows"]
    ]
    about = (
        f"The treatment-policy effect, drug minus placebo, over {record['n_datasets']:,} data sets "
        f"with {record['percent']:g}% of completers made retrieved dropouts. Their change is "
        f"multiplied in {'the drug arm only' if record['active_only'] else 'both arms'}. "
        f"Drawn with {seed_text(record)}."
    )
    return join(
        paragraph(about),
        table([["Multiplier", "Method", "Mean", "MC error", "SD"], *cells], left=2),
    )
