"""A table with titles and footnotes, as RTF."""

from collections.abc import Sequence
from typing import NamedTuple

from rdancova_py.messages import printable
from rdancova_py.report.sections import Cells


class StudyTable(NamedTuple):
    cells: Cells
    titles: Sequence[str]
    footnotes: Sequence[str]


def _escaped(text: object) -> str:
    """rtflite passes braces and backslashes on as RTF. As Unicode escapes they stay text."""
    units = memoryview(printable(text).encode("utf-16")[2:]).cast("h")
    return "".join(chr(n) if 32 <= n < 127 and chr(n) not in "\\{}" else f"\\u{n}?" for n in units)


def _widths(cells: Cells) -> list[float]:
    """Room for each column's longest cell, unless that is a long label, and for each word above."""
    columns = zip(cells.header, *cells.rows, strict=True)
    return [
        3 + max(*map(len, title.split() or [""]), min(max(map(len, own)), 34))
        for title, *own in columns
    ]


def rtf_table(
    cells: Cells,
    titles: Sequence[str],
    footnotes: Sequence[str],
    source: str,
    landscape: bool | None = None,
) -> str:
    """A row with only a label is a heading. A line break in the header is kept."""
    import polars as pl
    import rtflite

    rows, count = cells.rows, len(cells.header) - 1
    headings = [not any(row[1:]) for row in rows]
    by_arm = "\n" in cells.header[-1]
    is_wide = count >= 5 if landscape is None else landscape
    plain = {"text_convert": False}
    widths = [1.9, *[1] * count] if by_arm else _widths(cells)
    sides = [*"l" * cells.left, *"c" * (count + 1 - cells.left)]
    columns = {"col_rel_width": widths, "text_justification": sides}
    open_sides = {"border_left": [""], "border_right": [""]}
    header = ["\\line ".join(map(_escaped, cell.split("\n"))) for cell in cells.header]
    return rtflite.RTFDocument(
        df=pl.DataFrame([list(map(_escaped, row)) for row in rows], orient="row"),
        rtf_page=rtflite.RTFPage(
            orientation="landscape" if is_wide else "portrait",
            border_first="single",
            border_last="single",
            nrow=36 if is_wide else 48,
            margin=[1, 1, 1, 1, 0.5, 0.5],
            col_width=9 if is_wide else 6.5,
        ),
        rtf_title=rtflite.RTFTitle(text=list(map(_escaped, titles)), text_font_size=[11], **plain),
        rtf_column_header=[rtflite.RTFColumnHeader(text=header, **columns, **open_sides, **plain)],
        rtf_body=rtflite.RTFBody(
            text_format=[["b" if heading else ""] for heading in headings],
            text_indent_left=[
                [180 * (any(headings) and not heading), *[0] * count] for heading in headings
            ],
            text_space_before=[[90 if heading else 15] for heading in headings],
            **columns,
            **open_sides,
            **plain,
        ),
        rtf_footnote=rtflite.RTFFootnote(
            text=list(map(_escaped, footnotes)), as_table=False, text_font_size=[8], **plain
        ),
        rtf_source=rtflite.RTFSource(
            text=[_escaped(source)], text_font_size=[8], text_justification=["l"], **plain
        ),
    ).rtf_encode()


def rtf_tables(tables: Sequence[StudyTable], source: str) -> str:
    """One document, with each table on a new landscape page."""
    first, *rest = (rtf_table(*own, source, True).rstrip().removesuffix("}") for own in tables)
    page = "{\\pard\\fs2\\par}\\page{\\pard\\fs2\\par}\n"
    return page.join([first, *(own[own.index("{\\pard") :] for own in rest)]) + "}"
