"""Plain-text building blocks in which a user's text stays text."""

import html
import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import ROUND_HALF_UP, Context, Decimal

from rdancova_py.messages import printable

WIDTH = 100
# Enough digits for the largest number that a float can hold.
_ROUNDING = Context(prec=1000, rounding=ROUND_HALF_UP)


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
    """A half is rounded away from zero, as in SAS.

    A float holds 2.675 as 2.67499999999999982. Rounding nine places further on first restores it.
    """
    if not math.isfinite(value):
        return "NA" if math.isnan(value) else ("Inf" if value > 0 else "-Inf")
    restored = Decimal(f"{value:.{decimals + 9}f}")
    return f"{restored.quantize(Decimal(1).scaleb(-decimals), context=_ROUNDING):zf}"


def p_text(value: float, *alphas: float) -> str:
    """With four decimals, or as many more as show on which side of each level it lies.

    The usual level of 5% is always among them.
    """
    if math.isnan(value):
        return "NA"
    alphas = (0.05, *alphas)
    if value < 0.0001 <= min(alphas):
        return "<0.0001"

    def sides(p_value: float) -> list[tuple[bool, bool]]:
        return [(p_value < alpha, p_value > alpha) for alpha in alphas]

    for decimals in range(4, 13):
        shown = float(text := fixed(value, decimals))
        if shown and sides(shown) == sides(value):
            return text
    return "<0.000000000001" if value < 1e-12 else repr(float(value))


def count_with_percent(count: int, total: int) -> str:
    return f"{count:,} ({fixed(100 * count / total, 1)})"


def df_text(value: float) -> str:
    return "" if math.isnan(value) else fixed(value, 1).removesuffix(".0")


def percent(share: float) -> str:
    return "NA" if math.isnan(share) else f"{fixed(100 * share, 0)}%"
