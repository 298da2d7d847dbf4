"""A table with titles and footnotes, as RTF.

No library writes it. rtflite runs on polars, whose threads leave a forked worker waiting for ever.
"""

import textwrap
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from rdancova_py.messages import printable
from rdancova_py.report.sections import Cells

Row = list[str]
# In points: the width and height within the margins, by whether the page is landscape; what a cell
# loses to its margins; and the space around titles and footnotes.
_ROOM, _PADDING, _SPACING = {True: (648, 468), False: (468, 648)}, 14, 36
# RTF measures in twentieths of a point, but fonts in halves.
_TWIPS, _MARGIN = 20, 72


class StudyTable(NamedTuple):
    cells: Cells
    titles: Sequence[str]
    footnotes: Sequence[str]


def _escaped(text: object) -> str:
    """Braces and backslashes would be read as RTF. As Unicode escapes they stay text."""
    units = memoryview(printable(text).encode("utf-16")[2:]).cast("h")
    return "".join(chr(n) if 32 <= n < 127 and chr(n) not in "\\{}" else f"\\u{n}?" for n in units)


def _widths(cells: Cells, total: float) -> list[float]:
    """In points. Arms get equal room. Other columns get room for their longest cell, unless that
    is a long label, and for each word above it.
    """
    columns = zip(cells.header, *cells.rows, strict=True)
    sizes: list[float] = [
        3 + max(*map(len, title.split() or [""]), min(max(map(len, own)), 34))
        for title, *own in columns
    ]
    if "\n" in cells.header[-1]:
        sizes = [max(1.9, 0.33 * len(sizes)), *[1] * (len(sizes) - 1)]
    return [total * own / sum(sizes) for own in sizes]


def _height(texts: Sequence[str], width: float, size: float) -> float:
    """In points, and generous, since a reader may put a wider font in the place of Times."""
    room = max(int(width / (0.54 * size)), 1)
    lines = (part for text in texts for part in text.split("\n"))
    return 1.2 * size * sum(len(textwrap.wrap(part, room)) or 1 for part in lines)


def _is_heading(row: Row) -> bool:
    return not any(row[1:])


def _pages(table: StudyTable, source: str, width: float, height: float) -> list[list[Row]]:
    """The rows under a heading stay together if they can, and else the heading is repeated."""
    widths = _widths(table.cells, width)

    def height_of(*rows: Row) -> float:
        return sum(
            max(_height([cell], own - _PADDING, 9) for cell, own in zip(row, widths, strict=True))
            + (5.5 if _is_heading(row) else 2)
            for row in rows
        )

    around = _height(table.titles, width, 11) + _height([*table.footnotes, source], width, 8)
    room = max(height - around - height_of(table.cells.header) - _SPACING, height / 4)
    rows = table.cells.rows
    starts = [at for at, row in enumerate(rows) if not at or _is_heading(row)]
    pages: list[list[Row]] = [[]]
    for first, *rest in (rows[start:end] for start, end in pairwise([*starts, len(rows)])):
        together = [first, *rest] if height_of(first, *rest) <= room else [first, *rest[:2]]
        if pages[-1] and height_of(*pages[-1], *together) > room:
            pages.append([])
        pages[-1].append(first)
        for at, row in enumerate(rest):
            if at and height_of(*pages[-1], row) > room:
                pages.append([[f"{first[0]} (continued)", *first[1:]]] * _is_heading(first))
            pages[-1].append(row)
    return pages


def _paragraph(lines: Sequence[str], size: int, style: str) -> str:
    text = "\\line ".join(map(_escaped, lines))
    return f"{{\\pard\\hyphpar{style}\\fs{2 * size}{{\\f0 {text}}}\\par}}"


def _row_rtf(cells: Sequence[str], styles: Sequence[str], edges: Sequence[int], frame: str) -> str:
    """`cells` are RTF already, and `frame` has the borders and the alignment of each."""
    lines = ["\\trowd\\trgaph108\\trleft0\\trqc", *(f"{frame}\\cellx{edge}" for edge in edges)]
    lines += (
        f"\\pard\\intbl\\hyphpar0\\sa15{style}\\fs18{cell}\\cell"
        for cell, style in zip(cells, styles, strict=True)
    )
    return "\n".join([*lines, "\\row\\pard"])


def _page(table: StudyTable, rows: Sequence[Row], source: str, width: float) -> str:
    cells, rule = table.cells, "\\brdrs\\brdrw15"
    edges = [round(_TWIPS * edge) for edge in accumulate(_widths(cells, width))]
    aligned = ["\\ql" if at < cells.left else "\\qc" for at in range(len(cells.header))]
    indent = "\\li180" if any(map(_is_heading, cells.rows)) else ""
    header = ("\\line ".join(map(_escaped, cell.split("\n"))) for cell in cells.header)
    parts = [
        _paragraph(table.titles, 11, "\\sb180\\sa180\\qc"),
        _row_rtf(
            [f"{{\\f0 {cell}}}" for cell in header],
            [f"\\sb15{side}" for side in aligned],
            edges,
            f"\\clvertalb\\clbrdrt{rule}\\clbrdrb{rule}",
        ),
    ]
    for at, row in enumerate(rows, 1):
        font, space = ("\\f0\\b", "\\sb90") if _is_heading(row) else ("\\f0", "\\sb15")
        styles = [space + side for side in aligned]
        styles[0] += "" if _is_heading(row) else indent
        frame = f"\\clvertalt\\clbrdrb{rule}" if at == len(rows) else "\\clvertalt"
        parts.append(
            _row_rtf([f"{{{font} {_escaped(cell)}}}" for cell in row], styles, edges, frame)
        )
    notes = (lines for lines in (table.footnotes, [source]) if lines)
    return "\n".join([*parts, *(_paragraph(lines, 8, "\\sb15\\sa15\\ql") for lines in notes)])


def _document(pages: Sequence[str], *, landscape: bool) -> str:
    width, height = (_TWIPS * (size + 2 * _MARGIN) for size in _ROOM[landscape])
    orientation = "\\landscape" if landscape else ""
    return "\n".join(
        [
            "{\\rtf1\\ansi",
            "\\deff0\\deflang1033",
            "{\\fonttbl{\\f0\\froman\\fcharset1\\fprq2 Times New Roman;}}",
            f"\\paperw{width}\\paperh{height}{orientation}",
            "".join(f"\\marg{side}{_TWIPS * _MARGIN}" for side in "lrtb"),
            "\n{\\pard\\fs2\\par}\\page{\\pard\\fs2\\par}\n".join(pages),
            "}",
        ]
    )


def rtf_tables(tables: Sequence[StudyTable], source: str, *, landscape: bool = True) -> str:
    """One document. Each table starts a page, and each page has its titles and footnotes.

    A row with only a label is a heading. A line break in the header is kept.
    """
    written = []
    for table in tables:
        pages = _pages(table, source, *_ROOM[landscape])
        for at, rows in enumerate(pages, 1):
            ending = f"{source} Page {at} of {len(pages)} of this table." if pages[1:] else source
            written.append(_page(table, rows, ending, _ROOM[landscape][0]))
    return _document(written, landscape=landscape)


def rtf_table(cells: Cells, titles: Sequence[str], footnotes: Sequence[str], source: str) -> str:
    table = StudyTable(cells, titles, footnotes)
    return rtf_tables([table], source, landscape=len(cells.header) > 5)
