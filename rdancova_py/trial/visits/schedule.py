"""Which visits were planned, and whether the last one can stand as the final visit."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rdancova_py.formula.deparse import number_text
from rdancova_py.messages import Note, counted

_UNSCHEDULED = re.compile(r"(?i)(?<![a-z])(un-?sch|unplanned|uns(?![a-z])|not scheduled)")
_OUTSIDE_SCHEDULE = re.compile(r"(?i)\b(screen|early|locf)")
# These name no one time, unless they come with a number, as in 'Week 24 (EOT)'.
_UNTIMED = re.compile(
    r"(?i)\b(end of|eo[ts]|last|end ?point|follow.?up|retrieval|minimum|maximum|worst|overall)\b"
)
_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")
# As shares of the values at the fullest visit.
NEAR_EMPTY, _THIN = 0.1, 1 / 3


class Doubt(NamedTuple):
    """Why a visit may not be the planned final one. If it `is_plain`, it surely is not."""

    reason: str
    is_plain: bool


def is_scheduled(label: str) -> bool:
    is_timed = bool(_NUMBER.search(label)) or not _UNTIMED.search(label)
    is_outside = _UNSCHEDULED.search(label) or _OUTSIDE_SCHEDULE.search(label)
    return bool(label) and is_timed and not is_outside


def doubt_about(at: int, labels: Sequence[str], counts: Sequence[int]) -> Doubt | None:
    """Of one among the visits, which have these labels and these numbers of values."""
    label, count, most = labels[at], counts[at], max(counts)
    if len(labels) == 1:
        return None
    if _UNSCHEDULED.search(label):
        return Doubt("is unscheduled", True)
    if 0 < count < _THIN * most:
        reason = f"has only {counted(count, 'value')}, where another has {most:,}"
        return Doubt(reason, count < NEAR_EMPTY * most)
    are_others_timed = sum(bool(_NUMBER.search(other)) for other in labels) > len(labels) / 2
    if are_others_timed and (not _NUMBER.search(label) or "follow" in label.casefold()):
        return Doubt("may not be one of the planned visits on treatment", False)
    return None


def final_visit_notes(labels: Sequence[str], counts: Sequence[int]) -> list[Note]:
    if not (doubt := doubt_about(-1, labels, counts)):
        return []
    text = (
        f"The last visit, {labels[-1]!r}, {doubt.reason}. It is reported as the final visit, "
        "unless a plan's at_visit names another. To leave it out, use where= (--where)."
    )
    return [Note(text)]


def numbers_in(label: str) -> list[str]:
    return [number_text(float(number)) for number in _NUMBER.findall(label)]


def clash_notes(number: str, found: str, labels: Iterable[str]) -> list[Note]:
    """The visit `found` was chosen by its number, which may be in the label of another visit.

    In many trials AVISITN counts the visits, so that visit 4 is 'Week 2' and not 'Week 4'.
    """
    rivals = [label for label in labels if numbers_in(label) == [number] and is_scheduled(label)]
    if number in numbers_in(found) or not rivals:
        return []
    text = (
        f"The visit {number} is taken by its number, and so is {found!r}. There is also a visit "
        f"{rivals[0]!r}. Name the visit by its label to leave no doubt."
    )
    return [Note(text)]
