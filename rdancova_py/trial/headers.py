"""SAS ignores case in names, so a file's headers are often in another case than the formulas."""

from collections.abc import Iterable
from dataclasses import replace

from rdancova_py.formula.columns import column_names
from rdancova_py.formula.syntax import Call, Name, Node, parse
from rdancova_py.messages import Note
from rdancova_py.trial.table import Table

_CONSTANTS = ("T", "F", "pi", ".")


def names_in(*expressions: str | None) -> list[str]:
    """The columns that formulas or conditions ask for."""

    def names(node: Node) -> list[str]:
        if not isinstance(node, Call):
            return [node.name] if isinstance(node, Name) and node.name not in _CONSTANTS else []
        # The second argument of C() names a coding.
        parts = node.arguments[:1] if node.function == "C" else node.arguments
        return [name for part in parts for name in names(part)]

    return [name for text in expressions if text is not None for name in names(parse(text))]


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
