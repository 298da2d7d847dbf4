"""One effect of a plan in words: its estimate, its test, the verdict and the direction."""

import math
from typing import cast

from rdancova_py.arrays import Record
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.plan import wording
from rdancova_py.plan.families import Tested
from rdancova_py.plan.running import Done
from rdancova_py.plan.study import Study
from rdancova_py.plan.subgroups import comparison_of
from rdancova_py.report.layout import decimals_for, fixed, p_text
from rdancova_py.report.tables import interval_text, level_text

_SIDES = {"two-sided": "other than", "less": "below", "greater": "above"}


def _p_phrase(p_value: float, *alphas: float) -> str:
    shown = p_text(p_value, *alphas)
    return f"p < {shown[1:]}" if shown.startswith("<") else f"p = {shown}"


def _interval_phrase(effect: EstimateRow, test: TestOptions, decimals: int) -> str:
    """With as many more decimals as show on which side of the null value each end lies."""

    def hides_side(end: float, places: int) -> bool:
        shown = float(fixed(end, places)) if math.isfinite(end) else end
        return (shown < test.null, shown > test.null) != (end < test.null, end > test.null)

    ends, most = (effect["conf_low"], effect["conf_high"]), decimals + 6
    while decimals < most and any(hides_side(end, decimals) for end in ends):
        decimals += 1
    return f"{level_text(test.level)} CI {interval_text(effect, decimals)}"


def _test_phrase(p_value: float, test: TestOptions, alphas: list[float]) -> str:
    phrase = _p_phrase(p_value, *alphas)
    if test.is_two_sided and not test.null:
        return phrase
    side = "" if test.is_two_sided else "one-sided "
    return f"{side}{phrase} for an effect {_SIDES[test.alternative]} {test.null:g}"


def _verdict(is_rejected: object, alpha: float) -> str:
    return f"This is {'' if is_rejected else 'not '}significant at the {level_text(alpha)} level"


def _family_verdict(run: Done, family: Tested, row: Record) -> str:
    assert family.level
    scale = f"{family.level.scale} " if family.level.converts(run.options) else ""
    adjusted = _p_phrase(cast(float, row["p_adjusted"]), family.alpha)
    text = f"{scale}{adjusted} by {family.method}. {_verdict(row['rejected'], family.alpha)}"
    text += f", {family.level.scale}" if scale else ""
    earlier = family.rows[: family.rows.index(row)]
    if family.family.method == "fixed_sequence" and not all(row["rejected"] for row in earlier):
        text += ", since testing stopped before it"
    return f"{text}."


def _disagreement(effect: EstimateRow, test: TestOptions) -> list[str]:
    """A bootstrap's interval is not the inverse of its test."""
    covers_null = effect["conf_low"] <= test.null <= effect["conf_high"]
    is_exactly_at_level = math.isclose(effect["p_value"], test.alpha)
    if covers_null != (effect["p_value"] <= test.alpha) or is_exactly_at_level:
        return []
    return [
        "The result is borderline: a bootstrap's interval and its p-value can fall on different "
        "sides, and here they do. The p-value decides."
    ]


def _at_family_levels(run: Done, effect: EstimateRow, families: list[Tested]) -> list[str]:
    """The analysis's own interval goes with a verdict only if their levels are the same."""
    sentences, decimals = [], decimals_for([effect["std_error"]], digits=3)
    tests = (family.level.for_test(run.options) for family in families if family.level)
    for test in {test.alpha: test for test in tests}.values():
        there = effect
        if test.alpha != run.options.alpha:
            rows = run.effects_for(test)
            there = next(row for row in rows if comparison_of(row) == comparison_of(effect))
            interval = _interval_phrase(there, test, decimals)
            sentences.append(f"The family's level goes with the {interval}.")
        sentences += _disagreement(there, test)
    return sentences


def _direction(run: Done, effect: EstimateRow) -> list[str]:
    if not effect["estimate"]:
        return []
    arms = effect["arm"], effect["reference"]
    higher, lower = arms if effect["estimate"] > 0 else arms[::-1]
    text = f"By the estimate, {higher} is higher than {lower}"
    if run.benefit:
        text += f", which favours {run.benefit.favoured_arm(effect)}"
    return [f"{text}."]


def _unfavourable_verdict(run: Done, effect: EstimateRow, families: list[Tested]) -> str:
    assert run.benefit
    what = "harm" if run.benefit.is_harm(effect) else f"worse than {run.options.null:g}"
    text = f"This is {what} at the {level_text(run.options.alpha)} level"
    text += ", without adjustment, and no success." if families else ", and no success."
    is_gate = any(family.family.method == "fixed_sequence" for family in families)
    return f"{text} No later hypothesis of its sequence is tested." if is_gate else text


def finding(study: Study, run: Done, effect: EstimateRow) -> str:
    name, test = wording.row_name(effect, run.differences), run.options
    start = f"{effect['arm']} against {effect['reference']}" + (f" ({name})" if name else "")
    if math.isnan(effect["estimate"]):
        return f"{start}: the effect cannot be estimated."
    decimals = decimals_for([effect["std_error"]], digits=3)
    text = f"{start}: {fixed(effect['estimate'], decimals)}"
    if math.isnan(effect["p_value"]):
        return f"{text}, which cannot be tested."
    adjusted = study.adjusted(run, effect)
    families = [family for family, _ in adjusted]
    text += f", {_interval_phrase(effect, test, decimals)}"
    text += f", {_test_phrase(effect['p_value'], test, study.alphas(run))}"
    untested = (family.family for family in study.families if family.failure)
    if run.benefit and run.benefit.is_significantly_worse(effect):
        sentences = [f"{text}.", _unfavourable_verdict(run, effect, families)]
    elif adjusted:
        verdicts = (_family_verdict(run, family, row) for family, row in adjusted)
        sentences = [f"{text}; " + " In another family, ".join(verdicts)]
        sentences += _at_family_levels(run, effect, families)
    elif any(each.analysis == run.entry.name for family in untested for each in family.hypotheses):
        sentences = [f"{text}.", "There is no verdict, since its family could not be tested."]
    else:
        outside = ", without adjustment, since it is in no family" if study.families else ""
        verdict = _verdict(effect["p_value"] <= test.alpha, test.alpha)
        sentences = [f"{text}.", f"{verdict}{outside}.", *_disagreement(effect, test)]
    return " ".join([*sentences, *_direction(run, effect)])
