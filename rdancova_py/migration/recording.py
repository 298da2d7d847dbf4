"""What the recorder in R wrote down: each fit, and what the script went on to ask of it.

The folder `recorder/` is the other end. It sends every value as a list of texts or of numbers.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rdancova_py.formula.evaluate import FUNCTIONS
from rdancova_py.formula.syntax import BINARY, UNARY
from rdancova_py.r.exchange import decoded
from rdancova_py.r.sources import reference_folder


@dataclass
class Event:
    """A fit or a follow-up. `name` is the one that the script gives its value."""

    values: Mapping[str, Any]
    name: str | None = None
    follow_ups: list["Event"] = field(default_factory=list)

    def one(self, key: str, default: Any = None) -> Any:
        return next(iter(self.values.get(key) or ()), default)

    def all(self, key: str) -> Any:
        return self.values.get(key) or []

    @property
    def line(self) -> int | None:
        line = self.one("line", math.nan)
        return None if math.isnan(line) else int(line)


@dataclass
class Recording:
    """`counts` has the number of fits from each site, whether they were recorded or not.

    At the `varied` sites, those that were only counted may be different analyses. `not_compared`
    has the calls of other statistical functions.
    """

    folder: Path
    fits: dict[str, Event] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    varied: set[str] = field(default_factory=set)
    not_compared: list[Event] = field(default_factory=list)
    signals: set[str] = field(default_factory=set)


def recorder_code() -> str:
    """The recorder's definitions, for an R environment of their own."""
    files = [reference_folder() / name for name in ("exchange.R", "explained.R")]
    files += sorted(Path(__file__).parent.glob("recorder/*.R"))
    names = ", ".join(f'"{name}"' for name in sorted({*FUNCTIONS, *BINARY, *UNARY, "("}))
    parts = [path.read_text(encoding="utf-8") for path in files]
    return "\n".join([*parts, f"state$functions <- c({names})\n"])


def read_recording(folder: Path) -> Recording:
    found, events = Recording(folder), dict[str, Event]()
    for path in sorted(folder.glob("*.event"), key=lambda own: [*map(int, own.stem.split("-"))]):
        event = events[path.stem] = Event(decoded(path.read_bytes()))
        event.name = event.one("name")
        kind, earlier = event.one("event"), events.get(event.one("of"))
        if kind == "fit":
            found.fits[path.stem] = event
        elif kind == "follow_up" and earlier:
            earlier.follow_ups.append(event)
        elif kind == "name" and earlier:
            earlier.name = event.name
        elif kind == "not_compared":
            found.not_compared.append(event)
        elif kind == "start":
            found.versions["R"] = event.one("version")
        else:
            found.signals.add(kind)
        found.versions |= {name: own[0] for name, own in dict(event.all("versions")).items()}
    found.counts = {path.stem: path.stat().st_size for path in folder.glob("*.count")}
    found.varied = {path.stem for path in folder.glob("*.different")}
    return found
