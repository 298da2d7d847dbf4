"""The columns that code a factor, and the endings that R gives their names."""

import numpy as np
from formulaic.transforms import contrasts as codings

from rdancova_py.arrays import Floats
from rdancova_py.formula.bases import MAX_DEGREE
from rdancova_py.formula.values import NA_LEVEL, Contrasts, Labels, Refusal


def _endings(factor: Labels) -> list[str]:
    return ["NA" if level == NA_LEVEL else level for level in factor.levels]


def indicators(factor: Labels) -> tuple[Floats, list[str]]:
    return np.eye(len(factor.levels)), _endings(factor)


def contrasts(factor: Labels) -> tuple[Floats, list[str]]:
    """A (levels, levels - 1) matrix, and a name ending for each of its columns."""
    count = len(factor.levels)
    chosen = factor.contrasts or Contrasts("poly" if factor.kind == "ordered" else "treatment")
    numbers = [str(number + 1) for number in range(count)]
    if chosen.family in ("treatment", "SAS"):
        base = count if chosen.family == "SAS" else chosen.base
        names = numbers if chosen.numbered else _endings(factor)
        return np.delete(np.eye(count), base - 1, axis=1), names[: base - 1] + names[base:]
    names = numbers[:-1]
    if chosen.family == "poly":
        if count - 1 > MAX_DEGREE:
            raise Refusal(
                f"polynomial contrasts are supported for up to {MAX_DEGREE + 1} levels, not "
                f"{count}. Use factor(x, ordered = FALSE), or as.numeric(x) for a trend"
            )
        names = [".L", ".Q", ".C", *(f"^{number}" for number in numbers[3:])][: count - 1]
    coding = {
        "poly": codings.PolyContrasts,
        "sum": codings.SumContrasts,
        "helmert": codings.HelmertContrasts,
    }[chosen.family]()
    return np.asarray(coding.get_coding_matrix(list(range(count))), dtype=np.float64), names
