"""A user's text as R can hold it, and as R's parser accepts it."""

import re
import sys
from collections.abc import Collection

from rdancova_py.formula.values import NA_LEVEL, Labels
from rdancova_py.messages import InputError

_NOT_IN_R = re.compile("[\0\ud800-\udfff]")
_QUOTED = re.compile(r"""(["'`])(?:\\.|(?!\1)[^\\])*\1""", re.DOTALL)
_UNICODE_ESCAPE = re.compile(r"\\u([0-9a-f]{4})|\\U\{?([0-9a-f]{6,8})\}?")
_LETTER = re.compile(r"\\([0-7]{3})|\\?.", re.DOTALL)


def held_by_r(text: str) -> str:
    if found := _NOT_IN_R.search(text):
        raise InputError(
            f"R cannot hold the text {text!r}, since it has the character U+{ord(found[0]):04X}. "
            "Remove that character from the data."
        )
    return text


def r_levels(factor: Labels) -> list[str | None]:
    """The level that `addNA` makes is NA itself in R."""
    return [None if level == NA_LEVEL else level for level in factor.levels]


def parsable(code: str) -> str:
    """Deparsed code, with each invisible character in its strings and names as an escape.

    R refuses the marks that change the direction of text, and a reviewer would not see the others.
    """
    return _QUOTED.sub(lambda found: _escaped(found[0]), code)


def unescaped(name: str, formulas: Collection[str]) -> str:
    """R spells out some of a formula's invisible characters in a term's name, by its platform."""

    def letter(found: re.Match[str]) -> str:
        own = chr(min(int(found[1] or found[2], 16), sys.maxunicode))
        return own if any(own in text for text in formulas) else found[0]

    return _UNICODE_ESCAPE.sub(letter, name)


def _escaped(token: str) -> str:
    """R allows no Unicode escape in a name, and none in a string that has an octal one."""

    def letter(found: re.Match[str]) -> str:
        own = held_by_r(chr(int(found[1], 8)) if found[1] else found[0])
        if own.isprintable():
            return found[0]
        if token.startswith("`"):
            return "".join(f"\\{byte:03o}" for byte in own.encode())
        return f"\\u{ord(own):04x}" if ord(own) <= 0xFFFF else f"\\U{ord(own):08x}"

    return token if token.isprintable() and "\\" not in token else _LETTER.sub(letter, token)
