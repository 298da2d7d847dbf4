"""The comparison of a script's models with their refits."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime

import pandas as pd

from rdancova_py.arrays import Record
from rdancova_py.inference.options import TestOptions
from rdancova_py.messages import Note, counted, printable
from rdancova_py.migration.program import place
from rdancova_py.migration.recording import Recording
from rdancova_py.migration.refitting import Refit
from rdancova_py.migration.running import Run
from rdancova_py.r.comparison import Compared, disagreements
from rdancova_py.report.layout import Summary, join, notes_section, paragraph, table
from rdancova_py.report.sections import Block, Bullets, Cells, Code, Facts, Paragraph, Section
from rdancova_py.report.validation import comparison_cells
from rdancova_py.results.base import Result
from rdancova_py.versions import versions


def _omissions(refit: Refit) -> list[str]:
    return [
        f"Not compared, of {own.event.one('call')} ({place(own.event)}): {omitted}"
        for own in refit.follow_ups
        for omitted in own.omitted
    ]


class ScriptComparison(Result):
    def __init__(
        self, script: str, checksum: str, run: Run, recording: Recording, refits: Sequence[Refit]
    ) -> None:
        self._script, self._checksum, self._run, self._refits = script, checksum, run, refits
        self._versions = {**recording.versions, **versions()}
        last = {own.event.one("site"): own for own in refits}
        compared = Counter(own.event.one("site") for own in refits)
        self._uncompared = [
            (own, compared[site], rest)
            for site, own in last.items()
            if (rest := recording.counts[site] - compared[site]) > 0
        ]
        self._notes = tuple(map(Note, self._remarks(recording.signals)))

    @property
    def passed(self) -> bool:
        return self._run.status == 0 and {own.status for own in self._refits} == {"agrees"}

    def _remarks(self, signals: set[str]) -> list[str]:
        status, until = self._run.status, "These are the models that it fitted until then."
        said = []
        if status is None:
            said.append(f"The script was stopped, as --timeout asked. {until}")
        elif "quit" in signals:
            said.append(f"The script called quit(), with the status {status}. {until}")
        elif status:
            said.append(f"The script failed, with the status {status}. {until}")
        if "cluster" in signals:
            said.append(
                "The script started other R processes, and a model fitted there is not recorded. "
                "To compare those too, run that part without a cluster."
            )
        said += (
            f"At {place(own.event)}, {counted(count + rest, 'model')} were fitted. The first "
            f"{count:,} were compared, and the other {rest:,} only counted. "
            "--per-line compares more."
            for own, count, rest in self._uncompared
        )
        return said

    @property
    def error(self) -> list[str]:
        return self._run.error if self._run.status else []

    def verdict(self) -> str:
        counts, size = Counter(own.status for own in self._refits), len(self._refits)
        if not size:
            return "FAILED: the script fitted no model with lm, glm, aov, gls or mmrm."
        said = f"Of {counted(size, 'model')} compared, {counts['agrees']:,} agreed with R"
        if counts["agrees"] < size:
            said += f", {counts['differs']:,} differed"
            said += f" and {counts['unsupported']:,} could not be refitted"
        said += "." if self._run.status == 0 else ", but the script did not finish."
        if rest := sum(rest for *_, rest in self._uncompared):
            said += f" Another {rest:,} were only counted."
        if omitted := sum(bool(own.omitted) for refit in self._refits for own in refit.follow_ups):
            said += f" {counted(omitted, 'later step')} could not be compared in full."
        return f"{'PASSED' if self.passed else 'FAILED'}: {said}"

    def _record(self, test: TestOptions) -> Record:
        return {
            "analysis": "from_r",
            "passed": self.passed,
            "script": {
                "file": self._script,
                "sha256": self._checksum,
                "exit_status": self._run.status,
                "error": "\n".join(self.error) or None,
            },
            "versions": self._versions,
            "models": [self._model_record(own) for own in self._refits],
            "only_counted": [
                {
                    "call": own.event.one("call"),
                    "file": own.event.one("file"),
                    "line": own.event.line,
                    "count": rest,
                }
                for own, _, rest in self._uncompared
            ],
        }

    @staticmethod
    def _model_record(own: Refit) -> Record:
        return {
            "name": own.name,
            "call": own.event.one("call"),
            "file": own.event.one("file"),
            "line": own.event.line,
            "status": own.status,
            "reason": own.reason,
            "python": own.call and own.call.code(),
            "remarks": own.remarks,
            "not_compared": _omissions(own),
            "quantities": own.rows,
        }

    def _csv(self, test: TestOptions) -> tuple[pd.DataFrame, list[str]]:
        rows = [
            {"model": own.name, "line": own.event.line, "status": own.status, **row}
            for own in self._refits
            for row in [*map(dict, own.rows)] or [{}]
        ]
        columns = ["model", "line", "status", *Compared.__annotations__]
        return pd.DataFrame(rows, columns=columns), [self.verdict()]

    def _overview(self) -> Cells:
        rows = [
            [own.name, place(own.event), own.event.one("fitter"), own.status, f"{len(own.rows):,}"]
            for own in self._refits
        ]
        return Cells(["Model", "Where", "Function", "Status", "Quantities"], rows, 4)

    def _summary(self, test: TestOptions) -> Summary:
        details = []
        for own in self._refits:
            if items := [*filter(None, [own.reason]), *_omissions(own)]:
                lines = [line for item in items for line in paragraph(item, first="- ")]
                details.append([*paragraph(f"{own.name}: {own.event.one('call')}"), *lines])
        return join(
            paragraph(self.verdict()),
            self._overview().lines() if self._refits else [],
            *details,
            ["R said:", *map(printable, self.error)] if self.error else [],
            notes_section(self.notes),
            table(self._facts().items(), left=2),
        )

    def _facts(self) -> dict[str, str]:
        found = ", ".join(f"{name} {version}" for name, version in self._versions.items())
        return {"Script": self._script, "SHA-256": self._checksum, "Versions": found}

    def blocks(self) -> list[Block]:
        opening: list[Block] = [Paragraph(self.verdict())]
        opening += [Bullets(self.notes)] * bool(self.notes)
        opening += [Code([*map(printable, self.error)])] * bool(self.error)
        made = {"Made": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"}
        return [
            Section("", opening, "whole" if self.passed else "attention whole"),
            *[Section("Models", [self._overview()])] * bool(self._refits),
            *map(self._section, self._refits),
            Section("Record", [Facts(self._facts() | made)], "whole"),
        ]

    @staticmethod
    def _section(own: Refit) -> Section:
        blocks: list[Block] = [Code([printable(f"R:      {own.event.one('call')}")])]
        if own.call:
            python = own.call.code().replace("\n", "\n        ")
            blocks = [Code([printable(f"R:      {own.event.one('call')}"), f"Python: {python}"])]
        if items := [*filter(None, [own.reason]), *own.remarks, *_omissions(own)]:
            blocks.append(Bullets(items))
        if rows := own.rows:
            failed = disagreements(rows)
            blocks.append(comparison_cells([*failed, *(r for r in rows if r not in failed)]))
        return Section(f"{own.name} ({place(own.event)}): {own.status}", blocks)
