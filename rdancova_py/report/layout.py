"""Plain-text building blocks in which a user's text stays text."""

import html
import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

from rdancova_py.messages import printable

WIDTH = 100


class Summary(str):
    """Text that shows as it is in a console or a notebook, without `print`."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f'<pre style="line-height: 1.25">{html.escape(self)}</pre>'


def _width(text: str) -> int:
    visible = (character for character in text if not unicodedata.combining(character))
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in visible)


def table(rows: Iterable[Sequence[object]], *, left: int = 1, gap: str = "  ") -> list[str]:
    """The first `left` columns are aligned left, and the others right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def padded(position: int, cell: str) -> str:
        padding = " " * (widths[position] - _width(cell))
        return cell + padding if position < left else padding + cell

    return [gap.join(padded(*item) for item in enumerate(row)).rstrip() for row in cells]


def paragraph(text: str, *, first: str = "", width: int = WIDTH) -> list[str]:
    return textwrap.wrap(
        printable(text),
        width,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
        break_long_words=False,
    )


def notes_section(notes: Sequence[str]) -> list[str]:
    lines = [line for note in notes for line in paragraph(note, first="- ")]
    return ["Notes", *lines] if notes else []


def join(*sections: Sequence[str]) -> Summary:
    return Summary("\n\n".join("\n".join(section) for section in sections if section))


def decimals_for(std_errors: Iterable[float], *, digits: int = 4) -> int:
    """Enough decimals to show the smallest standard error to about `digits` digits."""
    smallest = min((error for error in std_errors if 1e-12 < error < math.inf), default=1.0)
    return max(digits - 1, digits - 1 - math.floor(math.log10(smallest)))


def fixed(value: float, decimals: int) -> str:
    if math.isfinite(value):
        return f"{value:z.{decimals}f}"
    return "NA" if math.isnan(value) else ("Inf" if value > 0 else "-Inf")


def p_text(value: float) -> str:
    return "<0.0001" if value < 0.0001 else fixed(value, 4)


def df_text(value: float) -> str:
    return "" if math.isnan(value) else fixed(value, 1).removesuffix(".0")


def percent(share: float) -> str:
    return "NA" if math.isnan(share) else f"{100 * share:.0f}%"
