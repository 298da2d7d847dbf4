"""Labels that a reader would take for one, though R keeps them apart."""

import unicodedata
from collections.abc import Iterable

from rdancova_py.formula.columns import Columns
from rdancova_py.formula.values import Labels, used_levels
from rdancova_py.messages import Note, listed


def look_alikes(levels: Iterable[str]) -> list[list[str]]:
    """The groups that differ only in case, spacing, Unicode form or a final full stop."""
    groups: dict[str, list[str]] = {}
    for level in levels:
        letters = unicodedata.normalize("NFKC", level).casefold().rstrip(". ")
        visible = (own for own in letters if own.isprintable() and not own.isspace())
        groups.setdefault("".join(visible), []).append(level)
    return [group for group in groups.values() if len(group) > 1]


def _shown(group: list[str]) -> str:
    """Two Unicode forms of one letter print alike, so there the code points are written out."""
    alike = len({unicodedata.normalize("NFKC", level) for level in group}) < len(group)
    return " and ".join(map(ascii if alike else repr, group))


def spelling_notes(columns: Columns, names: Iterable[str]) -> list[Note]:
    notes = []
    for name in dict.fromkeys(names):
        vector = columns.vectors.get(name)
        if isinstance(vector, Labels) and (groups := look_alikes(used_levels(vector))):
            text = (
                f"Levels of {name!r} differ only in case, spacing or Unicode form: "
                f"{listed(map(_shown, groups), most=10)}. As in R they stay apart. If they are "
                "one level, give it one spelling."
            )
            notes.append(Note(text))
    return notes
