"""The plan's families of hypotheses, adjusted for multiplicity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isclose
from typing import Literal, NamedTuple

import numpy as np

from rdancova_py.arrays import Floats, Record
from rdancova_py.inference.multiplicity import IN_WORDS, adjust_family, effect_correlation, stepwise
from rdancova_py.inference.options import TestOptions, find_label
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.messages import InputError, quoted
from rdancova_py.plan.plan import Family, Hypothesis
from rdancova_py.plan.running import Done, Outcome
from rdancova_py.report.tables import level_text

Scale = Literal["two-sided", "one-sided"]


@dataclass(frozen=True)
class FamilyLevel:
    """Two-sided 5% and one-sided 2.5% are one level. `scale` says in which way `alpha` gives it."""

    alpha: float
    scale: Scale

    @property
    def tail(self) -> float:
        return self.alpha / 2 if self.scale == "two-sided" else self.alpha

    def alpha_for(self, test: TestOptions) -> float:
        """What the test's own p-value would be held against, if it were the only one."""
        return 2 * self.tail if test.is_two_sided else self.tail

    def for_test(self, test: TestOptions) -> TestOptions:
        return replace(test, level=1 - self.alpha_for(test))

    def converts(self, test: TestOptions) -> bool:
        return test.is_two_sided != (self.scale == "two-sided")


@dataclass(frozen=True)
class Tested:
    """`rows` has each hypothesis, in the plan's order, and `runs` the analysis of each.

    With a `failure`, none is rejected.
    """

    family: Family
    level: FamilyLevel | None = None
    rows: list[Record] = field(default_factory=list)
    runs: list[Done] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failure: str | None = None

    @property
    def method(self) -> str:
        return IN_WORDS[self.family.method]

    @property
    def alpha(self) -> float:
        return self.level.alpha if self.level else self.family.alpha or np.nan


class _Member(NamedTuple):
    run: Done
    effect: EstimateRow


def family_level(alpha: float | None, tests: Sequence[TestOptions]) -> FamilyLevel:
    """Where sides are mixed, the order of the tests has no say, and the stricter reading wins."""
    n_two_sided = sum(test.is_two_sided for test in tests)
    is_mixed = 0 < n_two_sided < len(tests)
    if alpha is None and is_mixed:
        return FamilyLevel(round(2 * min(test.tail for test in tests), 12), "two-sided")
    alpha = alpha or tests[0].alpha
    if is_mixed:
        is_one_sided = all(isclose(alpha, test.tail) for test in tests)
    else:
        is_one_sided = not n_two_sided and not all(isclose(alpha, 2 * test.tail) for test in tests)
    return FamilyLevel(alpha, "one-sided" if is_one_sided else "two-sided")


def _members(hypothesis: Hypothesis, outcome: Outcome) -> list[_Member]:
    name = hypothesis.analysis
    if not isinstance(outcome, Done):
        raise InputError(f"The analysis {name!r} failed, so the family cannot be tested.")
    effects, absent = outcome.differences, outcome.absent_arms
    if hypothesis.arm is not None:
        arms = [*outcome.result._arms.names, *absent]
        arm = arms[find_label(hypothesis.arm, arms, "arm")]
        effects = [effect for effect in effects if effect["arm"] == arm]
        absent = [arm] if arm in absent else []
    if absent:
        raise InputError(
            f"{name!r} has no outcome to analyse in the arm {quoted(absent)}, so the family cannot "
            "be tested."
        )
    if not effects or len(outcome.main.estimates) > 1:
        raise InputError(f"{name!r} has no one effect for each comparison to test.")
    return [_Member(outcome, effect) for effect in effects]


def _adjusted(
    family: Family, members: Sequence[_Member], level: FamilyLevel
) -> tuple[Floats, list[Record]]:
    """The adjusted p-values on the family's scale, and each hypothesis's simultaneous interval."""
    effects, correlation = [member.effect for member in members], None
    if family.method == "dunnett":
        run = members[0].run
        place = run.result._arms.names.index
        pairs = [(place(effect["arm"]), place(effect["reference"])) for effect in effects]
        correlation = effect_correlation(run.main.estimates[0], pairs)
    by_side = {
        side: adjust_family(effects, family.method, level.for_test(test), correlation)
        for side, test in {run.options.alternative: run.options for run, _ in members}.items()
    }
    intervals: list[Record] = []
    p_values = np.empty(len(members))
    for at, (run, effect) in enumerate(members):
        adjusted = by_side[run.options.alternative]
        intervals.append(
            {
                "conf_low_adjusted": float(adjusted.conf_low_adjusted[at]),
                "conf_high_adjusted": float(adjusted.conf_high_adjusted[at]),
            }
        )
        p_value = adjusted.p_adjusted[at] if family.method == "dunnett" else effect["p_value"]
        p_values[at] = np.minimum(1, p_value * (level.alpha / level.alpha_for(run.options)))
        if run.benefit and run.benefit.rules_out_success(effect) and not np.isnan(p_value):
            p_values[at] = 1
    return p_values if family.method == "dunnett" else stepwise(p_values, family.method), intervals


def _warnings(family: Family, runs: Sequence[Done], level: FamilyLevel) -> list[str]:
    warnings, tests = [], [run.options for run in runs]
    gates = (run.entry.name for run in runs[:-1] if run.options.is_two_sided and not run.benefit)
    if family.method == "fixed_sequence" and (names := list(dict.fromkeys(gates))):
        warnings.append(
            f"In the fixed testing order, {quoted(names)} is tested two-sided with no direction of "
            "benefit, so significant harm would count as a success and let the testing go on. Give "
            'better = "lower" or "higher" in [data], or in each [[endpoint]].'
        )
    if family.alpha is None and any(test.tail < level.tail - 1e-12 for test in tests):
        warnings.append(
            f"The family has no alpha, so {IN_WORDS[family.method]} takes the "
            f"{level_text(level.alpha)} of its first analysis, though another has a stricter "
            "level. Give the family its 'alpha'."
        )
    is_usual = (level.scale == "two-sided") == any(test.is_two_sided for test in tests)
    if not is_usual:
        warnings.append(
            f"The alpha of {level_text(level.alpha)} for {IN_WORDS[family.method]} is taken as "
            f"{level.scale}, since that is the level of each of its analyses. If it is not, give "
            "the analyses the level that it stands for."
        )
    return warnings


def adjusted_family(family: Family, outcomes: Mapping[str, Outcome]) -> Tested:
    try:
        members = [
            member
            for hypothesis in family.hypotheses
            for member in _members(hypothesis, outcomes[hypothesis.analysis])
        ]
        named = {(run.entry.name, effect["arm"], effect["reference"]) for run, effect in members}
        if len(named) < len(members):
            raise InputError("The family names a hypothesis twice. Name each once.")
        runs = [member.run for member in members]
        level = family_level(family.alpha, [run.options for run in runs])
        p_values, intervals = _adjusted(family, members, level)
    except InputError as refusal:
        return Tested(family, failure=str(refusal))
    rows: list[Record] = []
    for (run, effect), p_value, interval in zip(members, p_values.tolist(), intervals, strict=True):
        row = {"analysis": run.entry.name, **effect, "p_adjusted": p_value, **interval}
        row["rejected"] = p_value <= level.alpha
        rows.append({**row, "harm": run.benefit.is_harm(effect)} if run.benefit else row)
    return Tested(family, level, rows, runs, _warnings(family, runs, level))
