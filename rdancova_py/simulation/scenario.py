"""What a simulated trial is like."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rdancova_py.arrays import Floats, Integers
from rdancova_py.inference.question import require_number
from rdancova_py.messages import InputError, counted, require_count
from rdancova_py.random.draws import RandomSource, draws_from

if TYPE_CHECKING:
    import pandas as pd

EachArm = float | Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A trial to simulate. A list has a value for each arm, the reference first.

    Attributes:
        name: a label for the tables.
        size: the number of subjects in all arms together.
        arms: their labels.
        allocation: their relative sizes.
        effect: the hypothetical effect at the final visit, for each arm after the reference.
        shift: what discontinuing adds to the endpoint.
        discontinuation: the share of subjects who discontinue.
        baseline_slope: the probit's slope on the standardised baseline; the paper's is 1.
        retrieval: the share of those who discontinue whose endpoint is observed.
        baseline_mean, baseline_sd: of the normal baseline.
        residual_sd: of the change from baseline.
        correlation: between the endpoint's error and the probit's.
        visits: the number of visits after baseline. The effect grows evenly over them.
        visit_correlation: between the errors of neighbouring visits, as in AR(1).
        outcome_slope: the probit's slope on the previous visit's change, in residual SDs. With
            one, `discontinuation` is the share that would discontinue if the slope were 0.
    """

    name: str = ""
    size: int = 200
    arms: Sequence[str] = ("Placebo", "Drug")
    allocation: EachArm = 1.0
    effect: EachArm = -10.0
    shift: EachArm = 5.0
    discontinuation: EachArm = 0.3
    baseline_slope: float = 1.0
    retrieval: EachArm = 0.5
    baseline_mean: float = 180.0
    baseline_sd: float = 20.0
    residual_sd: float = 20.0
    correlation: float = 0.0
    visits: int = 1
    visit_correlation: float = 0.7
    outcome_slope: float = 0.0

    def __post_init__(self) -> None:
        labels = self.arms if isinstance(self.arms, list | tuple) else ()
        if len({label for label in labels if isinstance(label, str)}) < max(2, len(labels)):
            raise InputError(f"arms is {self.arms!r}, but must list two or more different labels.")
        if not isinstance(self.name, str):
            raise InputError(f"name is {self.name!r}, but must be text.")
        require_count("size", self.size, least=4, most=1_000_000)
        require_count("visits", self.visits, least=1, most=30)
        for name in ("effect", "shift"):
            self.each(name)
        for name in ("baseline_slope", "baseline_mean", "outcome_slope"):
            require_number(name, getattr(self, name))
        for name in ("allocation", "baseline_sd", "residual_sd"):
            self._require(name, self.each(name) > 0, "above 0")
        for name in ("discontinuation", "retrieval"):
            self._require(name, np.abs(self.each(name) - 0.5) <= 0.5, "from 0 to 1, as in 0.3")
        for name in ("correlation", "visit_correlation"):
            self._require(name, np.abs(self.each(name)) < 1, "between -1 and 1")
        self._require("size", self.arm_sizes >= 2, "enough for two subjects in every arm")
        if self.visits == 1:
            self._require("outcome_slope", self.outcome_slope == 0, "0 unless there are visits")
        else:
            self._require("correlation", self.correlation == 0, "0 when there are several visits")

    def _require(self, name: str, holds: Any, rule: str) -> None:
        if not np.all(holds):
            raise InputError(f"{name} is {getattr(self, name)!r}, but must be {rule}.")

    def each(self, name: str) -> Floats:
        """The value for every arm. The reference's effect is 0."""
        given = getattr(self, name)
        count = len(self.arms) - (name == "effect")
        listed = isinstance(given, list | tuple | np.ndarray) and name in _BY_ARM
        values = list(given) if listed else [given] * count
        for value in values:
            require_number(name, value)
        if len(values) != count:
            which = "after the reference" if name == "effect" else "of 'arms'"
            rule = f"one number, or {counted(count, 'number')}: one for each arm {which}"
            self._require(name, False, rule)
        return np.array([0.0] * (name == "effect") + values, dtype=np.float64)

    @property
    def arm_sizes(self) -> Integers:
        shares = np.cumsum(self.each("allocation"))
        return np.diff(np.round(self.size * shares / shares[-1]).astype(np.intp), prepend=0)

    def record(self) -> dict[str, Any]:
        plain = {**asdict(self), "arms": list(self.arms)}
        for name in _BY_ARM:
            plain[name] = self.each(name)[int(name == "effect") :].tolist()
        return {
            key: own.item() if isinstance(own, np.generic) else own for key, own in plain.items()
        }

    def trial(self, *, rng: RandomSource = None) -> "pd.DataFrame":
        """One simulated trial, ready for `fit`, or with several visits for `fit_longitudinal`.

        The seed is in `attrs["seed"]`.
        """
        from rdancova_py.simulation.generation import generate

        draws = draws_from(rng)
        table = generate(self, draws).table()
        table.attrs["seed"] = draws.seed.value
        return table


_BY_ARM = ("allocation", "effect", "shift", "discontinuation", "retrieval")
