"""What a plan's analyses found, and what went wrong, in sentences."""

import math
from typing import cast

from rdancova_py.analyses.joint.sensitivity.tipping_result import TippingPoint
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.messages import counted, quoted
from rdancova_py.plan import wording
from rdancova_py.plan.running import Done
from rdancova_py.plan.study import Study
from rdancova_py.report.layout import decimals_for, fixed, p_text
from rdancova_py.report.tables import interval_text, level_text

_SIDES = {"two-sided": "other than", "less": "below", "greater": "above"}


def _p_phrase(value: float) -> str:
    return f"p {'< 0.0001' if value < 0.0001 else f'= {p_text(value)}'}"


def _test_phrase(p_value: float, test: TestOptions) -> str:
    is_one_sided = test.alternative != "two-sided"
    claim = f" for an effect {_SIDES[test.alternative]} {test.null:g}"
    return (
        "one-sided " * is_one_sided + _p_phrase(p_value) + claim * bool(is_one_sided or test.null)
    )


def _verdict(is_rejected: object, alpha: float) -> str:
    return f"{'' if is_rejected else 'not '}significant at the {level_text(alpha)} level"


def _is_rejected(row: EstimateRow, test: TestOptions) -> bool:
    return row["p_value"] <= round(1 - test.level, 12)


def _finding(study: Study, own: Done, row: EstimateRow) -> str:
    name, test = wording.row_name(row, wording.differences(own)), own.options
    start = f"{row['arm']} against {row['reference']}" + f" ({name})" * bool(name)
    if math.isnan(row["estimate"]):
        return f"{start}: the effect cannot be estimated."
    decimals = decimals_for([row["std_error"]], digits=3)
    text = f"{start}: {fixed(row['estimate'], decimals)}"
    if math.isnan(row["p_value"]):
        return f"{text}, which cannot be tested."
    text += f", {level_text(test.level)} CI {interval_text(row, decimals)}"
    text += f", {_test_phrase(row['p_value'], test)}"
    adjusted = [
        f"{_p_phrase(cast(float, found['p_adjusted']))} by {family.method}. This is "
        f"{_verdict(found['rejected'], family.alpha)}."
        for family, found in study.adjusted(own, row)
    ]
    if adjusted:
        return f"{text}; " + " In another family, ".join(adjusted)
    untested = (family.family for family in study.families if family.failure)
    if any(each.analysis == own.entry.name for family in untested for each in family.hypotheses):
        return f"{text}. There is no verdict, since its family could not be tested."
    outside = ", without adjustment, since it is in no family" * bool(study.families)
    return f"{text}. This is {_verdict(_is_rejected(row, test), 1 - test.level)}{outside}."


def _verdicts(own: Done) -> dict[tuple[str, str], set[float]]:
    """Of each comparison: 0 if not significant, and otherwise the side of the null."""
    found: dict[tuple[str, str], set[float]] = {}
    for row in wording.differences(own):
        if not math.isnan(row["p_value"]):
            side = math.copysign(1, row["estimate"] - own.options.null)
            verdict = side if _is_rejected(row, own.options) else 0
            found.setdefault((row["arm"], row["reference"]), set()).add(verdict)
    return found


def _likeness(own: Done, other: Done) -> tuple[bool, bool, bool, bool, bool]:
    """In order of weight: the same visit, scale, response, test and population."""
    visits = own.visit_label, other.visit_label
    return (
        not all(visits) or visits[1] in own.subjects.labels_of_visit(own.visit),
        wording.is_of_shares(own) == wording.is_of_shares(other),
        own.subjects.roles.response.casefold() == other.subjects.roles.response.casefold(),
        own.options.record() == other.options.record(),
        own.entry.population == other.entry.population,
    )


def _sensitivity_analyses(study: Study, primary: Done) -> list[Done]:
    """Each belongs to those primary analyses of its endpoint that are most like it."""
    peers = [own for own in study.done if own.entry.endpoint is primary.entry.endpoint]
    primaries = [own for own in peers if own.entry.role == "primary"]
    return [
        own
        for own in peers
        if own.entry.role == "sensitivity"
        and _likeness(own, primary) == max(_likeness(own, other) for other in primaries)
    ]


