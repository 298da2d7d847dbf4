"""A table with the story of where it came from."""

from dataclasses import dataclass

import pandas as pd

from rdancova_py.messages import Note


@dataclass(frozen=True)
class Source:
    name: str
    sha256: str


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    source: Source | None = None
    notes: tuple[Note, ...] = ()
