"""The columns that code a factor, and the endings that R gives their names."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd
from formulaic.transforms import contrasts as codings
from numpy.typing import ArrayLike

from rdancova_py.arrays import Floats
from rdancova_py.formula.bases import MAX_DEGREE
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.frame import ModelFrame
from rdancova_py.formula.values import NA_LEVEL, Contrasts, Labels, Refusal
from rdancova_py.messages import InputError, chosen_from, quoted

Family = Literal["contr.treatment", "contr.sum", "contr.helmert", "contr.poly", "contr.SAS"]
Coding = Family | ArrayLike


def _endings(factor: Labels) -> list[str]:
    return ["NA" if level == NA_LEVEL else level for level in factor.levels]


def indicators(factor: Labels) -> tuple[Floats, list[str]]:
    return np.eye(len(factor.levels)), _endings(factor)


def contrasts(factor: Labels) -> tuple[Floats, list[str]]:
    """A (levels, levels - 1) matrix, and a name ending for each of its columns."""
    count = len(factor.levels)
    chosen = factor.contrasts or Contrasts("poly" if factor.kind == "ordered" else "treatment")
    if chosen.columns:
        return np.array([own for _, own in chosen.columns]).T, [name for name, _ in chosen.columns]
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


def _factor_named(given: str, factors: Collection[str]) -> str | None:
    """In another letter case too, where only one factor fits."""
    spellings = [given, name_text(str(given))]
    if exact := [name for name in spellings if name in factors]:
        return exact[0]
    folded = {str(name).casefold() for name in spellings}
    alike = [name for name in factors if name.casefold() in folded]
    return alike[0] if len(alike) == 1 else None


def with_contrasts(frame: ModelFrame, codings: Mapping[str, Coding]) -> ModelFrame:
    """R's argument `contrasts`. The frame must have had its unused levels dropped."""
    factors = {n: v for n in frame.formula.in_model if isinstance(v := frame.values[n], Labels)}
    if not isinstance(codings, Mapping):
        raise InputError('contrasts must name each factor, as in {"TRT": "contr.sum"}.')
    chosen = {}
    for given, coding in codings.items():
        if (name := _factor_named(given, factors)) is None:
            raise InputError(
                f"contrasts names {given!r}, which is no factor of the formula. Spell it as the "
                f"formula does. The factors are: {quoted(factors) or 'none'}."
            )
        chosen[name] = replace(factors[name], contrasts=_read(name, coding, factors[name]))
    return frame.assign(chosen)


def chosen_codings(frame: ModelFrame, names: Collection[str]) -> dict[str, object]:
    """What `with_contrasts` gave the factors of these names, in plain form."""
    return {
        name: {key: list(column) for key, column in own.columns} or f"contr.{own.family}"
        for name, value in frame.values.items()
        if isinstance(value, Labels) and (own := value.contrasts)
        if any(_factor_named(given, frame.values) == name for given in names)
    }


def _read(name: str, coding: Coding, factor: Labels) -> Contrasts:
    if isinstance(coding, str):
        spelled = f"contr.{coding.removeprefix('contr.')}"
        return Contrasts(chosen_from(f"The coding of {name!r}", spelled, get_args(Family))[6:])
    count = len(factor.levels)
    try:
        table = pd.DataFrame(coding, dtype=float)
    except (TypeError, ValueError):
        table = pd.DataFrame()
    if set(map(str, table.index)) == set(factor.levels) and table.index.dtype.kind not in "iu":
        table = table.rename(index=str).loc[list(factor.levels)]
    if (
        len(table) != count
        or not 0 < table.shape[1] < count
        or not np.isfinite(table).all(axis=None)
    ):
        raise InputError(
            f"The coding of {name!r} must be a name such as 'contr.sum', or a matrix of numbers "
            f"with a row for each level ({quoted(factor.levels)}) and fewer columns than that."
        )
    named = not isinstance(table.columns, pd.RangeIndex)
    columns = ((str(key if named else key + 1), tuple(own)) for key, own in table.items())
    return Contrasts("matrix", columns=tuple(columns))
