"""R's functions that make factors and choose their levels and contrasts."""

import math
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.formula.arguments import Arguments, Function, match_arguments
from rdancova_py.formula.syntax import Call, Literal, Name
from rdancova_py.formula.values import (
    MAX_LEVELS,
    Contrasts,
    Labels,
    Numbers,
    Refusal,
    Vector,
    as_factor,
    as_labels,
    as_numbers,
    common_length,
    length,
    relabel,
    strings,
    used_levels,
    with_known_levels,
    with_levels,
    without_na_level,
)
from rdancova_py.messages import quoted

_FAMILIES = ("treatment", "sum", "helmert", "poly", "SAS")


def _names(arguments: Arguments, parameter: str) -> list[str]:
    names = strings(arguments.vector(parameter))
    if None in names:
        raise Refusal(f"{parameter!r} cannot hold NA")
    return [str(name) for name in names]


def _make_factor(arguments: Arguments, *, ordered: bool | None = None) -> Labels:
    x = without_na_level(arguments.vector("x"))
    if "levels" in arguments:
        levels = _names(arguments, "levels")
        if len(set(levels)) < len(levels):
            raise Refusal("'levels' names a level twice. Give each once")
        factor = with_levels(as_labels(x), levels)
    else:
        levels = arguments.remember(lambda: used_levels(as_factor(x)))
        factor = with_known_levels(as_labels(x), levels)
    if "labels" in arguments:
        labels = _names(arguments, "labels")
        if len(labels) == 1 < len(levels):
            labels = [f"{labels[0]}{number + 1}" for number in range(len(levels))]
        if len(labels) != len(levels):
            raise Refusal(f"it has {len(labels)} labels for {len(levels)} levels. Give one each")
        factor = relabel(factor, labels)
    if ordered is None:
        ordered = arguments.switch("ordered", x.kind == "ordered")
    return Labels(factor.codes, factor.levels, "ordered" if ordered else "factor")


def _as_factor(arguments: Arguments) -> Labels:
    x = arguments.vector("x")
    return as_factor(x) if x.kind in ("factor", "ordered") else _make_factor(arguments)


def _as_ordered(arguments: Arguments) -> Labels:
    x = arguments.vector("x")
    return as_factor(x) if x.kind == "ordered" else _make_factor(arguments, ordered=True)


def _existing_factor(value: Vector) -> Labels:
    if not isinstance(value, Labels) or value.kind == "text":
        raise Refusal("as in R, it needs a factor. Wrap the column in factor()")
    return value


def put_first(factor: Labels, level: str) -> Labels:
    levels = [level, *(other for other in factor.levels if other != level)]
    return replace(with_levels(factor, levels), contrasts=None)


def _relevel(arguments: Arguments) -> Labels:
    factor = _existing_factor(arguments.vector("x"))
    if factor.kind == "ordered":
        raise Refusal("as in R, it needs an unordered factor. Use factor(x, ordered = FALSE)")
    if isinstance(arguments.vector("ref"), Numbers):
        return put_first(factor, factor.levels[arguments.count("ref", most=len(factor.levels)) - 1])
    wanted = _names(arguments, "ref")
    if len(wanted) != 1 or wanted[0] not in factor.levels:
        raise Refusal(f"'ref' is {quoted(wanted)}, but must be one of {quoted(factor.levels)}")
    return put_first(factor, wanted[0])


def _contrasts(arguments: Arguments) -> Labels:
    factor = _existing_factor(arguments.vector("object"))
    count = len(factor.levels)
    base = arguments.count("base", 1, most=count)
    numbered = "base" in arguments
    match arguments.nodes.get("contr"):
        case None:
            name = "contr.poly" if factor.kind == "ordered" else "contr.treatment"
        case Name(short) if short in _FAMILIES:
            name = f"contr.{short}"
        case Name(name):
            numbered = True
        case Literal(str(name)):
            pass
        case Call(name) as made if not numbered:
            given, _ = match_arguments(made, ["n", "base"] if "treatment" in name else ["n"])
            sizes = {key: as_numbers(arguments.evaluate(node)) for key, node in given.items()}
            numbers = {key: size.values.tolist() for key, size in sizes.items()}
            bases = [[number] for number in range(1, count + 1)]
            if numbers.get("n") != [count] or numbers.get("base", [1]) not in bases:
                raise Refusal(f"the factor has {count} levels, which {name}() must agree with")
            base, numbered = int(numbers.get("base", [1])[0]), True
        case _:
            name = ""
    family = name.removeprefix("contr.")
    if family == name or family not in _FAMILIES:
        raise Refusal(f"the contrasts must be one of {quoted(f'contr.{f}' for f in _FAMILIES)}")
    if "base" in arguments and family != "treatment":
        raise Refusal("'base' belongs to contr.treatment only")
    return replace(factor, contrasts=Contrasts(family, base, numbered))


