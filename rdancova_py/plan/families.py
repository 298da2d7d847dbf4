"""The plan's families of hypotheses, adjusted for multiplicity."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Record
from rdancova_py.inference.multiplicity import IN_WORDS, adjust_family, effect_correlation
from rdancova_py.inference.options import TestOptions, find_label
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.messages import InputError
from rdancova_py.plan.plan import Family, Hypothesis
from rdancova_py.plan.running import Done, Outcome


@dataclass(frozen=True)
class Tested:
    """`rows` has each hypothesis, in the plan's order. With a `failure`, none is rejected."""

    family: Family
    alpha: float
    rows: list[Record]
    failure: str | None = None

    @property
    def method(self) -> str:
        return IN_WORDS[self.family.method]


def _rows(hypothesis: Hypothesis, outcome: Outcome) -> list[EstimateRow]:
    if not isinstance(outcome, Done):
        raise InputError(
            f"The analysis {hypothesis.analysis!r} failed, so the family cannot be tested."
        )
    rows = [
        row
        for row in outcome.main.tables.effects
        if row.get("measure", "difference") == "difference"
    ]
    if hypothesis.arm is not None:
        arms = outcome.result._arms.names
        rows = [row for row in rows if row["arm"] == arms[find_label(hypothesis.arm, arms, "arm")]]
    if not rows or len(outcome.main.estimates) > 1:
        raise InputError(f"{hypothesis.analysis!r} has no one effect for each comparison to test.")
    return rows


def adjusted_family(family: Family, outcomes: Mapping[str, Outcome]) -> Tested:
    try:
        named = [
            (own.analysis, row)
            for own in family.hypotheses
            for row in _rows(own, outcomes[own.analysis])
        ]
        if len({(name, row["arm"], row["reference"]) for name, row in named}) < len(named):
            raise InputError("The family names a hypothesis twice. Name each once.")
        done = [own for name, _ in named if isinstance(own := outcomes[name], Done)]
        alpha = family.alpha or round(1 - done[0].options.level, 12)
        rows, correlation, first = [row for _, row in named], None, done[0]
        if family.method == "dunnett":
            place = first.result._arms.names.index
            pairs = [(place(row["arm"]), place(row["reference"])) for row in rows]
            correlation = effect_correlation(first.main.estimates[0], pairs)
        # Each hypothesis keeps the side of its own analysis.
        each = {
            side: adjust_family(
                rows, family.method, TestOptions(level=1 - alpha, alternative=side), correlation
            )
            for side in {own.options.alternative for own in done}
        }
    except InputError as refusal:
        return Tested(family, family.alpha or np.nan, [], str(refusal))
    found: list[Record] = []
    for at, ((name, row), own) in enumerate(zip(named, done, strict=True)):
        adjusted = {
            key: float(values[at])
            for key, values in each[own.options.alternative]._asdict().items()
        }
        found.append(
            {"analysis": name, **row, **adjusted, "rejected": adjusted["p_adjusted"] <= alpha}
        )
    return Tested(family, alpha, found)
