"""SAS ignores case in names, so a file's headers are often in another case than the formulas."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar, cast

from rdancova_py.formula.columns import column_names
from rdancova_py.formula.deparse import deparse
from rdancova_py.formula.syntax import Call, Name, Node, parse
from rdancova_py.messages import Note
from rdancova_py.trial.table import Table

_CONSTANTS = ("T", "F", "pi", ".")
Given = TypeVar("Given", bound=str | None)


def names_in(*expressions: str | None) -> list[str]:
    """The columns that formulas or conditions ask for."""

    def names(node: Node) -> list[str]:
        if not isinstance(node, Call):
            return [node.name] if isinstance(node, Name) and node.name not in _CONSTANTS else []
        # The second argument of C() names a coding.
        parts = node.arguments[:1] if node.function == "C" else node.arguments
        return [name for part in parts for name in names(part)]

    return [name for text in expressions if text is not None for name in names(parse(text))]


class Spelling:
    """One spelling for each column that an analysis names in several cases: that of its first use.

    Names stay as they are where the table has columns that differ only in case.
    """

    def __init__(self, table: Table, *formulas: str, also: Iterable[object] = ()) -> None:
        n_headers = Counter(header.casefold() for header in column_names(table.frame))
        self._chosen: dict[str, str] = {}
        for name in (*names_in(*formulas), *also):
            if isinstance(name, str) and n_headers[name.casefold()] < 2:
                self._chosen.setdefault(name.casefold(), name)

    def name(self, name: Given) -> Given:
        return (
            cast(Given, self._chosen.get(name.casefold(), name)) if isinstance(name, str) else name
        )

    def formula(self, text: str) -> str:
        def respelled(node: Node) -> Node:
            if not isinstance(node, Call):
                is_column = isinstance(node, Name) and node.name not in _CONSTANTS
                return Name(self.name(cast(Name, node).name)) if is_column else node
            n_read = 1 if node.function == "C" else len(node.arguments)
            parts = *map(respelled, node.arguments[:n_read]), *node.arguments[n_read:]
            return replace(node, arguments=parts)

        tree = parse(text)
        return text if (changed := respelled(tree)) == tree else deparse(changed)


def with_headers(table: Table, wanted: Iterable[object]) -> Table:
    """A header takes the spelling that is wanted, where only one column and one spelling fit."""
    available = column_names(table.frame)
    names = list(dict.fromkeys(name for name in wanted if isinstance(name, str)))
    renamed = {}
    for name in (name for name in names if name not in available):
        headers = [own for own in available if own.casefold() == name.casefold()]
        if len(headers) == 1 == sum(own.casefold() == name.casefold() for own in names):
            renamed[headers[0]] = name
    if not renamed:
        return table
    texts = [(new, f"The column {old!r} is taken as {new!r}.") for old, new in renamed.items()]
    notes = [(new, Note(text, warning=False)) for new, text in texts]
    behind = {new: table.made_from.get(old, (old,)) for old, new in renamed.items()}
    return replace(
        table,
        frame=table.frame.rename(columns=renamed),
        column_notes=(*table.column_notes, *notes),
        labels={renamed.get(name, name): label for name, label in table.labels.items()},
        padded=frozenset(renamed.get(name, name) for name in table.padded),
        made_from={**table.made_from, **behind},
    )
