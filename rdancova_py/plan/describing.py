"""The observed values of an analysis's subjects: n, mean and SD at baseline and at the visit."""

import numpy as np

from rdancova_py.arrays import Floats, Record
from rdancova_py.plan.subjects import Subjects


def observed_columns(subjects: Subjects, at: int) -> dict[str, Floats]:
    """By "baseline", "value", "change" and, for any other kind of response, "response"."""
    roles, start, own = subjects.roles, subjects.baseline, subjects.endpoint[:, at]
    response = roles.response.casefold()
    found = {} if start is None else {"baseline": start}
    if response == "aval":
        return found | {"value": own} | ({} if start is None else {"change": own - start})
    is_change = response in ("chg", "change") or roles.change_in is not None
    if is_change or response == "pchg":
        named = {str(name).casefold(): str(name) for name in subjects.table.frame}
        if (value := subjects.values(roles.change_in or named.get("aval"))) is not None:
            found["value"] = value[:, at]
        elif is_change and start is not None:
            found["value"] = start + own
    return found | {"change" if is_change else "response": own}


def descriptive_rows(subjects: Subjects, at: int) -> list[Record]:
    rows: list[Record] = []
    for measure, values in observed_columns(subjects, at).items():
        for code, arm in enumerate(subjects.arms.levels):
            own = values[(subjects.arms.codes == code) & ~np.isnan(values)]
            mean = float(own.mean()) if len(own) else np.nan
            sd = float(own.std(ddof=1)) if len(own) > 1 else np.nan
            rows.append({"measure": measure, "arm": arm, "n": len(own), "mean": mean, "sd": sd})
    return rows


def visit_rows(subjects: Subjects) -> list[Record]:
    """Each arm's subjects at each visit. The four groups are there if the data have a flag."""
    rows: list[Record] = []
    for at, visit in enumerate(subjects.grid.visits):
        for own in subjects.counts(at):
            seen = own["completer"] + own["retrieved"]
            unseen = own["lost"] + own["missing_on_treatment"]
            row: Record = {
                "visit": visit,
                "arm": own["arm"],
                "n_subjects": seen + unseen,
                "observed": seen,
                "missing": unseen,
            }
            rows.append(row if subjects.discontinued is None else {**row, **own})
    return rows
