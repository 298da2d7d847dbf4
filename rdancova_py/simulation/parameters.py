"""What a simulated trial is like."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rdancova_py.arrays import Floats, Integers, Record
from rdancova_py.messages import InputError, counted, require_count, require_number

EachArm = float | Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """`Scenario` describes each."""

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
    residual_sd: EachArm = 20.0
    correlation: float = 0.0
    visits: int = 1
    visit_correlation: float = 0.7
    outcome_slope: float = 0.0
    discontinued_sd: EachArm | None = None
    effect_slope: EachArm = 0.0

    def __post_init__(self) -> None:
        labels = self.arms if isinstance(self.arms, list | tuple) else ()
        if len({label for label in labels if isinstance(label, str)}) < max(2, len(labels)):
            raise InputError(f"arms is {self.arms!r}, but must list two or more different labels.")
        if not isinstance(self.name, str):
            raise InputError(f"name is {self.name!r}, but must be text.")
        require_count("size", self.size, least=4, most=1_000_000)
        require_count("visits", self.visits, least=1, most=30)
        for name in ("effect", "effect_slope", "shift"):
            self.each(name)
        for name in ("baseline_slope", "baseline_mean", "outcome_slope"):
            require_number(name, getattr(self, name))
        for name in ("allocation", "baseline_sd", "residual_sd", "discontinued_sd"):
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
        """A parameter's value in every arm. The reference's effect is 0.

        Parameters
        ----------
        name : str
            The parameter.

        Returns
        -------
        numpy.ndarray
            A value for each arm.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> rd.Scenario(effect=-5).each("effect").tolist()
        [0.0, -5.0]
        """
        given = getattr(self, name)
        if name == "discontinued_sd" and given is None:
            return self.each("residual_sd")
        contrast = name in _AFTER_REFERENCE
        count = len(self.arms) - contrast
        listed = isinstance(given, list | tuple | np.ndarray) and name in (*_BY_ARM, *_SDS)
        values = list(given) if listed else [given] * count
        for value in values:
            require_number(name, value)
        if len(values) != count:
            which = "after the reference" if contrast else "of 'arms'"
            rule = f"one number, or {counted(count, 'number')}: one for each arm {which}"
            self._require(name, False, rule)
        return np.array([0.0] * contrast + values, dtype=np.float64)

    @property
    def arm_sizes(self) -> Integers:
        """The number of subjects in each arm."""
        shares = np.cumsum(self.each("allocation"))
        return np.diff(np.round(self.size * shares / shares[-1]).astype(np.intp), prepend=0)

    def record(self) -> Record:
        """The parameters in plain Python types.

        Returns
        -------
        dict
            As results and checkpoints store them.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> rd.Scenario().record()["shift"]
        [5.0, 5.0]
        """
        plain = {**asdict(self), "arms": list(self.arms)}
        for name in _BY_ARM:
            plain[name] = self.each(name)[int(name in _AFTER_REFERENCE) :].tolist()
        for name in _SDS:
            # One SD for all arms stays one number, as released results and checkpoints have it.
            if np.ndim(plain[name]):
                plain[name] = self.each(name).tolist()
        return {
            key: own.item() if isinstance(own, np.generic) else own for key, own in plain.items()
        }


_AFTER_REFERENCE = ("effect", "effect_slope")
_BY_ARM = ("allocation", *_AFTER_REFERENCE, "shift", "discontinuation", "retrieval")
_SDS = ("residual_sd", "discontinued_sd")
