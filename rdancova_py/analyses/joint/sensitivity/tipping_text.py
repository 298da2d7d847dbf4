"""What a tipping point's tables and notes say: which effect it is of, and who is shifted."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from rdancova_py.analyses.joint.sensitivity.tipping_points import Shifted, TippingRow
from rdancova_py.inference.estimates import HYPOTHETICAL
from rdancova_py.inference.options import TestOptions
from rdancova_py.messages import Note, counted
from rdancova_py.report import layout
from rdancova_py.report.estimands import Estimand
from rdancova_py.report.sections import Cells
from rdancova_py.report.tables import level_text, test_text, words

_MOST_PRINTED = 9


def effect_name(estimand: str) -> str:
    return f"{estimand.replace('_', '-')} effect"


def effect_text(shifted: Shifted) -> str:
    method = shifted.means.method
    by = "" if method == "analytic" else f" by {words(method)} imputation"
    return effect_name(shifted.means.estimand) + by


def who_text(shifted: Shifted) -> str:
    """It follows "the" or "subjects"."""
    stopped = "discontinued" if "retrieved" in shifted.groups else "lost"
    return stopped + " or missing on treatment" * ("missing_on_treatment" in shifted.groups)


def _subjects_text(shifted: Shifted) -> str:
    stopped = (
        "all who discontinued, retrieved or lost,"
        if "retrieved" in shifted.groups
        else "the lost subjects"
    )
    return stopped + " and those missing on treatment" * ("missing_on_treatment" in shifted.groups)


def about_text(shifted: Shifted, test: TestOptions) -> str:
    if shifted.means.method != "analytic":
        start, what = shifted.inference, "imputed values"
    elif shifted.means.estimand == HYPOTHETICAL:
        start = "The model takes subjects not seen on treatment to be like completers."
        what = "on-treatment endpoint"
    else:
        start, what = "The model takes lost subjects to be like retrieved dropouts.", "endpoint"
    change = (
        f"shift is added to the {what} of {_subjects_text(shifted)} in one arm, until the test of "
        f"the {effect_text(shifted)} changes its verdict at the "
        f"{level_text(test.alpha)} level."
    )
    imputed = shifted.means.method != "analytic"
    return " ".join(
        [f"A {change} {start}" if imputed else f"{start} Here a {change}", test_text(test)]
    )


def estimand_of_shifted(of_fit: Estimand, estimand: str) -> Estimand:
    """A fit may have two strategies and many visits, where a tipping point has one of each."""
    (label, event), *strategies = of_fit.strategies.items()
    name = effect_name(estimand).split()[0]
    own = {key: text for key, text in strategies if key.lower().startswith(name)}
    event = event.replace(", under two strategies", "")
    return replace(of_fit, when="at the final visit", strategies={label: event, **own})


def unshifted_notes(shifted: Shifted, test: TestOptions) -> tuple[Note, ...]:
    """Subjects missing on treatment may be left as they are, and an arm may have nobody to move."""
    notes, also = [], "missing_on_treatment" in shifted.groups
    who = "discontinued" + " and have no endpoint" * ("retrieved" not in shifted.groups)
    who += " or are missing on treatment" * also
    compared = sorted({at for pair in shifted.pairs(test) for at in pair})
    for at in compared:
        row = shifted.counts[at]
        absent = 0 if also else row["missing_on_treatment"]
        why = (
            f"The endpoint is missing for {counted(absent, 'subject')} of {row['arm']!r} still on "
            "treatment. That stays missing at random, and the tipping point does not test it."
        )
        if not shifted.n_shifted(at):
            text = (
                f"Nobody in {row['arm']!r} is shifted, since the shift applies to those who {who}, "
                "and that arm has none."
            )
            notes.append(Note(f"{text} {why}" if absent else text, warning=bool(absent)))
        elif absent:
            notes.append(Note(why, warning=False))
    if not also and any(shifted.counts[at]["missing_on_treatment"] for at in compared):
        remedy = "To shift them too, use missing_on_treatment=True (--missing-on-treatment)."
        notes.append(Note(remedy, warning=False))
    return tuple(notes)


def point_cells(rows: Sequence[TippingRow], who: str) -> Cells:
    sigmas = (abs(row["shift"] / row["shift_in_sd"]) for row in rows if row["shift"])
    decimals = layout.decimals_for(sigmas, digits=3)
    cells = [
        [
            f"{row['arm']} - {row['reference']}",
            row["shifted"],
            row["becomes"] if row["n_shifted"] else "nobody is shifted",
            layout.fixed(row["shift"], decimals).replace("NA", ""),
            layout.fixed(row["shift_in_sd"], 2).replace("NA", ""),
            layout.fixed(row["estimate"], decimals).replace("NA", ""),
        ]
        for row in rows
    ]
    whose = f"{who.capitalize()} {'in' if ' ' in who else 'subjects of'}"
    labels = ["Comparison", whose, "Result becomes"]
    return Cells([*labels, "At shift", "In SDs", "Effect there"], cells, 3)


def _printed(shifts: pd.Series) -> dict[float, str]:
    """An even choice of the shifts, each with enough digits to tell it from the others."""
    every = sorted(set(shifts))
    step = math.ceil(len(every) / _MOST_PRINTED)
    chosen = every[(len(every) // 2) % step :: step]
    choices = ({shift: f"{shift:.{digits}g}" for shift in chosen} for digits in range(4, 18))
    return next(labels for labels in choices if len(set(labels.values())) == len(chosen))


def grid_lines(grid: pd.DataFrame, test: TestOptions) -> list[str]:
    own, other = _printed(grid.arm_shift), _printed(grid.reference_shift)
    shown = grid[grid.arm_shift.isin(own) & grid.reference_shift.isin(other)]
    at = {}
    for row in shown.to_dict("records"):
        text = layout.p_text(row["p_value"], test.alpha)
        at[row["arm_shift"], row["reference_shift"]] = text + ("*" if row["significant"] else " ")
    cells = [[label, *(at[a, b] for a in own)] for b, label in other.items()]
    title = (
        f"p-values by the shift in {grid.arm.iloc[0]} (across) and in {grid.reference.iloc[0]} "
        "(down); * is significant"
    )
    heading = ["", *(f"{label} " for label in own.values())]
    return [*layout.paragraph(title), *Cells(heading, cells, 0).lines()]
