"""SAS, SPSS and Stata files."""

import io
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from rdancova_py.messages import Note, listed, quoted
from rdancova_py.trial.reading import cells, times, transport
from rdancova_py.trial.reading.decoding import Decoder
from rdancova_py.trial.reading.limits import most_rows, require_shape
from rdancova_py.trial.reading.options import CUT_SHORT, ReadOptions, Unreadable, option
from rdancova_py.trial.table import Table

_READERS: dict[str, Any] = {
    "xpt": pyreadstat.read_xport,
    "sas7bdat": pyreadstat.read_sas7bdat,
    "sav": pyreadstat.read_sav,
    "dta": pyreadstat.read_dta,
}
# In this encoding every byte is a letter, so the bytes can be had back and decoded here.
_BYTES = "ISO-8859-1"


def read_statistical(kind: str, data: bytes, options: ReadOptions) -> Table:
    notes, layout = list[Note](), {}
    if kind == "xpt":
        data, layout["members"] = transport.one_member(data, options.table)
    reader = partial(_READERS[kind], disable_datetime_conversion=True)
    _, meta = reader(io.BytesIO(data), metadataonly=True, encoding=_BYTES)
    require_shape(max(meta.number_rows or 0, 0), meta.number_columns)
    if kind == "xpt":
        width = sum(meta.variable_storage_width.values())
        has_text = "string" in meta.readstat_variable_types.values()
        data, notes = transport.whole_rows(data, width, meta.number_columns, has_text)
    if not meta.number_rows:
        reader = partial(reader, row_limit=most_rows(meta.number_columns) + 1)
    frame, meta, decoder = _read(reader, data, options.encoding)
    require_shape(*frame.shape)
    if len(frame) < (meta.number_rows or 0):
        raise Unreadable(CUT_SHORT)

    def decoded(texts: Any, column: str = "") -> list[Any]:
        texts = list(texts)
        places = [at for at, own in enumerate(texts) if decoder and isinstance(own, str)]
        found = decoder([texts[at].encode(_BYTES) for at in places], column) if decoder else []
        for at, text in zip(places, found, strict=True):
            texts[at] = text
        return texts

    columns, remarks, labels = {}, list[tuple[str, Note]](), {}
    absent = {cells.number(code, ".") for code in options.missing} - {None}
    for stored, name in zip(frame.columns, decoded(frame.columns), strict=True):
        column = frame[stored]
        if decoder and meta.readstat_variable_types[stored] == "string":
            distinct = column.dropna().unique()
            column = column.map(dict(zip(distinct, decoded(distinct, name), strict=True)))
        meanings = meta.variable_value_labels.get(stored) if options.labels else None
        columns[name] = times.by_format(column, meta.original_variable_types.get(stored), kind)
        if meanings and columns[name] is column:
            pairs = zip(decoded(meanings), decoded(meanings.values()), strict=True)
            meanings = {code: meaning for code, meaning in pairs if code not in absent}
            columns[name], said = _labelled(column.mask(column.isin(absent)), meanings, name)
            remarks += [(name, note) for note in said]
        if label := meta.column_names_to_labels.get(stored):
            labels[name] = decoded([label])[0]
    notes += decoder.notes() if decoder else ()
    frame, on_columns = pd.DataFrame(columns), tuple(remarks)
    return Table(frame, notes=tuple(notes), column_notes=on_columns, labels=labels, layout=layout)


def _read(reader: Any, data: bytes, encoding: str | None) -> tuple[Any, Any, Decoder | None]:
    """With a decoder, the text is still to be decoded: the library gives up at one bad byte."""
    if encoding is None:
        try:
            frame, meta = reader(io.BytesIO(data))
            return frame, meta, None
        except UnicodeDecodeError:
            pass
        except pyreadstat.ReadstatError as error:
            if "encoding" not in str(error) and "character set" not in str(error):
                raise
    frame, meta = reader(io.BytesIO(data), encoding=_BYTES)
    return frame, meta, Decoder(encoding or "utf-8")


def _labelled(column: pd.Series, meanings: dict[Any, str], name: str) -> tuple[Any, list[Note]]:
    """Codes that all have a label become a factor in the order of the codes, as in haven."""
    used = sorted(column.dropna().unique())
    if not any(code in meanings for code in used):
        return column, []
    if not all(code in meanings for code in used):
        some = listed((f"{code} ({meanings[code]})" for code in used if code in meanings), most=5)
        text = (
            f"Column {name!r} keeps its codes, some of which have labels: {some}. If one stands "
            f"for a missing value, give it with {option('missing', '[...]')}."
        )
        return column, [Note(text)]
    # A label of Stata's missing value .a has a letter for its code.
    alike = (code for code in meanings if isinstance(code, str) == isinstance(used[0], str))
    levels = list(dict.fromkeys(meanings[code] for code in sorted(alike) if code == code))
    how = "For its codes, use labels=False (--no-labels on the command line)."
    notes = [Note(f"Column {name!r} was read as its value labels. {how}", warning=False)]
    names, counts = np.unique([meanings[code] for code in used], return_counts=True)
    if (counts > 1).any():
        shared = quoted(names[counts > 1])
        merged = f"In column {name!r}, codes that share the label {shared} are one level."
        notes = [Note(f"{merged} {how}")]
    return pd.Series(pd.Categorical(column.map(meanings), levels)), notes
