"""A table with the story of where it came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from rdancova_py.messages import Note


@dataclass(frozen=True)
class Source:
    """`options` are those of `read` that were given."""

    name: str
    sha256: str
    options: Mapping[str, object]


@dataclass(frozen=True)
class Table:
    """`column_notes` matter only to an analysis that uses the column."""

    frame: pd.DataFrame
    source: Source | None = None
    notes: tuple[Note, ...] = ()
    column_notes: Mapping[str, Note] = field(default_factory=dict)

    def notes_on(self, columns: Iterable[str]) -> tuple[Note, ...]:
        own = (self.column_notes[name] for name in columns if name in self.column_notes)
        return (*self.notes, *own)
