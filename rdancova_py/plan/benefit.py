"""Whether an effect is on the side of benefit or of harm, where a plan says which is better."""

from collections.abc import Sequence
from dataclasses import dataclass

from rdancova_py.formula.deparse import deparse
from rdancova_py.formula.syntax import Call, Node, parse
from rdancova_py.inference.options import Better, TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.messages import Note
from rdancova_py.plan.plan import Entry
from rdancova_py.plan.roles import Roles
from rdancova_py.trial.arms import is_control
from rdancova_py.trial.headers import names_in


@dataclass(frozen=True)
class Benefit:
    """An effect is a benefit if its treated arm's mean is on the `better` side.

    That is the comparison's first arm, unless the `reference` comes first.
    """

    better: Better
    test: TestOptions
    reference: str

    def sign(self, first_arm: str) -> int:
        """Of the differences that are a benefit."""
        return -1 if (self.better == "lower") != (first_arm == self.reference) else 1

    def is_tested(self, row: EstimateRow) -> bool:
        """A one-sided test may look the other way."""
        return self.test.alternative != ("greater" if self.sign(row["arm"]) < 0 else "less")

    def favoured_arm(self, row: EstimateRow) -> str:
        return row["arm"] if (row["estimate"] < 0) == (self.better == "lower") else row["reference"]

    def rules_out_success(self, row: EstimateRow) -> bool:
        """Whether a rejection of the null value would be in the wrong direction."""
        is_worse = self.sign(row["arm"]) * (row["estimate"] - self.test.null) < 0
        return is_worse if self.test.is_two_sided else not self.is_tested(row)

    def is_significantly_worse(self, row: EstimateRow) -> bool:
        """Than the null value, at the analysis's level. No adjustment may hide that."""
        if self.is_tested(row) and not self.test.is_two_sided:
            return 1 - row["p_value"] <= self.test.alpha
        return self.rules_out_success(row) and row["p_value"] <= self.test.alpha

    def is_harm(self, row: EstimateRow) -> bool:
        """To fall short of a null value that is itself a benefit is no harm."""
        sign = self.sign(row["arm"])
        if sign * self.test.null <= 0:
            return self.is_significantly_worse(row)
        return sign * (row["conf_low"] if sign < 0 else row["conf_high"]) < 0


def benefit_of(entry: Entry, test: TestOptions, reference: str) -> Benefit | None:
    """More responders are better, unless they respond on the endpoint's worse side."""
    assert entry.endpoint
    better: Better | None = entry.endpoint.data.get("better")
    if better is None:
        return None
    if entry.flags.get("threshold") is not None:
        better = "higher" if entry.flags["better"].casefold() == better else "lower"
    return Benefit(better, test, reference)


def is_reversed(roles: Roles) -> bool:
    """Whether the response rises as the value falls, as I(BASE - AVAL) and I(1 - AVAL/BASE) do."""
    baselines = {"base", (roles.baseline or "").casefold()}

    def is_fixed(node: Node) -> bool:
        return {name.casefold() for name in names_in(deparse(node))} <= baselines

    def falls(node: Node) -> bool:
        if not isinstance(node, Call):
            return False
        if node.function == "-" and len(node.arguments) == 2:
            first, second = node.arguments
            return not falls(second) if is_fixed(first) and not is_fixed(second) else falls(first)
        if node.function == "/" and is_fixed(node.arguments[0]):
            return not is_fixed(node.arguments[1]) and not falls(node.arguments[1])
        parts = node.arguments[:1] if node.function == "/" else node.arguments
        return (sum(map(falls, parts)) + (node.function == "-")) % 2 == 1

    return falls(parse(roles.response))


def benefit_notes(
    benefit: Benefit, entry: Entry, roles: Roles, effects: Sequence[EstimateRow]
) -> list[Note]:
    notes = []
    if "reference" not in entry.flags and not is_control(benefit.reference):
        text = (
            f"No reference is named, so benefit and harm are those of the other arms against "
            f"{benefit.reference!r}. Name the control arm as 'reference' in [data]."
        )
        notes.append(Note(text))
    if not all(benefit.is_tested(effect) for effect in effects):
        text = (
            f"The alternative {benefit.test.alternative!r} is that the treated arm does worse. "
            "Such a test can show harm, and never a success."
        )
        notes.append(Note(text))
    if is_reversed(roles):
        text = (
            f"The response {roles.response} rises as the value falls, and 'better' is taken to be "
            "about the response. If it is about the value, benefit and harm are swapped here."
        )
        notes.append(Note(text))
    return notes
