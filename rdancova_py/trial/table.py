"""A table with the story of where it came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from rdancova_py.messages import Note


@dataclass(frozen=True)
class Source:
    """A file. `options` are those of `read` that were given, and `frame` is all that was read."""

    name: str
    path: Path | None
    kind: str
    sha256: str
    options: Mapping[str, object]
    frame: pd.DataFrame


@dataclass(frozen=True)
class Table:
    """A data frame, and what is known about it beyond its cells.

    Attributes:
        column_notes: pairs of a column and a note that matters only where that column is used.
        labels: the variable labels, by column.
        layout: how the table lay in its file, such as the delimiter, for R to read it too.
        padded: the columns in which a file has texts that differ only in their padding.
        derivation: how it was made from ADaM data sets.
        made_from: for a column that was renamed or computed, the file's columns behind it.
        selected_by: the file's columns that chose the rows.
        coded: the columns of an R table whose codes have value labels, which are not read.
    """

    frame: pd.DataFrame
    source: Source | None = None
    notes: tuple[Note, ...] = ()
    column_notes: tuple[tuple[str, Note], ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    layout: Mapping[str, object] = field(default_factory=dict)
    padded: frozenset[str] = frozenset()
    derivation: tuple[Note, ...] = ()
    made_from: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    selected_by: tuple[str, ...] = ()
    coded: tuple[str, ...] = ()

    @property
    def columns(self) -> pd.Index:
        return self.frame.columns

    def file_columns(self, names: Iterable[str]) -> list[str]:
        """The file's columns on which these depend."""
        behind = (own for name in names for own in self.made_from.get(name, (name,)))
        return list(dict.fromkeys([*behind, *self.selected_by]))

    def notes_on(self, columns: Iterable[str]) -> tuple[Note, ...]:
        names = list(columns)
        used = {*names, *self.file_columns(names)}
        own = (note for name, note in self.column_notes if name in used)
        return tuple(dict.fromkeys([*self.derivation, *self.notes, *own]))
