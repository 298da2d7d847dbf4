"""Spaces around a file's text are dropped, unless that would merge values that R keeps apart."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from rdancova_py.messages import Note, quoted
from rdancova_py.trial.table import Table


def is_text(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) == "string"


def unpadded(distinct: Sequence[str]) -> tuple[dict[str, str], bool]:
    """The label of each different text, and whether any kept its padding."""
    spellings = Counter(text.strip() for text in distinct)
    labels = {text: text if spellings[text.strip()] > 1 else text.strip() for text in distinct}
    return labels, len(spellings) < len(distinct)


def with_labels(column: pd.Series, labels: Mapping[str, str | None]) -> pd.Series:
    """The column with each text replaced, in the dtype that it had."""
    if all(text == label for text, label in labels.items()):
        return column
    codes, distinct = pd.factorize(column)
    replaced = pd.array([labels[text] for text in distinct], dtype=column.dtype)
    return pd.Series(replaced.take(codes, allow_fill=True), column.index, column.dtype, column.name)


def without_padding(table: Table, names: Iterable[object]) -> Table:
    """An arm, a subject or a visit is one and the same however its cell in a file was padded."""
    frame, notes = table.frame, []
    chosen = [n for n in dict.fromkeys(names) if n in table.padded and is_text(frame.get(n, []))]
    for name in map(str, chosen):
        labels = {text: text.strip() for text in frame[name].dropna().unique()}
        frame = frame.assign(**{name: with_labels(frame[name], labels)})
        if changed := [text for text, label in labels.items() if text != label]:
            said = f"In column {name!r}, the spaces around {quoted(changed, most=5)} were ignored."
            notes.append((name, Note(f"{said} R would count each spelling apart.")))
    column_notes, padded = (*table.column_notes, *notes), table.padded.difference(chosen)
    return replace(table, frame=frame, column_notes=column_notes, padded=padded)
