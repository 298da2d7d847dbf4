"""The efficacy table in the layout of a submission: a column for each arm."""

from itertools import groupby

from rdancova_py.inference.means import Row
from rdancova_py.messages import MissingDependency
from rdancova_py.report.estimands import Descriptions, population_text, variable_text
from rdancova_py.report.layout import decimals_for, fixed, p_text, printable
from rdancova_py.report.tables import (
    bootstrap_text,
    interval_text,
    level_text,
    question_text,
    visit_text,
    words,
)
from rdancova_py.trial.counts import GROUPS

_GROUPS = (
    "Completed treatment",
    "Discontinued, retrieved",
    "Discontinued, lost",
    "On treatment, endpoint missing",
)


def _escaped(text: object) -> str:
    """rtflite passes braces and backslashes on as RTF. As Unicode escapes they stay text."""
    units = memoryview(printable(text).encode("utf-16")[2:]).cast("h")
    return "".join(chr(n) if 32 <= n < 127 and chr(n) not in "\\{}" else f"\\u{n}?" for n in units)


def _block(row: Row) -> tuple[str, ...]:
    visit = [visit_text(row["visit"])] if "visit" in row else []
    method = [words(row["method"])] * (row["method"] != "analytic")
    return f"{row['estimand'].replace('_', '-').capitalize()} estimand", *visit, *method


def efficacy_rows(record: Row) -> list[list[str]]:
    """A label and a cell for each arm. A row with no cells filled is a heading."""
    counts, level = record["counts"], level_text(record["question"]["level"])
    arms, sizes = [row["arm"] for row in counts], [sum(row[g] for g in GROUPS) for row in counts]
    decimals = decimals_for((row["std_error"] for row in record["effects"]), digits=3)
    rows = [["Subjects at the final visit, n (%)", *[""] * len(arms)]]
    for group, name in zip(GROUPS, _GROUPS, strict=True):
        rows.append(
            [
                name,
                *(
                    f"{r[group]:,} ({100 * r[group] / n:.1f})"
                    for r, n in zip(counts, sizes, strict=True)
                ),
            ]
        )

    def estimate(row: Row) -> str:
        return f"{fixed(row['estimate'], decimals)} ({fixed(row['std_error'], decimals)})".replace(
            "NA (NA)", "NE"
        )

    for block, means in groupby(record["means"], _block):
        rows += [
            [", ".join(block), *[""] * len(arms)],
            ["Adjusted mean (SE)", *map(estimate, means)],
        ]
        effects = [row for row in record["effects"] if _block(row) == block]
        for reference in dict.fromkeys(row["reference"] for row in effects):
            own = {row["arm"]: row for row in effects if row["reference"] == reference}
            for name, cell in (
                (f"Difference from {reference} (SE)", estimate),
                (f"{level} CI", lambda row: interval_text(row, decimals)),
                ("p-value", lambda row: p_text(row["p_value"])),
            ):
                rows.append(
                    [
                        name,
                        *(cell(own[arm]).replace("NA", "NE") if arm in own else "" for arm in arms),
                    ]
                )
    return rows


def rtf_report(record: Row, described: Descriptions, provenance: Row) -> str:
    try:
        import polars as pl
        import rtflite
    except ImportError:
        raise MissingDependency("An RTF report needs rtflite: run `pip install rtflite`.") from None
    rows, counts = efficacy_rows(record), record["counts"]
    headings = [not any(row[1:]) for row in rows]
    discontinuation = record["discontinuation"]
    footnotes = [
        f"Joint model for retrieved dropouts. Outcome: {record['outcome']['formula']}. "
        f"Discontinuation ({discontinuation['link']}): {discontinuation['formula']}.",
        f"Means are averaged over all subjects. {question_text(record['question'])} No adjustment "
        "for multiplicity. CI: confidence interval; NE: not estimable; SE: standard error.",
        *([bootstrap_text(record["bootstrap"])] if "bootstrap" in record else []),
        *record["notes"],
        *([f"Derivation: {' '.join(described.derivation)}"] if described.derivation else []),
    ]
    plain = {"text_convert": False}
    columns = {
        "col_rel_width": [1.9, *[1] * len(counts)],
        "text_justification": ["l", *"c" * len(counts)],
    }
    open_sides = {"border_left": [""], "border_right": [""]}
    header = [
        "",
        *(f"{_escaped(r['arm'])}\\line (N={sum(r[g] for g in GROUPS):,})" for r in counts),
    ]
    titles = (described.title, variable_text(record, described), population_text(record, described))
    source = (
        f"Source: {provenance['Input']}, SHA-256 {provenance['SHA-256']}. {provenance['Versions']}."
    )
    return rtflite.RTFDocument(
        df=pl.DataFrame([list(map(_escaped, row)) for row in rows], orient="row"),
        rtf_page=rtflite.RTFPage(
            orientation="portrait" if len(counts) < 5 else "landscape",
            border_first="single",
            border_last="single",
            nrow=48 if len(counts) < 5 else 28,
            margin=[1, 1, 1, 1, 0.5, 0.5],
            col_width=6.5 if len(counts) < 5 else 9,
        ),
        rtf_title=rtflite.RTFTitle(text=list(map(_escaped, titles)), text_font_size=[11], **plain),
        rtf_column_header=[rtflite.RTFColumnHeader(text=header, **columns, **open_sides, **plain)],
        rtf_body=rtflite.RTFBody(
            text_format=[["b" if heading else ""] for heading in headings],
            text_indent_left=[[0 if heading else 180, *[0] * len(counts)] for heading in headings],
            text_space_before=[[90 if heading else 15] for heading in headings],
            **columns,
            **open_sides,
            **plain,
        ),
        rtf_footnote=rtflite.RTFFootnote(
            text=list(map(_escaped, footnotes)), as_table=False, text_font_size=[8], **plain
        ),
        rtf_source=rtflite.RTFSource(
            text=[_escaped(source)], text_font_size=[8], text_justification=["l"], **plain
        ),
    ).rtf_encode()
