"""What settles an ambiguous file."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass

from rdancova_py.messages import InputError, chosen_from, quoted, require_count, suggestion

CUT_SHORT = "it is cut short. Get a new copy"


class Unreadable(InputError):
    """Why a file cannot be read. The reader adds which file it was."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    table: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip: int | None = None
    missing: Sequence[str] = ()
    text: Sequence[str] = ()
    labels: bool = True

    def __post_init__(self) -> None:
        if self.decimal is not None:
            chosen_from("decimal", self.decimal, (".", ","))
        if self.skip is not None:
            require_count("skip", self.skip, least=0)
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"delimiter is {self.delimiter!r}, but must be one character.")
        try:
            if self.encoding is not None:
                "".encode(codecs.lookup(self.encoding).name)
        except LookupError:
            raise InputError(
                f"encoding is {self.encoding!r}, but must be a name such as 'utf-8' or 'cp1252'."
            ) from None


def option(name: str, example: str) -> str:
    return f"{name}={example} (--{name} on the command line)"


def choose_table(names: Sequence[str], wanted: str | None, noun: str) -> str:
    if not names:
        raise Unreadable(f"it holds no {noun} with data. Check how it was saved")
    if wanted is None and len(names) > 1:
        raise Unreadable(
            f"it holds several {noun}s: {quoted(names, most=50)}. "
            f"Choose one with {option('table', repr(names[0]))}"
        )
    if wanted is not None and wanted not in names:
        raise Unreadable(
            f"it has no {noun} {wanted!r}.{suggestion(str(wanted), names)} "
            f"Choose one of {quoted(names, most=50)}"
        )
    return names[0] if wanted is None else wanted
