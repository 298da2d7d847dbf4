"""Set the figures of a refit beside those that R recorded."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from rdancova_py.analyses.mmrm.r_check import GLS_PRECISION
from rdancova_py.migration.recording import Event
from rdancova_py.r.comparison import Compared, Quantity, compare
from rdancova_py.r.quantities import EXACT, Figures, Tolerance, flatten, natural_size

# The script's own optimiser stops where it stops, which for gls and mmrm is at about four digits.
OPTIMISED = GLS_PRECISION


def _as_optimised(row: Figures, key: str) -> float:
    is_p = key in ("p_value", "p_adjusted")
    return 0.0 if key == "n" else OPTIMISED * (1.0 if is_p else natural_size(row, key))


def tolerance_for(fit: Event, model: Any) -> Tolerance:
    return _as_optimised if fit.one("optimised") else model._twin().tolerance


def _by_name(quantities: Iterable[Quantity]) -> dict[str, float]:
    """A name that repeats is numbered, as `compare` numbers Python's."""
    found, repeats = {}, Counter[str]()
    for name, value, *_ in quantities:
        found[f"{name} #{repeats[name]}" if repeats[name] else name] = value
        repeats[name] += 1
    return found


def compare_tables(
    section: str, ours: pd.DataFrame, theirs: Mapping[str, Sequence[Any]], tolerance: Tolerance
) -> list[Compared]:
    """In the columns that R has. Rows are matched by their columns of text."""
    table = pd.DataFrame(theirs)
    from_r = _by_name(flatten(section, table.to_dict("records")))
    return compare(
        list(flatten(section, ours[table.columns].to_dict("records"), tolerance)), from_r
    )


def compare_fit(fit: Event, model: Any) -> list[Compared]:
    theirs = {key: own for key, own in fit.values["figures"].items() if own is not None}
    whole, tolerance = theirs.pop("whole"), tolerance_for(fit, model)
    if inflation := fit.one("inflation"):
        theirs["std_error"] = [own / inflation for own in theirs["std_error"]]
        del theirs["p_value"]
    rows = compare_tables("coefficients", model.tidy(), theirs, tolerance)
    ours = model.glance()
    for quantity in flatten("fit", [{key: ours[key] for key in whole}], tolerance):
        key = quantity.name.removeprefix("fit ")
        if key == "log_likelihood" and fit.one("optimised"):
            # R's optimiser may stop short of our maximum, but must not pass it.
            shortfall = EXACT * max(abs(quantity.value), 1) * (1 if "reml" in ours else 10)
            quantity = quantity._replace(tolerance=OPTIMISED, shortfall=shortfall)
        rows += compare([quantity], {quantity.name: whole[key][0]})
    return rows
