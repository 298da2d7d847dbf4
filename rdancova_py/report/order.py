"""Reports and plots show the arms in the trial's own order, whichever is the reference."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from rdancova_py.inference.tables import labels_of

_Row = TypeVar("_Row", bound=Mapping[str, object])


def in_arm_order(rows: Sequence[_Row], arms: Sequence[str]) -> list[_Row]:
    """Sorted by their arms, within each estimand and visit."""
    rank: dict[object, int] = {arm: at for at, arm in enumerate(arms)}
    blocks: dict[tuple[object, ...], int] = {}

    def place(row: _Row) -> tuple[int, int, int]:
        block = blocks.setdefault(tuple(labels_of(row).values()), len(blocks))
        return block, rank.get(row.get("reference"), 0), rank[row["arm"]]

    return sorted(rows, key=place)
