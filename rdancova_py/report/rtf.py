"""A table with titles and footnotes, as RTF."""

from collections.abc import Sequence

from rdancova_py.messages import MissingDependency, printable
from rdancova_py.report.sections import Cells


def _escaped(text: object) -> str:
    """rtflite passes braces and backslashes on as RTF. As Unicode escapes they stay text."""
    units = memoryview(printable(text).encode("utf-16")[2:]).cast("h")
    return "".join(chr(n) if 32 <= n < 127 and chr(n) not in "\\{}" else f"\\u{n}?" for n in units)


def rtf_table(cells: Cells, titles: Sequence[str], footnotes: Sequence[str], source: str) -> str:
    """A row with only a label is a heading. A line break in the header is kept."""
    try:
        import polars as pl
        import rtflite
    except ImportError:
        raise MissingDependency("An RTF report needs rtflite: run `pip install rtflite`.") from None
    rows, count = cells.rows, len(cells.header) - 1
    headings = [not any(row[1:]) for row in rows]
    plain = {"text_convert": False}
    columns = {"col_rel_width": [1.9, *[1] * count], "text_justification": ["l", *"c" * count]}
    open_sides = {"border_left": [""], "border_right": [""]}
    header = ["\\line ".join(map(_escaped, cell.split("\n"))) for cell in cells.header]
    return rtflite.RTFDocument(
        df=pl.DataFrame([list(map(_escaped, row)) for row in rows], orient="row"),
        rtf_page=rtflite.RTFPage(
            orientation="portrait" if count < 5 else "landscape",
            border_first="single",
            border_last="single",
            nrow=48 if count < 5 else 28,
            margin=[1, 1, 1, 1, 0.5, 0.5],
            col_width=6.5 if count < 5 else 9,
        ),
        rtf_title=rtflite.RTFTitle(text=list(map(_escaped, titles)), text_font_size=[11], **plain),
        rtf_column_header=[rtflite.RTFColumnHeader(text=header, **columns, **open_sides, **plain)],
        rtf_body=rtflite.RTFBody(
            text_format=[["b" if heading else ""] for heading in headings],
            text_indent_left=[[0 if heading else 180, *[0] * count] for heading in headings],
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
