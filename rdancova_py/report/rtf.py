"""A table with titles and footnotes, as RTF."""

import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from rdancova_py.messages import printable
from rdancova_py.report.sections import Cells

Row = list[str]
# In points: the width and height within the margins, by whether the page is landscape; what a cell
# loses to its margins; and the space around titles and footnotes.
_ROOM, _PADDING, _SPACING = {True: (648, 468), False: (468, 648)}, 14, 36


class StudyTable(NamedTuple):
    cells: Cells
    titles: Sequence[str]
    footnotes: Sequence[str]


def _escaped(text: object) -> str:
    """rtflite passes braces and backslashes on as RTF. As Unicode escapes they stay text."""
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


def _page(table: StudyTable, rows: Sequence[Row], source: str, landscape: bool) -> str:
    import polars as pl
    import rtflite

    cells, width = table.cells, _ROOM[landscape][0]
    count, headings = len(cells.header), list(map(_is_heading, rows))
    indent = 180 * any(map(_is_heading, cells.rows))
    plain = {"text_convert": False}
    columns = {
        "col_rel_width": _widths(cells, width),
        "text_justification": [*"l" * cells.left, *"c" * (count - cells.left)],
        "border_left": [""],
        "border_right": [""],
        **plain,
    }
    header = ["\\line ".join(map(_escaped, cell.split("\n"))) for cell in cells.header]
    titles, footnotes = (list(map(_escaped, own)) for own in (table.titles, table.footnotes))
    return rtflite.RTFDocument(
        df=pl.DataFrame([list(map(_escaped, row)) for row in rows], orient="row"),
        rtf_page=rtflite.RTFPage(
            orientation="landscape" if landscape else "portrait",
            border_first="single",
            border_last="single",
            # Its own page breaks ignore titles that wrap, and move the rows' formats.
            nrow=1_000_000,
            margin=[1, 1, 1, 1, 0.5, 0.5],
            col_width=width / 72,
        ),
        rtf_title=rtflite.RTFTitle(text=titles, text_font_size=[11], **plain),
        rtf_column_header=[rtflite.RTFColumnHeader(text=header, **columns)],
        rtf_body=rtflite.RTFBody(
            text_format=[["b" if own else ""] for own in headings],
            text_indent_left=[[0 if own else indent, *[0] * (count - 1)] for own in headings],
            text_space_before=[[90 if own else 15] for own in headings],
            **columns,
        ),
        rtf_footnote=rtflite.RTFFootnote(
            text=footnotes, as_table=False, text_font_size=[8], **plain
        ),
        rtf_source=rtflite.RTFSource(
            text=[_escaped(source)], text_font_size=[8], text_justification=["l"], **plain
        ),
    ).rtf_encode()


def rtf_tables(tables: Sequence[StudyTable], source: str, *, landscape: bool = True) -> str:
    """One document. Each table starts a page, and each page has its titles and footnotes.

    A row with only a label is a heading. A line break in the header is kept.
    """
    written = []
    for table in tables:
        pages = _pages(table, source, *_ROOM[landscape])
        for at, rows in enumerate(pages, 1):
            ending = f"{source} Page {at} of {len(pages)} of this table." if pages[1:] else source
            written.append(_page(table, rows, ending, landscape))
    first, *rest = (own.rstrip().removesuffix("}") for own in written)
    page = "{\\pard\\fs2\\par}\\page{\\pard\\fs2\\par}\n"
    return page.join([first, *(own[own.index("{\\pard") :] for own in rest)]) + "}"


def rtf_table(cells: Cells, titles: Sequence[str], footnotes: Sequence[str], source: str) -> str:
    table = StudyTable(cells, titles, footnotes)
    return rtf_tables([table], source, landscape=len(cells.header) > 5)
