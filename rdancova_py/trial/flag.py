"""The discontinuation flag, in the codings that trial data use."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from rdancova_py.arrays import Booleans
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.values import (
    Labels,
    Numbers,
    Vector,
    as_labels,
    missing,
    per_level,
    strings,
    used_levels,
)
from rdancova_py.messages import InputError, Note, counted, quoted

YES = ("y", "yes", "1", "true", "t")
NO = ("n", "no", "0", "false", "f")


def fill_blank_flags(columns: Columns, names: Iterable[str]) -> tuple[Columns, list[Note]]:
    """In a column that holds only Y and blanks, a blank means no."""
    filled, notes = {}, []
    for name in names:
        vector = columns[name]
        if not isinstance(vector, Labels) or not (blank := missing(vector)).any():
            continue
        levels = used_levels(vector)
        if levels and all(level.strip().casefold() in ("y", "yes") for level in levels):
            yes = Counter(filter(None, strings(vector))).most_common(1)[0][0]
            filled[name] = Labels((~blank).astype(np.intp), ("N", yes))
            said = f"{name!r} holds only {yes!r} and blanks, so its "
            notes.append(Note(f"{said}{counted(int(blank.sum()), 'blank')} mean no.", False))
    return columns.assign(filled), notes


def recode_flag(columns: Columns, name: str, *, role: str = "discontinuation flag") -> Vector:
    """Numbers and logicals stay as they are. Text becomes a factor with on-treatment first."""
    vector = columns[name]
    if isinstance(vector, Numbers):
        odd = ~np.isin(vector.values, (0, 1)) & ~missing(vector)
    else:
        meanings = [level.strip().casefold() for level in vector.levels]
        odd = per_level(vector, [meaning not in YES + NO for meaning in meanings], False)
    if odd.any():
        found = used_levels(as_labels(columns.take(odd)[name]))
        raise InputError(
            f"The {role} {name!r} holds {quoted(found, most=5)} "
            f"({columns.name_rows(odd, most=5)}). It must be 0/1, TRUE/FALSE, Y/N, yes/no or "
            "Y/blank. Recode it, so that 1, TRUE or Y means yes. From SPSS or Stata, "
            "labels=False (--no-labels) reads the codes."
        )
    if isinstance(vector, Numbers):
        return vector
    # Of several spellings the commonest is kept, so a formula that names it still finds it.
    counts = Counter(filter(None, strings(vector))).most_common()
    levels = tuple(
        next((word for word, _ in counts if word.strip().casefold() in side), usual)
        for side, usual in ((NO, "N"), (YES, "Y"))
    )
    return Labels(per_level(vector, [int(word in YES) for word in meanings], -1), levels, "factor")


def flagged(flag: Vector) -> Booleans:
    return (flag.codes if isinstance(flag, Labels) else flag.values) == 1


def flag_like(flag: Vector, discontinued: Booleans) -> Vector:
    """Other values, in the coding of `flag`."""
    if isinstance(flag, Labels):
        return replace(flag, codes=discontinued.astype(np.intp))
    return replace(flag, values=discontinued.astype(np.float64))


def reversal_notes(name: str, discontinued: Booleans, observed: Booleans) -> list[Note]:
    """Endpoints go missing after discontinuation, so they show which way round the flag is."""
    stopped, stayed = int(discontinued.sum()), int((~discontinued).sum())
    lost, absent = int((discontinued & ~observed).sum()), int((~discontinued & ~observed).sum())
    if not stopped or not stayed:
        return []
    if observed.all():
        suspect = stopped > 2 * stayed
        evidence = f"it marks {stopped:,} of {counted(stopped + stayed, 'subject')} as discontinued"
    else:
        proportion = (lost + absent) / (stopped + stayed)
        std_error = np.sqrt(proportion * (1 - proportion) * (1 / stopped + 1 / stayed))
        excess = absent / stayed - lost / stopped
        suspect = excess > 0 and (stopped > stayed or special.ndtr(-excess / std_error) < 0.005)
        evidence = (
            f"the endpoint is missing for {absent:,} of {stayed:,} marked as on treatment, but "
            f"for only {lost:,} of {stopped:,} marked as discontinued"
        )
    if not suspect:
        return []
    text = (
        f"The flag {name!r} looks reversed: {evidence}. Here 1, TRUE or Y means discontinued; "
        "the paper's D = 1 means continued. If yours is the paper's, use 1 - D."
    )
    return [Note(text)]
