"""What the package says to its user: errors, warnings, notes, and their recurring phrases."""

import difflib
import math
import numbers
import sys
import unicodedata
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import TypeVar

Choice = TypeVar("Choice", bound=str)
_DIRECTION_MARKS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


class InputError(ValueError):
    """The data, a formula or an option cannot be used. The message gives cause and remedy.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> rd.glm("DISC ~ TRT", rd.demo_trial(), link="log")
    Traceback (most recent call last):
    rdancova_py.messages.InputError: link is 'log', but must be one of 'probit', 'logit', 'cloglog'.
    """


class MissingDependency(InputError):
    """R or an optional library is needed and cannot be loaded. The message gives the command."""


class AnalysisWarning(UserWarning):
    """The analysis ran, but something about it needs a statistician's attention.

    Its text is also in the result's `notes`.

    Examples
    --------
    >>> import warnings, rdancova_py as rd
    >>> with warnings.catch_warnings(action="error", category=rd.AnalysisWarning):
    ...     rd.lm("CHG ~ TRT", rd.demo_trial())  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    rdancova_py.messages.AnalysisWarning: Left out, as in R: 24 rows with a missing value ...
    """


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


def warn_caller(text: str) -> None:
    """Raise a warning that points at the first line outside the package."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(text, AnalysisWarning, stacklevel=depth)


def tell(notes: Iterable[str]) -> None:
    """A command's notes go to standard error."""
    for note in notes:
        print(f"Note: {printable(note)}", file=sys.stderr)


def printable(text: object) -> str:
    """Control characters are spelled out, since a terminal would obey them."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        or unicodedata.bidirectional(character) in _DIRECTION_MARKS
        else character
        for character in str(text)
    )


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


def chosen_from(argument: str, value: object, choices: Collection[Choice]) -> Choice:
    """The choice that `value` spells, in any letter case and with '-' for '_'."""
    spelled = {choice.casefold().replace("_", "-"): choice for choice in choices}
    if not isinstance(value, str) or (key := value.casefold().replace("_", "-")) not in spelled:
        # R writes some choices with a dot, as in "two.sided".
        near = spelled.get(str(value).casefold().replace(".", "-").replace(" ", "-"))
        hint = f" Did you mean {near!r}?" if near else ""
        raise InputError(f"{argument} is {value!r}, but must be one of {quoted(choices)}.{hint}")
    return spelled[key]


def require_number(argument: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{argument} is {value!r}, but must be a finite number.")


def require_count(argument: str, value: object, *, least: int, most: int = 10_000_000) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not least <= int(value) <= most:  # type: ignore[call-overload]
        raise InputError(
            f"{argument} is {value!r}, but must be a whole number from {least:,} to {most:,}."
        )


def require_switch(argument: str, value: object) -> None:
    if value not in (True, False):
        raise InputError(f"{argument} is {value!r}, but must be True or False.")
