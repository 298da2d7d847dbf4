"""Reports and plots show the arms in the trial's own order, whichever is the reference."""

from collections.abc import Sequence
from typing import Any

from rdancova_py.inference.means import Row

_BLOCKS = ("estimand", "method", "visit", "correlation")


def in_arm_order(record: Row, arms: Sequence[str]) -> Row:
    """Every table of the record that has arms, sorted by them within each estimand and visit."""
    rank = {arm: at for at, arm in enumerate(arms)}

    def arranged(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: arranged(item) for key, item in value.items()}
        if not (isinstance(value, list) and value and isinstance(value[0], dict)):
            return value
        blocks: dict[tuple[object, ...], list[Row]] = {}
        for row in value:
            blocks.setdefault(tuple(row.get(key) for key in _BLOCKS), []).append(row)
        return (
            [
                row
                for rows in blocks.values()
                for row in sorted(
                    rows, key=lambda r: [rank.get(r.get(k, ""), 0) for k in ("reference", "arm")]
                )
            ]
            if "arm" in value[0]
            else value
        )

    return arranged(record)
