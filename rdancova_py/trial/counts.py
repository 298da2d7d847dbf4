"""Subjects by arm and by what became of them."""

from typing import Final, NotRequired, TypedDict, cast

import numpy as np

from rdancova_py.arrays import Booleans, Integers, Record
from rdancova_py.messages import Note, counted

GROUPS: Final = ("completer", "retrieved", "lost", "missing_on_treatment")


class Counts(TypedDict):
    visit: NotRequired[object]
    arm: str
    completer: int
    retrieved: int
    lost: int
    missing_on_treatment: int


def n_subjects(row: Counts) -> int:
    return sum(row[group] for group in GROUPS)


def all_arms(counts: list[Counts]) -> Counts:
    return cast(Counts, {"arm": "All", **{key: sum(row[key] for row in counts) for key in GROUPS}})


def count_subjects(
    names: tuple[str, ...], arms: Integers, discontinued: Booleans, observed: Booleans
) -> list[Counts]:
    groups = np.where(observed, discontinued, 3 - discontinued)
    table = np.bincount(4 * arms + groups, minlength=4 * len(names)).reshape(-1, 4).tolist()
    rows = (dict(zip(GROUPS, own, strict=True)) for own in table)
    return [cast(Counts, {"arm": name, **row}) for name, row in zip(names, rows, strict=True)]


def retrieval(row: Counts) -> float:
    """The share of those who discontinued whose endpoint is known; NaN if nobody did."""
    retrieved, lost = row["retrieved"], row["lost"]
    return retrieved / (retrieved + lost) if retrieved + lost else np.nan


def subjects_record(treatment: str, counts: list[Counts], excluded: int) -> Record:
    by_arm = [{"arm": row["arm"], "probability": retrieval(row)} for row in counts]
    return {
        "treatment": treatment,
        "reference": counts[0]["arm"],
        "counts": counts,
        "n_excluded": excluded,
        "retrieval": {"probability": retrieval(all_arms(counts)), "by_arm": by_arm},
    }


def retrieval_log_likelihood(counts: list[Counts]) -> float:
    sizes = all_arms(counts)["retrieved"], all_arms(counts)["lost"]
    return float(sum(own * np.log(own / sum(sizes)) for own in sizes if own))


def missing_on_treatment_notes(counts: list[Counts]) -> list[Note]:
    if not (count := all_arms(counts)["missing_on_treatment"]):
        return []
    text = (
        f"The endpoint is missing for {counted(count, 'subject')} still on treatment. "
        "This is taken as missing at random."
    )
    return [Note(text, warning=False)]
