"""An analysis repeated within each subgroup, and a test of whether its effects differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rdancova_py.arrays import Booleans, Record
from rdancova_py.formula.columns import column_names
from rdancova_py.formula.deparse import deparse, name_text
from rdancova_py.formula.evaluate import evaluate
from rdancova_py.formula.syntax import Name, parse
from rdancova_py.formula.values import Labels, Numbers, as_factor, missing, used_levels, with_levels
from rdancova_py.inference.heterogeneity import welch_test
from rdancova_py.inference.tables import EstimateRow, labels_of
from rdancova_py.messages import InputError, counted, quoted
from rdancova_py.plan.subjects import Subjects
from rdancova_py.results.reproducible import Reproducible
from rdancova_py.trial.arms import in_twin_order
from rdancova_py.trial.comparisons import check_comparisons
from rdancova_py.trial.conditions import condition_columns
from rdancova_py.trial.headers import names_in, with_headers
from rdancova_py.trial.padding import without_padding
from rdancova_py.trial.table import Table

MOST_LEVELS = 30
MISSING = "(missing)"


@dataclass(frozen=True)
class Level:
    """`sizes` counts each arm's subjects. Without `effects`, `reason` says why there are none."""

    name: str
    sizes: Mapping[str, int]
    result: Reproducible | None = None
    effects: Sequence[EstimateRow] = ()
    reason: str | None = None
    dropped: Sequence[str] = ()
    seed: int | None = None
    pairs: Sequence[tuple[str, str]] = ()

    @property
    def shortfall(self) -> str | None:
        """Why it lacks an effect, in words that follow a count of subgroups."""
        if self.reason and self.reason.startswith("Too small"):
            return "had too few subjects in some arm"
        if self.reason:
            return "could not be fitted"
        is_lacking = any(np.isnan(effect["estimate"]) for effect in self.effects)
        return "had an effect that could not be estimated" if is_lacking else None


@dataclass(frozen=True)
class Subgroups:
    name: str
    label: str
    levels: list[Level]
    interactions: list[Record] = field(default_factory=list)


def subgroup_levels(subjects: Subjects, text: str) -> Labels:
    """Each subject's level, of a column or of an expression such as AGE >= 65."""
    table = subjects.table
    tree = Name(text) if text in column_names(table.frame) else parse(text)
    names = names_in(deparse(tree))
    frame = without_padding(with_headers(table, names), names).frame
    columns = condition_columns(tree, frame, "subgroups", "the data")[0]
    check_comparisons(tree, columns, frame, text)
    # Summaries such as median(AGE) count each subject once.
    each = {name: subjects.per_subject(columns[name], name) for name in names}
    value = evaluate(
        tree, replace(columns.take(np.zeros(len(subjects.endpoint), int)), vectors=each), {}
    )
    if not isinstance(value, Labels | Numbers):
        raise InputError(f"The subgroup {text!r} must give one value for each subject.")
    if isinstance(value, Numbers) and value.kind == "logical":
        return Labels(np.where(missing(value), -1, value.values == 0), ("yes", "no"), "factor")
    # With one level it is a finding about the trial, which must not fail the whole analysis.
    if not 1 <= len(levels := used_levels(factor := as_factor(value))) <= MOST_LEVELS:
        raise InputError(
            f"The subgroup {text!r} has {counted(len(levels), 'level')}, and there can be from 1 "
            f"to {MOST_LEVELS}. For a measurement, give a condition such as 'AGE >= 65'."
        )
    return with_levels(
        factor, in_twin_order(frame, text, levels) if isinstance(tree, Name) else levels
    )


def sizes_of(subjects: Subjects, who: Booleans) -> dict[str, int]:
    return {
        arm: int((who & (subjects.arms.codes == at)).sum())
        for at, arm in enumerate(subjects.arms.levels)
    }


def too_few(sizes: Mapping[str, int], least: int) -> str | None:
    small = [arm for arm, size in sizes.items() if size < least]
    return (
        f"Too small: fewer than {least} subjects with an endpoint in {quoted(small)}."
        if small
        else None
    )


def comparison_of(row: EstimateRow) -> tuple[tuple[str, object], ...]:
    return (*labels_of(row).items(), ("arm", row["arm"]), ("reference", row["reference"]))


def interactions(overall: Sequence[EstimateRow], levels: Sequence[Level]) -> list[Record]:
    """For each comparison, among the levels that have its estimate. Ratios go by their logs."""
    found = []
    for key in map(comparison_of, overall):
        rows = [
            row
            for own in levels
            for row in own.effects
            if comparison_of(row) == key and row["std_error"] > 0
        ]
        record: Record = {
            **dict(key),
            "n_levels": len(rows),
            **dict.fromkeys(("statistic", "df", "den_df", "p_value"), np.nan),
        }
        if len(rows) > 1:
            estimates, errors, df = (
                np.array([dict(row)[name] for row in rows], float)
                for name in ("estimate", "std_error", "df")
            )
            if record.get("measure", "difference") != "difference":
                estimates, errors = np.log(estimates), errors / estimates
            record |= welch_test(estimates, errors, df)._asdict()
        found.append(record)
    return found


def label_of(table: Table, text: str) -> str:
    return table.labels.get(text) or table.labels.get(name_text(text)) or text
