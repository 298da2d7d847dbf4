"""The order in which R sorts text in a UTF-8 locale, whatever this process's locale is."""

from collections.abc import Sequence
from functools import cache
from typing import Any


@cache
def _collator() -> Any:
    # Loading the Unicode collation table takes a moment, so it waits for the first text column.
    from pyuca import Collator

    return Collator()


def sort_key(text: str) -> tuple[int, ...]:
    return _collator().sort_key(text)


def is_in_text_order(levels: Sequence[str]) -> bool:
    """As Python or R sorts them. Then nobody need have chosen their order."""
    return list(levels) in (sorted(levels), sorted(levels, key=sort_key))
