"""The text of analysis.py."""

from collections.abc import Iterable, Iterator, Sequence

from rdancova_py.messages import printable
from rdancova_py.migration.calls import Variable, literal
from rdancova_py.migration.follow_ups import FollowUp
from rdancova_py.migration.recording import Event
from rdancova_py.migration.refitting import Refit
from rdancova_py.report.layout import paragraph

_START = '''\
"""The models of an R script, written by `rdancova from-r`.

The script's data steps ran in R. The files beside this one hold the data that each model was given.
"""

from pathlib import Path

import rdancova_py as rd

HERE = Path(__file__).parent
'''


def data_file(table: Variable) -> str:
    """With a prefix, so that it never takes the place of a file that the script reads."""
    return f"analysis-{table.name}.rds"


def place(event: Event) -> str:
    file = event.one("file") or "the script"
    return f"{file}, line {event.line}" if event.line else file


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in paragraph(text, width=98)]


def _follow_up(own: FollowUp) -> Iterator[str]:
    yield from _comment(f"{place(own.event)}: {own.event.one('call')}")
    for omitted in own.omitted:
        yield from _comment(f"Not compared: {omitted}")
    if own.call and own.variable:
        yield own.call.code(f"{own.variable.name} = ")
    if own.table:
        remark = ": not all as in R, so see the comment" * bool(own.omitted)
        yield f"print({literal(printable(f'-- {own.table.method} ({place(own.event)}){remark}'))})"
        yield own.table.code("print(", ".to_string())")


def _model(own: Refit) -> Iterator[str]:
    yield from _comment(f"{place(own.event)}: {own.event.one('call')}")
    if own.reason:
        yield from _comment(f"{own.status.upper()}: {own.reason}")
    if own.call:
        for remark in own.event.all("remarks"):
            yield from _comment(remark)
        yield own.call.code(f"{own.name} = ")
        yield f"print({literal(printable(f'== {own.name} ({place(own.event)})'))})"
        yield f"print({own.name}.summary())"


def program(refits: Sequence[Refit], tables: Iterable[Variable], remarks: Sequence[str]) -> str:
    """A test of nested models comes after the last of them."""
    reading = [f"{own.name} = rd.read(HERE / {literal(data_file(own))})" for own in tables]
    blocks = [[line for remark in remarks for line in _comment(remark)], reading]
    defined: set[Variable | None] = set()
    waiting: list[FollowUp] = []
    for refit in refits:
        blocks.append([*_model(refit)])
        defined.add(refit.variable)
        waiting += refit.follow_ups
        for own in waiting[:]:
            needed = own.table.arguments if own.table else ()
            if all(model in defined for model in needed if isinstance(model, Variable)):
                blocks.append([*_follow_up(own)])
                waiting = [other for other in waiting if other is not own]
    return _START + "".join("\n" + "\n".join(block) + "\n" for block in blocks if block)
