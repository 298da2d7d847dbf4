"""Subjects by arm and by what became of them."""

import numpy as np

from rdancova_py.arrays import Booleans, Integers
from rdancova_py.inference.means import Row
from rdancova_py.messages import Note, counted

GROUPS = ("completer", "retrieved", "lost", "missing_on_treatment")


def count_subjects(
    names: tuple[str, ...], arms: Integers, discontinued: Booleans, observed: Booleans
) -> list[Row]:
    groups = np.where(observed, discontinued, 3 - discontinued)
    table = np.bincount(4 * arms + groups, minlength=4 * len(names)).reshape(-1, 4).tolist()
    return [
        {"arm": name, **dict(zip(GROUPS, own, strict=True))}
        for name, own in zip(names, table, strict=True)
    ]


def retrieval(counts: list[Row]) -> float:
    """The share of those who discontinued whose endpoint is known; NaN if nobody did."""
    retrieved, lost = (sum(row[group] for row in counts) for group in ("retrieved", "lost"))
    return retrieved / (retrieved + lost) if retrieved + lost else np.nan


def subjects_record(treatment: str, counts: list[Row], excluded: int) -> Row:
    by_arm = [{"arm": row["arm"], "probability": retrieval([row])} for row in counts]
    return {
        "treatment": treatment,
        "reference": counts[0]["arm"],
        "counts": counts,
        "n_excluded": excluded,
        "retrieval": {"probability": retrieval(counts), "by_arm": by_arm},
    }


def retrieval_log_likelihood(counts: list[Row]) -> float:
    sizes = [sum(row[group] for row in counts) for group in ("retrieved", "lost")]
    return float(sum(size * np.log(size / sum(sizes)) for size in sizes if size))


def missing_on_treatment_notes(counts: list[Row]) -> list[Note]:
    if not (total := sum(row["missing_on_treatment"] for row in counts)):
        return []
    text = (
        f"The endpoint is missing for {counted(total, 'subject')} still on treatment. "
        "This is taken as missing at random."
    )
    return [Note(text, warning=False)]
