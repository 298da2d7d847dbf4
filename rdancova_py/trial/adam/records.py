"""The long data set's rows of one parameter: their visits, baselines and endpoints."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rdancova_py.formula.columns import column_names, read_columns, require_column
from rdancova_py.formula.deparse import name_text, number_text, string_text
from rdancova_py.formula.values import Numbers
from rdancova_py.messages import InputError, Note, counted, listed, quoted, suggestion
from rdancova_py.trial.adam.population import ID, subject_column, trimmed

# The one DTYPE that is always an observation.
AVERAGE = "AVERAGE"


@dataclass(frozen=True)
class Visit:
    """`rows` marks its records. The number is NaN, or the label '', where the data have none."""

    number: float
    label: str
    rows: pd.Series

    def among(self, rows: pd.Series) -> "Visit":
        return replace(self, rows=self.rows & rows.to_numpy())

    def __str__(self) -> str:
        return self.label or f"visit {number_text(self.number)}"


def numbers(frame: pd.DataFrame, name: str) -> pd.Series:
    if name not in frame:
        return pd.Series(np.nan, index=frame.index)
    vector = read_columns(frame, [name])[name]
    if not isinstance(vector, Numbers):
        raise InputError(
            f"{name} must hold numbers, but has text ({quoted(vector.levels, most=3)})."
        )
    return pd.Series(vector.values, index=frame.index)


def parameter_rows(bds: pd.DataFrame, param: str) -> tuple[pd.DataFrame, list[Note]]:
    """By PARAMCD, or else by PARAM."""
    ids = subject_column(bds, "the long data set")
    for name in ("PARAMCD", "AVAL"):
        require_column(name, column_names(bds), "an ADaM long data set has it")
    codes = trimmed(bds, "PARAMCD")
    chosen = (codes == param) if (codes == param).any() else (trimmed(bds, "PARAM") == param)
    if not param or not chosen.any():
        known = sorted(set(codes) - {""})
        raise InputError(
            f"There is no parameter {param!r}.{suggestion(str(param), known)} "
            f"PARAMCD has {quoted(known, most=200)}."
        )
    said = f"Parameter {param} has {int(chosen.sum()):,} of the {len(bds):,} rows."
    return bds[chosen.to_numpy()].assign(**{ID: ids[chosen].to_numpy()}), [Note(said, False)]


def find_visit(
    records: pd.DataFrame, wanted: object, observed_types: Collection[str] = (AVERAGE,)
) -> Visit:
    """A number is looked up in AVISITN, and anything else in AVISIT.

    A derived visit, such as 'POST-BASELINE MINIMUM', may keep the number of its source. It has no
    observations, and so gives way to the visit that has.
    """
    order, labels = numbers(records, "AVISITN"), trimmed(records, "AVISIT")
    rows = order == pd.to_numeric(str(wanted), errors="coerce")
    if not rows.any():
        rows = (labels.str.casefold() == str(wanted).strip().casefold()) & (labels != "")
    if not rows.any():
        pairs = pd.DataFrame({"n": order, "label": labels}).drop_duplicates().sort_values("n")
        known = [f"{number_text(n)} {label!r}" for n, label in pairs.itertuples(index=False)]
        raise InputError(
            f"There is no visit {wanted!r} for this parameter. By AVISITN and AVISIT, its visits "
            f"are {listed(known, most=200)}."
        )
    is_observed = rows & trimmed(records, "DTYPE").str.upper().isin({"", *observed_types})
    if is_observed.any():
        names = labels.str.casefold() + " " + order.astype(str).fillna("")
        rows &= names.isin(names[is_observed])
    found = pd.DataFrame({"n": order[rows], "label": labels[rows].str.casefold()}).drop_duplicates()
    if len(found) > 1:
        spelled = [f"{number_text(n)} {label!r}" for n, label in found.itertuples(index=False)]
        raise InputError(
            f"The visit {wanted!r} is several visits by AVISITN and AVISIT: {listed(spelled)}. "
            "Name one by the column that tells them apart."
        )
    return Visit(order[rows].iloc[0], labels[rows].iloc[0], rows)


def telling_apart(rows: pd.DataFrame) -> str:
    """Advice that names a column in which one subject's rows differ, if there is a usual one."""
    usual = ("ATPTN", "ATPT", "BASETYPE", "PARCAT1", "APERIOD", "APHASE", "DTYPE")
    for name in (own for wanted in usual for own in rows if str(own).upper() == wanted):
        values = trimmed(rows, name)
        if (values.groupby(rows[ID].to_numpy()).nunique() > 1).any():
            found = sorted(set(values) - {""})
            example = found[0] if rows[name].dtype.kind in "iuf" else string_text(found[0])
            return (
                f"They differ in {name} ({quoted(found, most=6)}). Keep one with where= (--where), "
                f"as in '{name_text(name)} == {example}'."
            )
    return ""


def baselines(records: pd.DataFrame, subjects: Sequence[str]) -> tuple[pd.Series, list[Note]]:
    """From BASE on any of a subject's rows, or else from the row that ABLFL marks."""
    marked = numbers(records, "AVAL").where(trimmed(records, "ABLFL").str.upper() == "Y")
    found = pd.Series(np.nan, index=subjects)
    for values in (numbers(records, "BASE"), marked):
        spread = values.groupby(records[ID].to_numpy()).agg(["min", "max"]).reindex(subjects)
        if len(several := found.index[(spread["min"] < spread["max"]) & found.isna()]):
            raise InputError(
                f"There are several baselines for {counted(len(several), 'subject')} "
                f"({listed(several)}). "
                + (
                    telling_apart(records[records[ID].isin(several)])
                    or "Keep one with where= (--where)."
                )
            )
        found = found.fillna(spread["min"])
    if not len(absent := found.index[found.isna()]):
        return found, []
    if len(absent) == len(found):
        return found, [Note("The parameter has no baseline, so BASE is missing throughout.", False)]
    text = (
        f"BASE is missing for {counted(len(absent), 'subject')} ({listed(absent)}), who are kept."
    )
    return found, [Note(text)]


def endpoints(rows: pd.DataFrame, baseline: pd.Series) -> dict[str, pd.Series]:
    """For every subject of `baseline`. CHG and PCHG are the data set's own where it has them."""
    value = numbers(rows, "AVAL").reindex(baseline.index)
    change = value - baseline
    computed = {"CHG": change, "PCHG": 100 * change / baseline.where(baseline != 0)}
    given = {name: numbers(rows, name).reindex(baseline.index) for name in computed}
    derived = {name: given[name].fillna(computed[name]).where(value.notna()) for name in computed}
    return {"BASE": baseline, "AVAL": value, **derived}
