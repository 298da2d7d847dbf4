"""The observed values of an analysis's subjects: n, mean and SD at baseline and at the visit."""

import numpy as np

from rdancova_py.arrays import Floats, Record
from rdancova_py.plan.subjects import Subjects

_CHANGES, _VALUES = ("chg", "change"), ("aval",)


def observed_columns(subjects: Subjects, at: int) -> dict[str, Floats]:
    """By "baseline", "value", "change" and, for any other kind of response, "response"."""
    response, start, own = (
        subjects.roles.response.casefold(),
        subjects.baseline,
        subjects.endpoint[:, at],
    )
    named = {str(name).casefold(): str(name) for name in subjects.table.frame}
    value = subjects.values(named.get("aval"))
    found = {} if start is None else {"baseline": start}
    if response in _CHANGES:
        found |= (
            {"value": value[:, at]}
            if value is not None
            else {}
            if start is None
            else {"value": start + own}
        )
        return found | {"change": own}
    if response in _VALUES:
        return found | {"value": own} | ({} if start is None else {"change": own - start})
    return found | {"response": own}


def descriptive_rows(subjects: Subjects, at: int) -> list[Record]:
    rows: list[Record] = []
    for measure, values in observed_columns(subjects, at).items():
        for code, arm in enumerate(subjects.arms.levels):
            own = values[(subjects.arms.codes == code) & ~np.isnan(values)]
            mean, sd = (
                own.mean() if len(own) else np.nan,
                own.std(ddof=1) if len(own) > 1 else np.nan,
            )
            rows.append(
                {
                    "measure": measure,
                    "arm": arm,
                    "n": len(own),
                    "mean": float(mean),
                    "sd": float(sd),
                }
            )
    return rows


def visit_rows(subjects: Subjects) -> list[Record]:
    """Each arm's subjects at each visit. The four groups are there if the data have a flag."""
    rows: list[Record] = []
    for at, visit in enumerate(subjects.grid.visits):
        for own in subjects.counts(at):
            seen, unseen = (
                own["completer"] + own["retrieved"],
                own["lost"] + own["missing_on_treatment"],
            )
            row: Record = {
                "visit": visit,
                "arm": own["arm"],
                "n_subjects": seen + unseen,
                "observed": seen,
                "missing": unseen,
            }
            rows.append(row if subjects.discontinued is None else {**row, **own})
    return rows
