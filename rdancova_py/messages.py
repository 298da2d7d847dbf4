"""What the package says to its user: errors, warnings, notes, and their recurring phrases."""

import difflib
import numbers
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass


class InputError(ValueError):
    """The data, a formula or an option cannot be used. The message gives cause and remedy."""


class MissingDependency(InputError):
    """R or an optional library is needed and cannot be loaded. The message gives the command."""


class AnalysisWarning(UserWarning):
    """The analysis ran, but something about it needs a statistician's attention."""


@dataclass(frozen=True)
class Note:
    """A remark kept with a result. A warning is also raised through `warnings`."""

    text: str
    warning: bool = True


def announce(notes: Iterable[Note], *, stacklevel: int = 3) -> None:
    """Raise the warnings among `notes`, pointing at the code that called the public function."""
    for note in notes:
        if note.warning:
            warnings.warn(note.text, AnalysisWarning, stacklevel=stacklevel)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], *, most: int = 20) -> str:
    shown = [str(item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def quoted(items: Iterable[object], *, most: int = 20) -> str:
    return listed((repr(str(item)) for item in items), most=most)


def suggestion(name: str, choices: Iterable[str]) -> str:
    """' Did you mean ...?' for the nearest choice, or nothing when none is near."""
    folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def require_choice(argument: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{argument} is {value!r}, but must be one of {quoted(choices)}.")


def require_count(argument: str, value: object, *, least: int, most: int = 10_000_000) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not least <= int(value) <= most:  # type: ignore[call-overload]
        raise InputError(
            f"{argument} is {value!r}, but must be a whole number from {least:,} to {most:,}."
        )


def require_switch(argument: str, value: object) -> None:
    if value not in (True, False):
        raise InputError(f"{argument} is {value!r}, but must be True or False.")
