"""Whether an effect is on the side of benefit or of harm, where a plan says which is better."""

from dataclasses import dataclass

from rdancova_py.formula.syntax import Call, Name, Node, parse
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.messages import Note
from rdancova_py.plan.plan import Better, Entry
from rdancova_py.plan.roles import Roles


@dataclass(frozen=True)
class Benefit:
    """An effect is a benefit of its first arm if that arm's mean is on the `better` side."""

    better: Better
    test: TestOptions

    @property
    def _sign(self) -> int:
        return -1 if self.better == "lower" else 1

    @property
    def is_tested(self) -> bool:
        """A one-sided test may look the other way."""
        return self.test.alternative != ("greater" if self.better == "lower" else "less")

    def favours_arm(self, row: EstimateRow) -> bool:
        return self._sign * row["estimate"] > 0

    def rules_out_success(self, row: EstimateRow) -> bool:
        """Whether a rejection of the null value would be in the wrong direction."""
        is_worse = self._sign * (row["estimate"] - self.test.null) < 0
        return is_worse if self.test.is_two_sided else not self.is_tested

    def is_significantly_worse(self, row: EstimateRow) -> bool:
        """Than the null value, at the analysis's level. No adjustment may hide that."""
        if self.is_tested and not self.test.is_two_sided:
            return 1 - row["p_value"] <= self.test.alpha
        return self.rules_out_success(row) and row["p_value"] <= self.test.alpha

    def is_harm(self, row: EstimateRow) -> bool:
        """To fall short of a null value that is itself a benefit is no harm."""
        if self._sign * self.test.null <= 0:
            return self.is_significantly_worse(row)
        worst_case = row["conf_low"] if self.better == "lower" else row["conf_high"]
        return self._sign * worst_case < 0


def benefit_of(entry: Entry, test: TestOptions) -> Benefit | None:
    """More responders are better, unless they respond on the endpoint's worse side."""
    assert entry.endpoint
    better: Better | None = entry.endpoint.data.get("better")
    if better is None:
        return None
    if entry.flags.get("threshold") is not None:
        better = "higher" if entry.flags["better"].casefold() == better else "lower"
    return Benefit(better, test)


def _is_reversed(response: Node, baseline: str | None) -> bool:
    """As I(BASE - AVAL) and I(-CHG) are."""
    if not isinstance(response, Call):
        return False
    if response.function == "-":
        return len(response.arguments) == 1 or response.arguments[0] == Name(baseline or "")
    parts = response.arguments[:1] if response.function == "/" else response.arguments
    return sum(_is_reversed(part, baseline) for part in parts) % 2 == 1


def benefit_notes(benefit: Benefit | None, roles: Roles) -> list[Note]:
    notes = []
    if benefit and not benefit.is_tested:
        text = (
            f"A {benefit.better} effect is better, but the alternative is "
            f"{benefit.test.alternative!r}. Such a test can show harm, and never a success."
        )
        notes.append(Note(text))
    if benefit and _is_reversed(parse(roles.response), roles.baseline):
        text = (
            f"The response {roles.response} rises as the value falls, and 'better' is taken to be "
            "about the response. If it is about the value, benefit and harm are swapped here."
        )
        notes.append(Note(text))
    return notes
