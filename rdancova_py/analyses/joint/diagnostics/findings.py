"""One row of the diagnostics, and the formulas that it may suggest."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rdancova_py.analyses.joint.diagnostics.significance import HypothesisTest
from rdancova_py.arrays import Record
from rdancova_py.formula.deparse import deparse, name_text
from rdancova_py.formula.syntax import Call
from rdancova_py.formula.terms import Formula
from rdancova_py.inference.estimates import Estimates
from rdancova_py.messages import Note, listed
from rdancova_py.report.layout import fixed, p_text
from rdancova_py.trial.subjects import Trial
from rdancova_py.trial.visits.long_trial import LongTrial

# The offset and the shift can bias the effect, so they warn more readily than the others.
MODEL_THRESHOLD = 0.05
OTHER_THRESHOLD = 0.01


@dataclass(frozen=True)
class Finding:
    """`observation` says what the data show. `advice` is added to it when the check is flagged."""

    check: str
    observation: str
    advice: str
    tested: HypothesisTest = field(default_factory=HypothesisTest)
    threshold: float = OTHER_THRESHOLD
    formula: str = ""
    effect_change: float = np.nan
    always_flagged: bool = False

    @property
    def flagged(self) -> bool:
        return self.always_flagged or bool(self.tested.p_value < self.threshold)

    def record(self) -> Record:
        return {
            "check": self.check,
            **self.tested._asdict(),
            "threshold": np.nan if np.isnan(self.tested.p_value) else self.threshold,
            "flagged": self.flagged,
            "effect_change": self.effect_change,
            "finding": self.observation,
            "try_instead": self.formula,
        }

    def note(self) -> Note:
        p_value = self.tested.p_value
        shown = f"{p_value:.2g}"
        if shown in ("0.05", "0.01"):  # Rounded so, it would hide its side of a usual level.
            shown = p_text(p_value, 0.01)
        evidence = "p < 0.0001" if p_value < 1e-4 else f"p = {shown}"
        return Note(f"{self.advice.replace('{p}', evidence, 1)} {self.observation}")


def movement(before: Estimates, after: Estimates, arms: Sequence[str]) -> tuple[str, float]:
    """How the treatment-policy effects move, in words, and the largest move."""
    parts, moves = [], []
    for at, arm in enumerate(arms[1:], 1):
        if before.estimable_effects[at, 0] and after.estimable_effects[at, 0]:
            old, new = (means.values[at] - means.values[0] for means in (before, after))
            decimals = max(2, 2 - int(np.floor(np.log10(max(abs(old), abs(new), 1e-9)))))
            parts.append(f"from {fixed(old, decimals)} to {fixed(new, decimals)} for {arm!r}")
            moves.append(float(new - old))
    if not moves:
        return "the treatment-policy effect cannot be estimated", np.nan
    return f"the treatment-policy effect goes {listed(parts)}", max(moves, key=abs)


def with_free_slope(formula: Formula) -> str:
    freed = []
    for name in formula.offsets:
        node = formula.variables[name]
        assert isinstance(node, Call)
        inner = node.arguments[0]
        is_operation = isinstance(inner, Call) and not inner.function[0].isalpha()
        freed.append(f"I({deparse(inner)})" if is_operation else deparse(inner))
    terms = [*["0"] * (not formula.intercept), *(":".join(term) for term in formula.terms), *freed]
    return f"{formula.response} ~ {' + '.join(dict.fromkeys(terms))}"


def spelling(formula: Formula, column: str) -> str:
    """The first variable of the formula that is made from this column alone."""
    own = (name for name in formula.in_model if list(formula.reads[name]) == [column])
    return next(own, name_text(column))


def with_shift_by_arm(trial: Trial | LongTrial) -> str:
    formula = trial.outcome.formula
    arm, stopped = spelling(formula, trial.arms.column), spelling(formula, trial.flag)
    main = f" + {stopped}" * ((stopped,) not in formula.terms)
    return f"{formula.text}{main} + {arm}:{stopped}"


_OTHER_MODELS = {
    "offset": (
        "a free slope",
        "The data reject the offset of the discontinuation model, which fixes a slope at 1 ({p}).",
    ),
    "shift_by_arm": (
        "a shift for each arm",
        "The shift after discontinuation differs by arm ({p}), and a common shift then biases the "
        "effect.",
    ),
}


def model_finding(
    check: str, tested: HypothesisTest, formula: str, moved: tuple[str, float]
) -> Finding:
    """The fitted model against the wider one of `formula`."""
    other, advice = _OTHER_MODELS[check]
    observation, advice = f"With {other} {moved[0]}.", f"{advice} Try {formula!r}."
    return Finding(check, observation, advice, tested, MODEL_THRESHOLD, formula, moved[1])


def calibration_finding(
    arm: str, observed: float, predicted: float, tested: HypothesisTest, formula: str
) -> Finding:
    advice = f"The discontinuation model does not fit the arm {arm!r} ({{p}}). "
    remedy = repr(formula) if formula else "another link, or an interaction with the arm"
    advice += f"Try {remedy}."
    observation = (
        f"In {arm!r}, {fixed(100 * observed, 1)}% discontinued and the model predicts "
        f"{fixed(100 * predicted, 1)}%."
    )
    return Finding(f"discontinuation: {arm}", observation, advice, tested, formula=formula)
