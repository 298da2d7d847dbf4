from collections.abc import Callable
from dataclasses import dataclass

from rdancova_py.r.comparison import Check


@dataclass(frozen=True)
class Case:
    """`needs` names the public files that it reads. Cases on those are never recorded."""

    group: str
    name: str
    build: Callable[[], Check]
    needs: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.group}: {self.name}"
