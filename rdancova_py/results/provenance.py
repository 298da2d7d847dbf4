"""What someone needs to run an analysis again."""

import datetime
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from rdancova_py.formula.columns import Columns
from rdancova_py.random.draws import Seed
from rdancova_py.report.sections import Bullets, Cells, Code, Facts, Section
from rdancova_py.report.tables import seed_text
from rdancova_py.report.validation import versions_text
from rdancova_py.trial.table import Table
from rdancova_py.trial.writing.delimited import csv_text
from rdancova_py.versions import versions


def _arguments(*values: object, **keywords: object) -> list[str]:
    """As Python code. A keyword that is None is left out, and a seed becomes an `rng`."""

    def code(value: object) -> str:
        if not isinstance(value, Seed):
            return repr(value)
        stream = "rng" if value.skipped else f"rd.RRandom({value.value})"
        return stream if value.stream == "r" else str(value.value)

    named = (f"{name}={code(value)}" for name, value in keywords.items() if value is not None)
    return [*map(code, values), *named]


def _stream_lines(seed: Seed | None) -> list[str]:
    if not seed or not seed.skipped:
        return []
    return [f"rng = rd.RRandom({seed.value})", f"rng.uniform({seed.skipped})"]


@dataclass(frozen=True)
class Provenance:
    """`columns` were analysed. `used` is a copy of them, kept only where no file was read."""

    table: Table
    columns: tuple[str, ...]
    used: pd.DataFrame | None
    code: tuple[str, ...]
    seed: Seed | None

    @classmethod
    def of(
        cls,
        function: str,
        formulas: Sequence[str],
        table: Table,
        given: Columns,
        keywords: Mapping[str, object],
        seed: Seed | None = None,
    ) -> "Provenance":
        """Of the call `rd.function(*formulas, data, **keywords)`."""
        data, columns = "data", list(given.vectors)
        if (source := table.source) and source.name != "-":
            data = ", ".join(_arguments(source.name, **source.options))
            data = f"rd.read({data})" if source.options else data
        arguments = [*_arguments(*formulas), data, *_arguments(**keywords, rng=seed)]
        call = [f"fit = rd.{function}(", *(f"    {own}," for own in arguments), ")"]
        used = None if source else table.frame.rename(columns=str)[columns].copy()
        return cls(table, tuple(columns), used, (*_stream_lines(seed), *call), seed)

    def then(self, method: str, *values: object, **keywords: object) -> "Provenance":
        """Of what a method of this result returns."""
        seed = rng if isinstance(rng := keywords.get("rng"), Seed) else None
        call = f"fit = fit.{method}({', '.join(_arguments(*values, **keywords))})"
        return replace(self, code=(*self.code, *_stream_lines(seed), call), seed=seed or self.seed)

    @property
    def labels(self) -> dict[str, str]:
        return {name: self.table.labels[name] for name in self.columns if name in self.table.labels}

    @property
    def derivation(self) -> list[str]:
        """Its warnings are left among the notes."""
        return [note.text for note in self.table.derivation if not note.warning]

    def facts(self) -> dict[str, str]:
        if source := self.table.source:
            name, checksum = source.name, source.sha256
        else:
            name = "a table in memory (the checksum is of its analysed columns, as CSV)"
            checksum = hashlib.sha256(csv_text(self.used).encode()).hexdigest()
        seed = seed_text(self.seed) if self.seed else "none needed: nothing is drawn at random"
        return {
            "Input": "standard input" if name == "-" else name,
            "SHA-256": checksum,
            "Seed": seed,
            "Versions": versions_text(versions()),
            "Written": f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
        }

    def sections(self, **keywords: object) -> list[Section]:
        """The end of a report, which was written with these keywords."""
        report = f"fit.report({', '.join(_arguments('report.html', **keywords))})"
        again = [Code(["import rdancova_py as rd", *self.code, report]), Facts(self.facts())]
        labels = Cells(["Column", "Label"], list(map(list, self.labels.items())), 2)
        derivation = Section("How the table was derived", [Bullets(self.derivation)], "whole")
        return [
            *[derivation] * bool(self.derivation),
            *[Section("Variables", [labels], "whole")] * bool(labels.rows),
            Section("Running it again", again, "whole"),
        ]
