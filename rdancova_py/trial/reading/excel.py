"""Excel workbooks."""

import datetime
import io
import re
import zipfile
from dataclasses import replace
from typing import Any

from python_calamine import CalamineWorkbook

from rdancova_py.messages import Note, listed
from rdancova_py.trial.reading import cells
from rdancova_py.trial.reading.grid import table_from_rows
from rdancova_py.trial.reading.limits import pieces, require_bytes, require_shape
from rdancova_py.trial.reading.options import ReadOptions, Unreadable, choose_table
from rdancova_py.trial.table import Table

_MOST_CODES = 20
_ADDRESS = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)([0-9]+)["'][^>]*(?<!/)>""")
_ERROR = re.compile(rb'<c r="(\w+)"[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>(#(?!N/A)[^<]*)')
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def read_excel(data: bytes, options: ReadOptions) -> Table:
    errors = _survey(data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = book.sheet_names
    if options.table is None and len(names) > 1:
        names = [name for name in names if book.get_sheet_by_name(name).height]
    name = choose_table(names, options.table, "sheet")
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    _mark_codes(rows)
    # Numbers pass as text too, so that a sheet and a CSV file are read by the same rules.
    fractions = any(isinstance(cell, float) and cell % 1 for row in rows for cell in row)
    mark = options.decimal or "."
    lines = ((at, [_text(cell, mark) for cell in row]) for at, row in enumerate(rows, 1))
    table = table_from_rows(lines, options, decimal=mark if fractions else None)
    table = replace(table, layout={**table.layout, "member": name})
    if not errors:
        return table
    text = f"Cells of the workbook that hold errors were read as missing: {listed(errors, most=5)}."
    return replace(table, notes=(*table.notes, Note(text)))


def _mark_codes(rows: list[list[Any]]) -> None:
    """In a sheet that has numbers, a few whole ones that are stored as text are codes, as of sites.

    Many different ones are a measurement that was pasted as text.
    """
    if not any(isinstance(cell, float) for row in rows for cell in row):
        return
    for at, column in enumerate(zip(*rows, strict=True)):
        codes = [cell for cell in column if isinstance(cell, str) and cells.is_digits(cell)]
        if len(set(codes)) <= min(_MOST_CODES, len(codes) // 2):
            for row in rows:
                if isinstance(row[at], str) and cells.is_digits(row[at]):
                    row[at] = cells.QUOTED + row[at]


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return str(cell)


def _survey(data: bytes) -> list[str]:
    """Check the size, and find cells such as #DIV/0!, which the library would pass as empty.

    It holds a sheet as one rectangle, so a single far cell could ask for gigabytes.
    """
    errors: dict[str, None] = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if not any(name.casefold().startswith("xl/") for name in archive.namelist()):
            raise Unreadable("it is a zip archive, but no Excel workbook. Unpack it first")
        require_bytes(sum(member.file_size for member in archive.infolist()))
        for name in (name for name in archive.namelist() if "sheets/" in name.casefold()):
            rows, letters, rest = 0, b"", b""
            for piece in pieces(archive.open(name)):
                if found := _ADDRESS.findall(rest + piece):
                    rows = max(rows, *map(int, {row for _, row in found}))
                    letters = max({letters, *(own for own, _ in found)}, key=lambda s: (len(s), s))
                    columns = sum((code - 64) * 26**at for at, code in enumerate(letters[::-1]))
                    require_shape(rows - 1, columns)
                for cell, error in _ERROR.findall(rest + piece) if b't="e"' in piece else ():
                    errors[f"{cell.decode()} ({error.decode(errors='replace')})"] = None
                for cell in _UNCOMPUTED.findall(rest + piece) if b"</f>" in piece else ():
                    errors[f"{cell.decode()} (a formula that was never computed)"] = None
                rest = piece[-200:]
    return list(errors)
