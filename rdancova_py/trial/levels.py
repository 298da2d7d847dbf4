"""The levels of a factor: those that a group lacks, and the numbers that go with them."""

from collections.abc import Mapping, Sequence

import numpy as np

from rdancova_py.arrays import Booleans
from rdancova_py.formula.frame import ModelFrame
from rdancova_py.formula.values import Labels, Numbers, as_labels, with_levels
from rdancova_py.messages import listed, quoted


def covariate_factors(frame: ModelFrame, *apart_from: str) -> dict[str, Labels]:
    """The model's factors and two-valued variables, but for those that read the named columns."""
    return {
        name: as_labels(value)
        for name in frame.formula.in_model
        if not set(apart_from) & set(frame.formula.reads[name])
        if isinstance(value := frame.values[name], Labels)
        or (isinstance(value, Numbers) and len(np.unique(value.values)) == 2)
    }


def lacking_levels(factors: Mapping[str, Labels], needed: Booleans, group: Booleans) -> str:
    """As in "the level 'C' of 'SITE'", for those of the `needed` rows; '' if the group has all."""
    parts = []
    for name, factor in factors.items():
        if len(codes := np.setdiff1d(factor.codes[needed], factor.codes[group])):
            levels = quoted((factor.levels[at] for at in codes), most=10)
            parts.append(f"the level{'s' * (len(codes) > 1)} {levels} of {name!r}")
    return listed(parts)


def twin_numbers(factor: Labels, twin: object, levels: Sequence[str] = ()) -> list[float]:
    """The one number that goes with each level, or each of these. Nothing if it is no twin."""
    if not isinstance(twin, Numbers):
        return []
    factor = with_levels(factor, levels) if levels else factor
    found = [np.unique(twin.values[factor.codes == at]) for at in range(len(factor.levels))]
    single = all(len(own) == 1 and np.isfinite(own[0]) for own in found)
    return [float(own[0]) for own in found] if single else []
