"""Pair the rows of two tables of results by their labels."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rdancova_py.messages import InputError, Note, listed, quoted, suggestion
from rdancova_py.plan.figures import LABELS, Figures
from rdancova_py.trial.reading import cells

Key = tuple[str, ...]


@dataclass(frozen=True)
class Matching:
    """Each pair has a position in the first table and one in the second, or None for no row."""

    columns: list[str]
    pairs: list[tuple[int | None, int | None]]
    notes: list[Note]


def described(labels: Iterable[str]) -> str:
    return " / ".join(filter(None, labels)) or "(no labels)"


def match(first: Figures, second: Figures) -> Matching:
    shared = [name for name in LABELS if name in first.labels and name in second.labels]
    if not shared:
        raise InputError(
            f"The rows cannot be matched: {first.name!r} labels them by {quoted(first.labels)}, "
            f"and {second.name!r} by {quoted(second.labels)}. Give both the same column names."
        )
    notes = []
    for own, other in ((first, second), (second, first)):
        _refuse_duplicates(own)
        if extra := [n for n in own.labels if n not in shared and any(_column(own, n))]:
            text = (
                f"{other.name!r} lacks {quoted(extra)}, so rows were matched on the other labels."
            )
            notes.append(Note(text))
    respelled = [_respelled(first, second, name) for name in shared]
    notes += [note for _, said in respelled for note in said]
    ours = _positions(_column(first, name) for name in shared)
    theirs = _positions(column for column, _ in respelled)
    pairs: list[tuple[int | None, int | None]] = []
    for key in ours | theirs:
        left, right = ours.get(key, []), theirs.get(key, [])
        if left and right:
            _refuse_ambiguity(first, left, second, key)
            _refuse_ambiguity(second, right, first, key)
            pairs.append((left[0], right[0]))
        else:
            pairs += [*((at, None) for at in left), *((None, at) for at in right)]
    return Matching(shared, pairs, notes)


def _column(figures: Figures, name: str) -> list[str]:
    """A CSV file from R cannot tell the label NA from a blank, so the two match."""
    return ["" if label in cells.MISSING else label for label in figures.labels[name]]


def _positions(columns: Iterable[Sequence[str]]) -> dict[Key, list[int]]:
    found = defaultdict(list)
    for at, key in enumerate(zip(*columns, strict=True)):
        found[key].append(at)
    return dict(found)


def _meaning(label: str, decimal: str) -> str:
    number = cells.number(label, decimal)
    number = cells.number(label, ".") if number is None else number
    words = unicodedata.normalize("NFC", label).casefold().split()
    return " ".join(words) if number is None else f"{number:z.15g}"


def _respelled(first: Figures, second: Figures, name: str) -> tuple[list[str], list[Note]]:
    """A label that the first table lacks takes its spelling there, where only one fits."""
    known, column = dict.fromkeys(_column(first, name)), _column(second, name)
    spellings = defaultdict(list)
    for label in known:
        spellings[_meaning(label, first.decimal)].append(label)
    taken, strange = {}, []
    for label in dict.fromkeys(column):
        if label and label not in known:
            if len(fitting := spellings[_meaning(label, second.decimal)]) == 1:
                taken[label] = fitting[0]
            else:
                strange.append(label)
    said, place = [], f"In the column {name!r} of {second.name!r}"
    if taken:
        changes = listed((f"{old!r} as {new!r}" for old, new in taken.items()), most=5)
        said.append(Note(f"{place}, labels were taken so: {changes}."))
    if strange:
        hint = suggestion(strange[0], known) if len(strange) == 1 else ""
        text = f"{place} are labels that {first.name!r} lacks: {quoted(strange, most=5)}.{hint}"
        said.append(Note(text))
    return [taken.get(label, label) for label in column], said


def _rows(figures: Figures, positions: list[int]) -> str:
    return f"Rows {listed(figures.labels.index[positions], most=5)} of {figures.name!r}"


def _refuse_duplicates(figures: Figures) -> None:
    for key, positions in _positions(_column(figures, name) for name in figures.labels).items():
        if len(positions) > 1:
            absent = [name for name in LABELS if name not in figures.labels]
            remedy = f", or add those of {quoted(absent)} that tell them apart" if absent else ""
            raise InputError(
                f"{_rows(figures, positions)} have the same labels: {described(key)}. "
                f"Keep one of them{remedy}."
            )


def _refuse_ambiguity(own: Figures, positions: list[int], other: Figures, key: Key) -> None:
    if len(positions) == 1:
        return
    rows = own.labels.iloc[positions]
    telling = [name for name in rows if name not in other.labels and rows[name].nunique() > 1]
    remedy = (
        f"They differ in {quoted(telling)}, which {other.name!r} lacks. Add that to it."
        if telling
        else "Their labels differ only in spelling. Keep one of them."
    )
    raise InputError(
        f"{_rows(own, positions)} all match one row of {other.name!r}: {described(key)}. {remedy}"
    )
