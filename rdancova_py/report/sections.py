"""What a report is made of. A page draws every block, and a printed summary those with `lines`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from rdancova_py.report.layout import paragraph, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Block:
    def lines(self) -> list[str]:
        return []


@dataclass(frozen=True)
class Cells(Block):
    """A table. The first `left` columns hold labels, and the others figures."""

    header: list[str]
    rows: list[list[str]]
    left: int

    def lines(self) -> list[str]:
        return table([self.header, *self.rows], left=self.left)


@dataclass(frozen=True)
class Paragraph(Block):
    """`code`, such as a formula, stands on a line above the text."""

    text: str = ""
    code: str = ""

    def lines(self) -> list[str]:
        return paragraph(self.code) + paragraph(self.text)


@dataclass(frozen=True)
class Caption(Block):
    text: str


@dataclass(frozen=True)
class Bullets(Block):
    items: Sequence[str]


@dataclass(frozen=True)
class Code(Block):
    text: Sequence[str]


@dataclass(frozen=True)
class Facts(Block):
    items: Mapping[str, str]


@dataclass(frozen=True)
class Picture(Block):
    figure: "Figure"
    caption: str


@dataclass(frozen=True)
class Section(Block):
    """One that is "whole" is printed on one page. Sections may hold sections."""

    title: str
    blocks: Sequence[Block]
    style: Literal["", "whole", "attention whole"] = ""

    def lines(self) -> list[str]:
        return [*paragraph(self.title), *(line for block in self.blocks for line in block.lines())]
