"""Have R read the file that an analysis came from, and compare the columns that it used."""

import codecs
import hashlib
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from rdancova_py.arrays import Record
from rdancova_py.formula.columns import Columns, column_names
from rdancova_py.messages import Note, counted
from rdancova_py.r import bridge
from rdancova_py.r.cells import Difference, compare_column
from rdancova_py.r.comparison import Compared, differing
from rdancova_py.r.installation import package_advice
from rdancova_py.trial.reading.source import DESCRIPTIONS
from rdancova_py.trial.table import Source, Table

_READ_BY_R = ("text", "r", "xpt", "sas7bdat", "sav", "dta", "xlsx")
_MOST_SHOWN = 5  # Of the differences in one column.
_SHIFTED = (
    "The file's rows have an empty cell more than its header, which was ignored. On its own, "
    "read.csv would take the first column for row names, and move the others to the left."
)


@dataclass(frozen=True)
class Reading:
    """The outcome of the comparison.

    Attributes:
        reason: why reading was not checked, or None if it was.
        differences: the first few of each column. `n_differences` counts them all.
        departures: where a documented rule of our reader gives something other than R's reader.
    """

    reason: str | None = None
    reader: str | None = None
    columns: Sequence[str] = ()
    n_rows: int = 0
    n_differences: int = 0
    differences: Sequence[Difference] = ()
    departures: Sequence[Note] = ()

    def record(self) -> Record:
        return {
            "checked": self.reason is None,
            "reason": self.reason,
            "reader": self.reader,
            "columns": list(self.columns),
            "n_rows": self.n_rows,
            "n_differences": self.n_differences,
            "differences": [own._asdict() for own in self.differences],
            "departures": [note.text for note in self.departures],
        }

    def rows(self) -> list[Compared]:
        """The differences as rows of the comparison, which has room only for numbers."""
        rows = []
        for own in self.differences:
            both = own.python, own.r
            ours, theirs = (float(x) if isinstance(x, int | float) else math.nan for x in both)
            rows.append(differing(f"reading [{own.place()}]", ours, theirs))
        return rows

    def notes(self) -> list[Note]:
        if self.reason:
            return [Note(f"Reading was not checked: {self.reason}", warning=False)]
        if not self.differences:
            return list(self.departures)
        first = {own.column: own for own in reversed(self.differences)}
        text = (
            f"Python and R read the file differently, in {counted(self.n_differences, 'place')}. "
            f"{' '.join(own.sentence() for own in reversed(first.values()))} Look at the file "
            "there, and do not rely on the results until this is settled."
        )
        return [*self.departures, Note(text)]


def check_reading(table: Table, used: Iterable[Columns]) -> Reading:
    """Every row of the file is compared, including those that `where` left out."""
    source = table.source
    if source is None:
        return Reading(
            "the data came from memory. To have it checked, give the analysis the file's path."
        )
    if reason := _obstacle(source, table):
        return Reading(reason)
    used, available = list(used), column_names(source.frame)
    variables = table.file_columns(name for own in used for name in own.vectors)
    ids = (str(own.subjects.name) for own in used if own.subjects is not None)
    subjects = table.file_columns(ids)
    names = [name for name in available if name in {*variables, *subjects}]
    # A header that a spreadsheet would run is written behind an apostrophe.
    asked = [*names, *(f"'{name}" for name in names)]
    found = bridge.call("read_data_file", file=_description(source, table), columns=asked)
    if "package" in found:
        (package,) = found["package"]
        return Reading(f"R needs the package {package} for this file. {package_advice(package)}")
    if "error" in found:
        said = " ".join(found["error"][0].split()).rstrip(".")
        return Reading(f"R could not read the file ({said}).")
    return _compared(source, table, names, found)


def _obstacle(source: Source, table: Table) -> str | None:
    if source.path is None:
        return "the data came from standard input. To have it checked, give the file's path."
    if source.kind not in _READ_BY_R:
        return f"the file is {DESCRIPTIONS[source.kind]}, which base R and haven do not read."
    if table.layout.get("members", 1) != 1:
        return "the transport file holds several data sets, and haven cannot choose one."
    try:
        if not source.path.is_file():
            return f"{source.name!r} is gone, or is a stream that can be read only once."
        with source.path.open("rb") as stream:
            checksum = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        return f"{source.name!r} cannot be opened again ({error.strerror})."
    if checksum != source.sha256:
        return f"{source.name!r} has changed since it was read. Run the analysis again."
    return None


def _description(source: Source, table: Table) -> dict[str, object]:
    """R is told the layout that was found, as a user would tell read.csv."""
    options, layout = source.options, table.layout
    given, detected = options.get("encoding"), layout.get("encoding")
    return {
        **{key: layout.get(key) for key in ("delimiter", "decimal", "skip", "workspace", "member")},
        "path": str(source.path),
        "kind": source.kind,
        "rows": len(source.frame),
        "encoding": _iconv_name(given and (detected or given)),
        "detected_encoding": _iconv_name(detected),
        "missing": options.get("missing", []),
        "labels": bool(options.get("labels", True)),
    }


def _iconv_name(encoding: object) -> str | None:
    if not encoding:
        return None
    name = codecs.lookup(str(encoding)).name.upper().removesuffix("-SIG")
    name = re.sub("-(?=[LB]E$)", "", name).replace("ISO8859", "ISO-8859").replace("EUC_", "EUC-")
    return name.replace("MAC-ROMAN", "MACINTOSH")


def _compared(source: Source, table: Table, names: list[str], found: dict[str, Any]) -> Reading:
    (reader,), rows, available = found["reader"], len(source.frame), column_names(source.frame)
    if (in_r := int(found["rows"][0])) != rows:
        count = Difference(None, None, "the number of rows", rows, in_r)
        return Reading(None, reader, names, rows, 1, [count])
    total, shown = 0, list[Difference]()
    departures = [Note(_SHIFTED, warning=False)] * bool(found["shifted"][0])
    if filler := int(found["filler"][0]):
        text = f"haven takes the filler at the file's end for {counted(filler, 'more row')}."
        departures.append(Note(f"{text} They were left out.", warning=False))
    for name in names:
        theirs = found["columns"].get(name) or found["columns"].get(f"'{name}")
        column = source.frame.iloc[:, available.index(name)].rename(name)
        differences, notes = compare_column(column, theirs, source, table.layout)
        total += len(differences)
        shown += differences[:_MOST_SHOWN]
        departures += notes
    return Reading(None, reader, names, rows, total, shown, departures)
