"""The options of a test: the level, the null value, the side, and which arms."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, TypedDict, get_args

from rdancova_py.arrays import Record
from rdancova_py.formula.deparse import number_text
from rdancova_py.messages import (
    InputError,
    chosen_from,
    quoted,
    require_number,
    suggestion,
    warn_caller,
)

Alternative = Literal["two-sided", "less", "greater"]
Better = Literal["lower", "higher"]
Comparisons = Sequence[tuple[object, object]] | Literal["all"] | None


class TestKeywords(TypedDict, total=False):
    """The keyword arguments that make `TestOptions`."""

    level: float
    null: float
    alternative: Alternative
    comparisons: Comparisons


def alpha_of(level: float) -> float:
    """The significance level. Without rounding, 1 - 0.9 would be just below 0.1."""
    return round(1 - level, 12)


def level_slip(level: float) -> str | None:
    """What to say of a confidence level that is plainly a significance level."""
    if level >= 0.5:
        return None
    return (
        f"level is {level:g}, which gives {100 * level:g}% intervals. It is the confidence level: "
        f"for a test at {100 * level:g}%, give {1 - level:g}."
    )


@dataclass(frozen=True, kw_only=True)
class TestOptions:
    __test__ = False  # Its name would make pytest collect it.

    level: float = 0.95
    null: float = 0.0
    alternative: Alternative = "two-sided"
    comparisons: Comparisons = None

    def __post_init__(self) -> None:
        require_number("level", self.level)
        require_number("null", self.null)
        if not 0 < self.level < 1:
            raise InputError(f"level is {self.level!r}, but must lie between 0 and 1, as in 0.95.")
        if slip := level_slip(self.level):
            warn_caller(slip)
        side = chosen_from("alternative", self.alternative, get_args(Alternative))
        object.__setattr__(self, "alternative", side)

    @property
    def alpha(self) -> float:
        return alpha_of(self.level)

    @property
    def is_two_sided(self) -> bool:
        return self.alternative == "two-sided"

    @property
    def tail(self) -> float:
        """The probability beyond each finite end of an interval."""
        return (1 - self.level) / (2 if self.alternative == "two-sided" else 1)

    def pairs(self, arms: Sequence[str]) -> list[tuple[int, int]]:
        """(arm, reference) as positions in `arms`, whose first is the reference arm."""
        if self.comparisons is None:
            return [(arm, 0) for arm in range(1, len(arms))]
        if isinstance(self.comparisons, str) and self.comparisons == "all":
            return [(arm, reference) for reference, arm in combinations(range(len(arms)), 2)]
        given = list(self.comparisons) if isinstance(self.comparisons, list | tuple) else []
        if not given or not all(isinstance(p, list | tuple) and len(p) == 2 for p in given):
            raise InputError(
                f"comparisons is {self.comparisons!r}, but must be 'all' or a list of "
                f"(arm, reference) pairs, such as [({arms[1]!r}, {arms[0]!r})]."
            )
        pairs = [(find_label(a, arms, "arm"), find_label(b, arms, "arm")) for a, b in given]
        if any(arm == reference for arm, reference in pairs):
            raise InputError("A comparison names one arm twice. Give two different arms.")
        return list(dict.fromkeys(pairs))

    def record(self) -> Record:
        return {
            "level": float(self.level),
            "null": float(self.null),
            "alternative": self.alternative,
        }


def find_label(label: object, labels: Sequence[str], role: str, among: str = "arms") -> int:
    """Labels are R's, so 1, 1.0 and '1' are one, as are True and 'TRUE'."""
    spellings = [str(label)]
    if str(label).casefold() in ("true", "false"):
        spellings.append(str(label).upper())
    try:
        spellings += [number_text(float(str(label))), f"{float(str(label)):.15g}"]
    except ValueError:
        spellings.append(str(label).strip())
    for spelling in spellings:
        if spelling in labels:
            return list(labels).index(spelling)
    raise InputError(
        f"The {role} {str(label)!r} is not among the {among}, which are {quoted(labels)}."
        f"{suggestion(str(label), labels)}"
    )
