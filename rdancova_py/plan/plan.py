"""What a plan says, once it has been read."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from rdancova_py.flags.analysis import Analysis
from rdancova_py.inference.multiplicity import Adjustment
from rdancova_py.plan.mistakes import Mistakes, Place
from rdancova_py.trial.headers import names_in

PLAN_FORMAT = 1
Role = Literal["primary", "sensitivity", "supplementary"]
Strategy = Literal[
    "treatment_policy", "hypothetical", "composite", "while_on_treatment", "principal_stratum"
]


@dataclass(frozen=True, eq=False)
class Endpoint:
    """`data` has the keys of [data], with this endpoint's own in their place."""

    place: Place
    name: str | None
    label: str | None
    data: Mapping[str, Any]

    @property
    def is_adam(self) -> bool:
        return "bds" in self.data

    @property
    def roles(self) -> dict[str, str]:
        """What the plan says of the columns, for each analysis that asks."""
        names = ("treatment", "reference", "subject", "flag", "baseline", "better")
        if not self.is_adam:
            return {
                key: self.data[key] for key in (*names, "visit", "discontinued") if key in self.data
            }
        made = {"subject": "USUBJID", "visit": "AVISIT", "flag": "DISC", "baseline": "BASE"}
        return made | {key: self.data[key] for key in names if key in self.data}

    def makes_flag(self, flag: str | None) -> bool:
        """Whether its `discontinued` is the condition of an analysis's flag of this name."""
        own = self.roles.get("flag")
        is_other = flag and own and flag.casefold() != own.casefold()
        return "discontinued" in self.roles and not is_other


@dataclass(frozen=True)
class Population:
    place: Place
    name: str
    label: str | None
    where: str | None


@dataclass(frozen=True, eq=False)
class Entry:
    """One analysis. `flags` are its command's, and `test` those of its test.

    `estimand` has the attributes that the plan states. `kind` is None if it is not known.
    """

    place: Place
    name: str
    kind: type[Analysis] | None
    flags: Mapping[str, Any]
    test: Mapping[str, Any]
    endpoint: Endpoint | None
    population: Population | None
    role: Role | None = None
    variable: str | None = None
    title: str | None = None
    estimand: Mapping[str, str] = field(default_factory=dict)
    where: str | None = None
    at_visit: str | None = None
    subgroups: tuple[str, ...] = ()
    subgroup_minimum: int = 5


@dataclass(frozen=True)
class Hypothesis:
    """With no arm, it stands for all the comparisons of the analysis."""

    analysis: str
    arm: str | None = None


@dataclass(frozen=True)
class Family:
    place: Place
    method: Adjustment
    hypotheses: tuple[Hypothesis, ...]
    alpha: float | None


@dataclass(frozen=True)
class Plan:
    path: Path
    sha256: str
    title: str
    seed: int
    endpoints: tuple[Endpoint, ...]
    populations: tuple[Population, ...]
    entries: tuple[Entry, ...]
    families: tuple[Family, ...]
    mistakes: Mistakes


def flag_of(flags: Mapping[str, Any]) -> str | None:
    """The column of the discontinuation flag, if an analysis's flags name one."""
    named = names_in(flags.get("discontinuation"))
    return named[0] if named else flags.get("flag")


def derived_seed(seed: int, *names: str) -> int:
    """From the names alone, so that no other analysis or subgroup can change it. R can take it."""
    digest = hashlib.sha256("\n".join([str(seed), *names]).encode()).digest()
    return int.from_bytes(digest[:4], "big") % 2_000_000_000