def _interaction(arguments: Arguments) -> Labels:
    parts = arguments.vectors()
    common_length(*parts)
    levels = arguments.remember(lambda: [as_factor(part).levels for part in parts])
    if math.prod(map(len, levels)) > MAX_LEVELS:
        raise Refusal(f"it would have more than {MAX_LEVELS:,} levels. Cross fewer factors")
    labelled = (with_known_levels(as_labels(x), own) for x, own in zip(parts, levels, strict=True))
    codes = np.broadcast_arrays(*(own.codes for own in labelled))
    cells = np.ravel_multi_index(codes, [len(own) for own in levels], mode="clip", order="F")
    names = tuple(".".join(reversed(cell)) for cell in product(*reversed(levels)))
    if len(set(names)) < len(names):
        raise Refusal("two combinations of levels get the same name. Use ':' between the factors")
    return Labels(np.where(np.min(codes, axis=0) < 0, -1, cells), names, "factor")


def _breaks(arguments: Arguments, x: Floats) -> Floats:
    given = arguments.vector("breaks")
    if length(given) > 1:
        breaks = np.sort(as_numbers(given).values)
        if len(breaks) > MAX_LEVELS or not (np.diff(breaks) > 0).all():
            raise Refusal("'breaks' must be a short list of different numbers")
        return breaks
    count = arguments.count("breaks", most=MAX_LEVELS)
    known = x[~np.isnan(x)]
    if count < 2 or not len(known) or not 0 < np.ptp(known) < np.inf:
        raise Refusal("it needs two or more intervals, of a finite column that varies")
    breaks = np.linspace(known.min(), known.max(), count + 1)
    breaks[[0, -1]] += np.array([-1, 1]) * (np.ptp(known) / 1000)
    return breaks


def _interval_names(breaks: Floats, digits: int, *, right: bool, closed: bool) -> list[str]:
    for shown in range(digits, max(digits, 12) + 1):
        ends = [f"{end + 0.0:.{shown}g}".replace("inf", "Inf") for end in breaks]
        if len(set(ends)) == len(ends):
            break
    else:
        raise Refusal("the breaks are too close to name. Give 'labels'")
    if ends[0] == "-Inf" and ends[-1] == "Inf":
        ends[-1] = " Inf"  # R pads the two infinities to one width.
    names = [f"({low},{high}]" if right else f"[{low},{high})" for low, high in pairwise(ends)]
    if closed:
        outer = 0 if right else -1
        names[outer] = f"[{names[outer][1:-1]}]"
    return names


def _cut(arguments: Arguments) -> Vector:
    column = arguments.vector("x")
    if column.kind in ("logical", "date"):
        raise Refusal("it needs plain numbers. Wrap the column in as.numeric()")
    x = as_numbers(column).values
    breaks = arguments.remember(lambda: _breaks(arguments, x))
    right, closed = arguments.switch("right", True), arguments.switch("include.lowest", False)
    count = len(breaks) - 1
    codes = np.searchsorted(breaks, x, side="left" if right else "right") - 1
    if closed:
        codes[x == breaks[0 if right else -1]] = 0 if right else count - 1
    codes[codes >= count] = -1
    if "labels" not in arguments:
        digits = arguments.count("dig.lab", 3, most=15)
        names = _interval_names(breaks, digits, right=right, closed=closed)
    elif arguments.vector("labels").kind == "logical" and not arguments.switch("labels", True):
        return Numbers(np.where(codes < 0, np.nan, codes + 1.0), "integer")
    else:
        names = _names(arguments, "labels")
    if len(names) != count:
        raise Refusal(f"it has {len(names)} labels for {count} intervals. Give one each")
    ordered = arguments.switch("ordered_result", False)
    return relabel(Labels(codes, (), "ordered" if ordered else "factor"), names)


FUNCTIONS = {
    "factor": Function("x levels labels [exclude] ordered", _make_factor),
    "ordered": Function("x levels labels", lambda given: _make_factor(given, ordered=True)),
    "as.factor": Function("x", _as_factor),
    "as.ordered": Function("x", _as_ordered),
    "relevel": Function("x ref", _relevel),
    "C": Function("object contr [how.many] base", _contrasts),
    "interaction": Function("...", _interaction),
    "cut": Function("x breaks labels include.lowest right dig.lab ordered_result", _cut),
}
