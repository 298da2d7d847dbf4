"""The mistakes in a plan, each with its place in the file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from rdancova_py.messages import InputError, counted

_HEADER = re.compile(r"\s*(\[\[?)\s*([^\]]+?)\s*\]\]?\s*(#.*)?")
_KEY = re.compile(r"""\s*["']?([\w-]+)["']?\s*[=.]""")


class Place(NamedTuple):
    """A table of the plan: `section` is "" for the top, and `number` counts repeats from 0."""

    section: str = ""
    number: int = 0
    name: str | None = None

    def __str__(self) -> str:
        if not self.section:
            return "at the top"
        if self.section == "data":
            return "in [data]"
        return f"in {self.section} " + (repr(self.name) if self.name else str(self.number + 1))


class Mistake(NamedTuple):
    place: Place
    key: str | None
    line: int | None
    text: str

    def __str__(self) -> str:
        where = f"Line {self.line}, {self.place}" if self.line else str(self.place).capitalize()
        return f"{where}{f', key {self.key!r}' * bool(self.key)}: {self.text}"


class PlanError(InputError):
    def __init__(self, plan: str, mistakes: list[Mistake]) -> None:
        self.heading = (
            f"The plan {plan!r} has {counted(len(mistakes), 'mistake')}. Nothing was run."
        )
        self.mistakes = sorted(mistakes, key=lambda own: own.line or 0)
        super().__init__("\n".join([self.heading, *map(str, self.mistakes)]))

    def __reduce__(self) -> tuple[object, ...]:
        return InputError, self.args


def key_lines(text: str) -> dict[tuple[str, int, str | None], int]:
    """The line of each table's header and of its keys. tomllib does not keep them."""
    found, counts, at, quoted = (
        dict[tuple[str, int, str | None], int](),
        dict[str, int](),
        ("", 0),
        False,
    )
    for number, line in enumerate(text.split("\n"), 1):
        if not quoted and (header := _HEADER.fullmatch(line.rstrip("\r"))):
            section, _, inner = header[2].strip("\"'").partition(".")
            counts[section] = counts.get(section, 0) + (not inner)
            at = section, max(counts[section] - 1, 0)
            found.setdefault((*at, inner or None), number)
            found.setdefault(("", 0, section), number)
        elif not quoted and (key := _KEY.match(line)):
            found.setdefault((*at, key[1]), number)
        quoted ^= (line.count('"""') + line.count("'''")) % 2 == 1
    return found


@dataclass
class Mistakes:
    lines: dict[tuple[str, int, str | None], int]
    found: list[Mistake] = field(default_factory=list)

    def add(self, place: Place, key: str | None, text: str) -> None:
        """One that a table has already is not repeated."""
        at = place.section, place.number
        line = self.lines.get((*at, key)) or self.lines.get((*at, None))
        text = text[0].upper() + text[1:] if text.startswith(("the ", "it ")) else text
        if left := re.search(r"no column '(CHOOSE_[A-Z]+)'", text):
            text = f"{left[1]} stands for a choice that init left to you. Replace it."
        if not any(own.place == place and own.text == text for own in self.found):
            self.found.append(Mistake(place, key, line, text))

    @contextmanager
    def at(self, place: Place, key: str | None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(place, key, str(error))

    def of(self, place: Place) -> list[Mistake]:
        return [own for own in self.found if own.place == place]
