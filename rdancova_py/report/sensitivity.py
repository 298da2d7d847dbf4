"""The printed diagnostics and sensitivity analyses."""

import math
from collections.abc import Sequence

from rdancova_py.inference.means import Row
from rdancova_py.report.layout import (
    Summary,
    decimals_for,
    fixed,
    join,
    notes_section,
    p_text,
    paragraph,
)
from rdancova_py.report.tables import Cells, estimate_cells, level_text, question_text, words

_NAMES = {
    "offset": "Fixed slope (offset)",
    "few_retrieved": "Number retrieved",
    "variance_by_flag": "Variance by discontinuation",
}


def _check_name(row: Row) -> str:
    name = row["check"].partition(":")[0]
    return _NAMES.get(name, words(name).capitalize())


def diagnostic_cells(rows: Sequence[Row]) -> Cells:
    cells = [
        [
            _check_name(row),
            row["finding"],
            "" if math.isnan(row["p_value"]) else p_text(row["p_value"]),
            "FLAGGED" if row["flagged"] else "",
        ]
        for row in rows
    ]
    return Cells(["Check", "What the data show", "p", "Flag"], cells, 2)


def diagnostics_section(rows: Sequence[Row]) -> list[str]:
    """The flagged checks are among the notes. The shift's weak test is always shown."""
    if not rows:
        return []
    flagged = sum(row["flagged"] for row in rows)
    made = sum(row["check"] == "few_retrieved" or not math.isnan(row["p_value"]) for row in rows)
    lines = [f"Diagnostics: {flagged} of {made} checks flagged{', see the notes' * bool(flagged)}"]
    for row in rows:
        if row["check"] == "shift_by_arm" and not row["flagged"]:
            weak = f"The test of this has little power (p={p_text(row['p_value'])})."
            lines += paragraph(f"{row['finding']} {weak}")
    return lines


def tipping_cells(rows: Sequence[Row]) -> Cells:
    decimals = decimals_for(
        (abs(row["shift"] / row["shift_in_sd"]) for row in rows if row["shift"]), digits=3
    )
    cells = [
        [
            f"{row['arm']} - {row['reference']}",
            row["shifted"],
            row["becomes"] if row["n_shifted"] else "nobody is shifted",
            *(
                fixed(row[key], places).replace("NA", "")
                for key, places in (("shift", decimals), ("shift_in_sd", 2), ("estimate", decimals))
            ),
        ]
        for row in rows
    ]
    return Cells(
        ["Comparison", "Lost subjects of", "Result becomes", "At shift", "In SDs", "Effect there"],
        cells,
        3,
    )


def tipping_text(question: Row) -> str:
    alpha = level_text(round(1 - question["level"], 12))
    return (
        "The model takes lost subjects to be like retrieved dropouts. Here a shift is added to "
        "the endpoint of the lost subjects in one arm, until the treatment-policy test changes its "
        f"verdict at the {alpha} level. {question_text(question)}"
    )


def _grid_lines(rows: Sequence[Row]) -> list[str]:
    """At most nine shifts each way."""
    own, other = (sorted({row[key] for row in rows}) for key in ("arm_shift", "reference_shift"))
    own, other = (
        axis[(len(axis) // 2) % math.ceil(len(axis) / 9) :: math.ceil(len(axis) / 9)]
        for axis in (own, other)
    )
    at = {(row["arm_shift"], row["reference_shift"]): row for row in rows}
    cells = [
        [
            f"{b:.4g}",
            *(p_text(at[a, b]["p_value"]) + ("*" if at[a, b]["significant"] else " ") for a in own),
        ]
        for b in other
    ]
    title = (
        f"p-values by the shift in {rows[0]['arm']} (across) and in {rows[0]['reference']} (down); "
        "* is significant"
    )
    return [*paragraph(title), *Cells(["", *(f"{a:.4g} " for a in own)], cells, 0).lines()]


def tipping_summary(record: Row) -> Summary:
    grids: dict[tuple[str, str], list[Row]] = {}
    for row in record["grid"]:
        grids.setdefault((row["arm"], row["reference"]), []).append(row)
    return join(
        ["Tipping point", *paragraph(tipping_text(record["question"]))],
        tipping_cells(record["tipping_points"]).lines(),
        *map(_grid_lines, grids.values()),
        notes_section(record["notes"]),
    )


def correlation_summary(record: Row) -> Summary:
    level = record["question"]["level"]
    about = (
        "The correlation is between the endpoint's error and the probit's. Above 0, subjects with "
        "higher outcomes discontinue more. The data can hardly tell it, so each value is assumed."
    )
    return join(
        ["Discontinuation that depends on the unseen outcome", *paragraph(about)],
        [
            "Effects",
            *estimate_cells(record["effects"], level).lines(),
            question_text(record["question"]),
        ],
        [
            "Shift after discontinuation",
            *estimate_cells(record["shifts"], level, hide=["estimand"]).lines(),
        ],
        notes_section(record["notes"]),
    )
