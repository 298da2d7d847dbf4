"""Compare two long tables of results, number by number, for double programming."""

import math
from collections import Counter
from typing import Any

import pandas as pd

from rdancova_py.arrays import Record
from rdancova_py.inference.options import TestOptions
from rdancova_py.messages import InputError, Note, counted, printable, require_number
from rdancova_py.plan.figures import LABELS, Figures, figures_of
from rdancova_py.plan.matching import described, match
from rdancova_py.report.layout import Summary, fixed, join, notes_section, paragraph, table
from rdancova_py.results.base import Result
from rdancova_py.trial.table import Table

_STATUSES = ("differs", "only_in_second", "only_in_first", "agrees")
_NUMBERS = ("first", "second", "difference", "relative_difference")
_SHOWN = 20

Row = dict[str, Any]


def _digits(value: float) -> str:
    return f"{value:.10g}" if math.isfinite(value) else fixed(value, 0)


class Diff(Result):
    """Two numbers agree if they differ by at most `absolute` plus `tolerance` times the larger."""

    def __init__(
        self, first: Table, second: Table, *, tolerance: float, absolute: float, partial: bool
    ) -> None:
        require_number("--tolerance", tolerance)
        require_number("--absolute", absolute)
        if not 0 <= tolerance < 1:
            raise InputError(f"--tolerance is {tolerance}, but must be at least 0 and below 1.")
        if absolute < 0:
            raise InputError(f"--absolute is {absolute}, but must be at least 0.")
        self._tolerance, self._absolute, self._partial = tolerance, absolute, partial
        self._first, self._second = figures_of(first), figures_of(second)
        matching = match(self._first, self._second)
        self._matched_on = matching.columns
        ours, theirs = _records(self._first), _records(self._second)
        rows = [
            self._row(None if at is None else ours[at], None if to is None else theirs[to])
            for at, to in matching.pairs
        ]
        self._counts = Counter(row["status"] for row in rows)
        self._rows = sorted(rows, key=_rank)
        self._notes = (*self._first.notes, *self._second.notes, *matching.notes, *self._remarks())

    def _row(self, ours: Row | None, theirs: Row | None) -> Row:
        first, second = (own["value"] if own else math.nan for own in (ours, theirs))
        if ours is None or theirs is None:
            status = "only_in_first" if ours else "only_in_second"
        else:
            status = "agrees" if self._agree(first, second) else "differs"
        labels = {**(theirs or {}), **(ours or {})}
        difference = 0.0 if first == second else second - first
        return {
            **{name: labels.get(name) or None for name in LABELS},
            "status": status,
            "first": first,
            "second": second,
            "difference": difference,
            "relative_difference": abs(difference) / (_larger(first, second) or 1.0),
        }

    def _agree(self, first: float, second: float) -> bool:
        if math.isfinite(first) and math.isfinite(second):
            return abs(first - second) <= self._absolute + self._tolerance * _larger(first, second)
        if math.isnan(first):
            return math.isnan(second) or (math.isinf(second) and self._first.may_lack_infinity)
        if math.isnan(second):
            return math.isinf(first) and self._second.may_lack_infinity
        return first == second

    def _remarks(self) -> list[Note]:
        agreeing = [row for row in self._rows if row["status"] == "agrees"]
        return [
            Note(
                f"In {counted(count, 'row')}, a missing value in {own.name!r} was taken to agree "
                "with an infinite one. That file holds no infinity, as one from SAS cannot."
            )
            for own, side, other in (
                (self._first, "first", "second"),
                (self._second, "second", "first"),
            )
            if (count := sum(math.isnan(r[side]) and math.isinf(r[other]) for r in agreeing))
        ]

    @property
    def _failures(self) -> list[Row]:
        allowed = ("agrees", "only_in_first") if self._partial else ("agrees",)
        return [row for row in self._rows if row["status"] not in allowed]

    @property
    def _has_numbers(self) -> bool:
        return any(math.isfinite(r["first"]) and math.isfinite(r["second"]) for r in self._rows)

    @property
    def passed(self) -> bool:
        return self._has_numbers and not self._failures

    def _verdict(self) -> str:
        counts = self._counts
        said = [
            f"Of {counted(counts['agrees'] + counts['differs'], 'row')} in both files, "
            f"{counts['agrees']:,} agreed and {counts['differs']:,} differed."
        ]
        if not self._has_numbers:
            said.append("No row has a number in both files.")
        if count := counts["only_in_second"]:
            said.append(f"The second file has {counted(count, 'row')} that the first lacks.")
        if count := counts["only_in_first"]:
            rest = ", as --partial allows" if self._partial else ", which only --partial allows"
            said.append(f"The first file has {counted(count, 'row')} that the second lacks{rest}.")
        return f"{'PASSED' if self.passed else 'FAILED'}: {' '.join(said)}"

    def _record(self, test: TestOptions) -> Record:
        return {
            "analysis": "diff",
            "passed": self.passed,
            "first": {"file": self._first.name, "sha256": self._first.sha256},
            "second": {"file": self._second.name, "sha256": self._second.sha256},
            "tolerance": self._tolerance,
            "absolute": self._absolute,
            "partial": self._partial,
            "matched_on": self._matched_on,
            "counts": {status: self._counts[status] for status in _STATUSES},
            "rows": self._rows,
        }

    def _csv(self, test: TestOptions) -> tuple[pd.DataFrame, list[str]]:
        frame = pd.DataFrame(self._rows, columns=[*LABELS, "status", *_NUMBERS])
        return frame, [self._verdict()]

    def _summary(self, test: TestOptions) -> Summary:
        failures = self._failures
        titles = {
            "differs": "Differences, the worst first",
            "only_in_second": "Only in the second file",
            "only_in_first": "Only in the first file",
        }
        sections = [
            _listing(title, [row for row in failures if row["status"] == status])
            for status, title in titles.items()
        ]
        facts = [
            f"First:      {printable(self._first.name)}",
            f"Second:     {printable(self._second.name)}",
            f"Tolerance:  {self._tolerance:g} relative, plus {self._absolute:g}",
        ]
        return join(paragraph(self._verdict()), *sections, notes_section(self.notes), facts)


def _records(figures: Figures) -> list[Row]:
    return figures.labels.assign(value=figures.values).to_dict("records")


def _larger(first: float, second: float) -> float:
    return max(abs(first), abs(second))


def _rank(row: Row) -> tuple[int, float]:
    """A number against none is the worst difference of all."""
    size = row["relative_difference"]
    if math.isnan(size):
        size = math.inf if row["status"] == "differs" else 0.0
    return _STATUSES.index(row["status"]), -size


def _listing(title: str, rows: list[Row]) -> list[str]:
    if not rows:
        return []
    shown = {"only_in_first": ["first"], "only_in_second": ["second"]}.get(rows[0]["status"])
    lines = [["Row", *(["Value"] if shown else ["First", "Second", "Relative"])]]
    for row in rows[:_SHOWN]:
        numbers = [_digits(row[side]) for side in shown or ("first", "second")]
        if not shown:
            size = row["relative_difference"]
            numbers.append("" if math.isnan(size) else f"{size:.1e}")
        lines.append([described(row[name] for name in LABELS), *numbers])
    rest = len(rows) - _SHOWN
    return [title, *table(lines), *[f"and {rest:,} more, which --format csv lists."] * (rest > 0)]
