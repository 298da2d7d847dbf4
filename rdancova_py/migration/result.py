"""The comparison of a script's models with their refits."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Literal, NamedTuple, TypedDict

import pandas as pd

from rdancova_py.arrays import Record
from rdancova_py.inference.options import TestOptions
from rdancova_py.messages import Note, counted, listed, printable
from rdancova_py.migration.program import place
from rdancova_py.migration.recording import Event, Recording
from rdancova_py.migration.refitting import Refit
from rdancova_py.migration.running import Run
from rdancova_py.r.comparison import Compared, disagreements
from rdancova_py.report.layout import Summary, join, notes_section, paragraph, table
from rdancova_py.report.sections import Block, Bullets, Cells, Code, Facts, Paragraph, Section
from rdancova_py.report.validation import comparison_cells
from rdancova_py.results.base import Result
from rdancova_py.versions import versions

Verdict = Literal["passed", "incomplete", "failed"]
_CALLED = "Statistical functions that were called, and not compared"


class _Loop(NamedTuple):
    """A line with more fits than were compared. If it `is_varied`, they may be other analyses."""

    event: Event
    n_compared: int
    n_counted: int
    is_varied: bool


class _Call(TypedDict):
    function: str
    package: str
    file: str | None
    line: int | None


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
        last = {refit.event.one("site"): refit.event for refit in refits}
        compared = Counter(refit.event.one("site") for refit in refits)
        self._loops = [
            _Loop(event, compared[site], rest, site in recording.varied)
            for site, event in last.items()
            if (rest := recording.counts[site] - compared[site]) > 0
        ]
        calls = {(call.one("called"), place(call)): call for call in recording.not_compared}
        self._calls = [
            _Call(
                function=call.one("called"),
                package=call.one("package"),
                file=call.one("file"),
                line=call.line,
            )
            for call in calls.values()
        ]
        self._call_lines = [
            f"{call.one('package')}::{name} ({where})" for (name, where), call in calls.items()
        ]
        self._has_cluster = "cluster" in recording.signals
        self._notes = tuple(map(Note, self._remarks(recording.signals)))

    @property
    def verdict(self) -> Verdict:
        statuses = {refit.status for refit in self._refits}
        if self._run.status != 0 or "differs" in statuses or not (statuses or self._gaps()):
            return "failed"
        return "incomplete" if self._gaps() else "passed"

    @property
    def passed(self) -> bool:
        return self.verdict == "passed"

    def _gaps(self) -> list[str]:
        """What the script computed that was not compared."""
        follow_ups = (step for refit in self._refits for step in refit.follow_ups)
        n_varied = sum(loop.n_counted for loop in self._loops if loop.is_varied)
        counts = {
            "{} that could not be refitted": (
                sum(refit.status == "unsupported" for refit in self._refits),
                "model",
            ),
            "{} that may be other analyses, and were only counted": (n_varied, "fit"),
            "all or part of {}": (sum(bool(step.omitted) for step in follow_ups), "later step"),
        }
        gaps = [text.format(counted(*count)) for text, count in counts.items() if count[0]]
        if names := dict.fromkeys(call["function"] for call in self._calls):
            gaps.append(f"the results of {listed(names, most=8)}")
        if self._has_cluster:
            gaps.append("whatever other R processes fitted")
        return gaps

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
        for event, n_compared, n_counted, is_varied in self._loops:
            why = (
                "They may be different analyses, such as other endpoints or subgroups."
                if is_varied
                else "Each had as many rows and new random numbers, so they count as repetitions."
            )
            said.append(
                f"At {place(event)}, {counted(n_compared + n_counted, 'model')} were fitted. The "
                f"first {n_compared:,} were compared, and the other {n_counted:,} only counted. "
                f"{why} --per-line compares more."
            )
        return said

    @property
    def error(self) -> list[str]:
        return self._run.error if self._run.status else []

    def headline(self) -> str:
        """What was not compared comes first."""
        counts, sentences = Counter(refit.status for refit in self._refits), []
        if gaps := self._gaps():
            sentences.append(f"Not compared: {'; '.join(gaps)}.")
        if size := counts["agrees"] + counts["differs"]:
            differing = f" and {counts['differs']:,} differed" if counts["differs"] else ""
            sentences.append(
                f"Of {counted(size, 'model')} compared, {counts['agrees']:,} agreed with "
                f"R{differing}."
            )
        elif not self._refits:
            sentences.append("The script itself fitted no model with lm, glm, aov, gls or mmrm.")
        if repeated := sum(loop.n_counted for loop in self._loops if not loop.is_varied):
            sentences.append(f"Another {repeated:,} were only counted.")
        if self._run.status != 0:
            sentences.append("The script did not finish.")
        return f"{self.verdict.upper()}: {' '.join(sentences)}"

    def _record(self, test: TestOptions) -> Record:
        return {
            "analysis": "from_r",
            "passed": self.passed,
            "verdict": self.verdict,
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
                    "call": loop.event.one("call"),
                    "file": loop.event.one("file"),
                    "line": loop.event.line,
                    "count": loop.n_counted,
                    "may_differ": loop.is_varied,
                }
                for loop in self._loops
            ],
            "not_compared": self._calls,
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
        return pd.DataFrame(rows, columns=columns), [self.headline()]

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
            paragraph(self.headline()),
            self._overview().lines() if self._refits else [],
            *details,
            [f"{_CALLED}:", *(f"- {printable(line)}" for line in self._call_lines)]
            if self._calls
            else [],
            ["R said:", *map(printable, self.error)] if self.error else [],
            notes_section(self.notes),
            table(self._facts().items(), left=2),
            [printable(self.headline())],
        )

    def _facts(self) -> dict[str, str]:
        found = ", ".join(f"{name} {version}" for name, version in self._versions.items())
        return {"Script": self._script, "SHA-256": self._checksum, "Versions": found}

    def blocks(self) -> list[Block]:
        opening: list[Block] = [Paragraph(self.headline())]
        opening += [Bullets(self.notes)] * bool(self.notes)
        opening += [Code([*map(printable, self.error)])] * bool(self.error)
        made = {"Made": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"}
        return [
            Section("", opening, "whole" if self.passed else "attention whole"),
            *[Section("Models", [self._overview()])] * bool(self._refits),
            *([Section(_CALLED, [Bullets(self._call_lines)])] if self._calls else []),
            *map(self._section, self._refits),
            Section("Record", [Facts(self._facts() | made)], "whole"),
            Paragraph(self.headline()),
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
