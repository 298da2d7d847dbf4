"""Which visits were planned, and whether the last one can stand as the final visit."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rdancova_py.formula.deparse import number_text
from rdancova_py.messages import Note, counted

_UNSCHEDULED = re.compile(r"(?i)(?<![a-z])(un-?sch|unplanned|unsv?(?![a-z])|not scheduled)")
# 'Week 24/Early Termination' is a planned visit too.
_OUTSIDE_SCHEDULE = re.compile(r"(?i)\b(screen|locf)|^(?!.*(week|month|day) ?\d).*\b(early|et\b)")
_FOLLOW_UP = re.compile(r"(?i)follow|\bf/?up?\b|\bsafety\b")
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


def is_follow_up(label: str, labels: Iterable[str]) -> bool:
    """In some trials every visit after baseline is called one, and then none is set apart."""
    others = (other for other in labels if is_scheduled(other) and _NUMBER.search(other))
    return bool(_FOLLOW_UP.search(label)) and not all(map(_FOLLOW_UP.search, others))


def _has_code_number(label: str, labels: Sequence[str]) -> bool:
    """As is usual outside the schedule: 12.1 beside 12, or 99 after far smaller numbers."""
    others = [float(number) for other in labels if other != label for number in numbers_in(other)]
    if len(numbers := numbers_in(label)) != 1 or not others:
        return False
    number = float(numbers[0])
    is_inserted = 0 < number % 1 < 0.45 and number // 1 in others
    return is_inserted or (bool(re.fullmatch(r"9+[0-9]", numbers[0])) and number > 2 * max(others))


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
    is_apart = is_follow_up(label, labels) or _has_code_number(label, labels)
    if are_others_timed and (is_apart or not (_NUMBER.search(label) and is_scheduled(label))):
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
        f"The visit {number} is taken to be {found!r}, which has that number. There is also a "
        f"visit {rivals[0]!r}. Name the visit by its label to leave no doubt."
    )
    return [Note(text)]