def _agreement(own: Done, primary: Done) -> str:
    ours, theirs = _verdicts(own), _verdicts(primary)
    if any(ours[pair] != verdict for pair, verdict in theirs.items() if pair in ours):
        return "another verdict"
    is_whole = theirs and theirs.keys() <= ours.keys()
    return "the same verdict" if is_whole else "no verdict on some comparison"


def _sensitivity(study: Study, primary: Done) -> list[str]:
    by_agreement: dict[str, list[str]] = {"the same verdict": [], "another verdict": []}
    tipping, unlike, unadjusted = [], [], ", without adjustment" * bool(study.families)
    for own in _sensitivity_analyses(study, primary):
        has_its_visit, _, _, has_its_test, _ = _likeness(own, primary)
        if not (has_its_visit and has_its_test):
            unlike.append(own.entry.name)
        elif isinstance(own.result, TippingPoint):
            tipping.append(f"{wording.title_of(own)}{unadjusted}: {_tipping_text(own.result)}")
        else:
            by_agreement.setdefault(_agreement(own, primary), []).append(own.entry.name)
    parts = [f"{what} in {quoted(names)}" for what, names in by_agreement.items() if names]
    compared = f"Sensitivity analyses{unadjusted}: {'; '.join(parts)}."
    apart = f"Not compared, for another visit, null value, side or level: {quoted(unlike)}."
    return [*[compared] * bool(parts), *tipping, *[apart] * bool(unlike)]


def _shift_text(shift: float) -> str:
    return fixed(shift, decimals_for([abs(shift)], digits=3))


def _tipping_text(result: TippingPoint) -> str:
    """Of each comparison, the smallest shift of its first arm that changes the verdict."""
    rows = [row for row in result._rows if row["shifted"] == row["arm"]]
    rows = [row for row in rows if not math.isnan(row["shift"])]
    by_size = sorted(rows, key=lambda row: -abs(row["shift"]))
    nearest = {(row["arm"], row["reference"]): row for row in by_size}.values()
    parts = [
        f"{row['arm']} against {row['reference']} becomes {row['becomes']} if that arm's unseen "
        f"endpoints are shifted by {_shift_text(row['shift'])}"
        for row in result._shown([row for row in rows if row in nearest])
    ]
    if not parts:
        return "no shift of a treated arm's unseen endpoints changes a verdict."
    return f"{'; '.join(parts)}."


def conclusions(study: Study) -> list[tuple[str, list[str]]]:
    """For each primary analysis, and each other with a hypothesis in a family: what it found."""
    tested = {row["analysis"] for family in study.families for row in family.rows}
    found = []
    for own in (
        own for own in study.done if own.entry.role == "primary" or own.entry.name in tested
    ):
        parts = (
            wording.title_of,
            wording.variable_text,
            wording.population_text,
            wording.method_text,
        )
        opening, strategy = ". ".join(part(own) for part in parts), wording.strategy_text(own)
        opening += f", for the {strategy} estimand." if strategy else "."
        items = [_finding(study, own, row) for row in wording.differences(own)]
        if count := len(wording.warnings_of(own)):
            items.append(f"Read the {counted(count, 'warning')} on this analysis.")
        found.append((opening, items + _sensitivity(study, own) * (own.entry.role == "primary")))
    return found


def problems(study: Study) -> list[str]:
    said = [f"The analysis {own.entry.name!r} FAILED. {own.reason}" for own in study.failed]
    said += [
        f"The adjustment by {own.method} FAILED. {own.failure}"
        for own in study.families
        if own.failure
    ]
    for own in study.validations or ():
        name = repr(own.analysis) + f" in {own.subgroup}" * bool(own.subgroup)
        if own.verdict == "differs":
            notes = () if own.validation is None else own.validation.notes
            said.append(" ".join([f"{name} DIFFERS from R.", *notes]))
        elif own.reason:
            said.append(f"{name} was NOT validated. {own.reason}")
    return [*said, *study.faults]


def validation_text(study: Study) -> list[str]:
    if study.validations is None:
        return []
    agreeing = sum(own.verdict == "agrees" for own in study.validations)
    return [f"Repeated in R: {agreeing} of {counted(len(study.validations), 'fit')} agree."]
