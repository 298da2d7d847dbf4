"""What someone needs to run an analysis again."""

import datetime
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from rdancova_py.formula.columns import Columns
from rdancova_py.inference.means import Row
from rdancova_py.report.tables import seed_text
from rdancova_py.report.validation import versions_text
from rdancova_py.trial.table import Source, Table
from rdancova_py.trial.writing import csv_text
from rdancova_py.versions import versions


def _keywords(options: Mapping[str, object]) -> str:
    return "".join(f", {name}={value!r}" for name, value in options.items() if value is not None)


@dataclass(frozen=True)
class Origin:
    """`used` is a copy of the columns that were analysed, kept only where no file was read."""

    function: str
    formulas: tuple[str, str]
    options: Row
    source: Source | None
    used: pd.DataFrame | None

    @classmethod
    def of(
        cls, function: str, formulas: tuple[str, str], options: Row, table: Table, given: Columns
    ) -> "Origin":
        used = None if table.source else table.frame.rename(columns=str)[list(given.vectors)].copy()
        return cls(function, formulas, options, table.source, used)

    def call(self, resampling: Row | None, asked: Row) -> list[str]:
        data = "data"
        if self.source and self.source.name != "-":
            data, reading = repr(self.source.name), _keywords(self.source.options)
            data = f"rd.read({data}{reading})" if reading else data
        options = (f"{name}={value!r}" for name, value in self.options.items() if value is not None)
        arguments = [*map(repr, self.formulas), data, *options]
        lines = [f"fit = rd.{self.function}(", *(f"    {own}," for own in arguments), ")"]
        if resampling:
            rng = (
                f"rd.RRandom({resampling['seed']})"
                if resampling["rng"] == "r"
                else resampling["seed"]
            )
            if resampling["skipped"]:
                lines += [f"rng = {rng}", f"rng.uniform({resampling['skipped']})"]
                rng = "rng"
            how = ", resample='subjects'" * (resampling["method"] == "subject_bootstrap")
            lines.append(f"fit = fit.bootstrap({resampling['n_resamples']}, rng={rng}{how})")
        return ["import rdancova_py as rd", *lines, f"fit.report('report.html'{_keywords(asked)})"]

    def facts(self, resampling: Row | None) -> Row:
        if self.source:
            name, checksum = self.source.name, self.source.sha256
        else:
            name = "a table in memory (the checksum is of its analysed columns, as CSV)"
            checksum = hashlib.sha256(csv_text(self.used).encode()).hexdigest()
        return {
            "Input": "standard input" if name == "-" else name,
            "SHA-256": checksum,
            "Seed": seed_text(resampling)
            if resampling
            else "none needed: nothing is drawn at random",
            "Versions": versions_text(versions()),
            "Written": f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
        }
