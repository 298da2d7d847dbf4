"""A file to which each finished batch of trials is added as one line.

The first line holds the format number and the settings. Every later line carries a checksum, so
one that was torn by a kill is noticed, and its batch is run again.
"""

import base64
import json
import os
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rdancova_py.arrays import Floats, Record
from rdancova_py.files import PathLike, write_whole
from rdancova_py.messages import InputError, quoted
from rdancova_py.simulation.scenario import Scenario

CHECKPOINT_FORMAT = 1


@dataclass(frozen=True)
class Batch:
    """`figures` is (trials, effects, 5), for the trials of a scenario from position `start`."""

    scenario: int
    start: int
    figures: Floats
    events: Counter


def stored_settings(path: PathLike) -> dict[str, Any] | None:
    """None if there is no such file yet."""
    try:
        with Path(path).expanduser().open("rb") as stream:
            header = json.loads(stream.readline(10_000_000))
        number, settings = header["format"], dict(header["checkpoint"])
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{str(path)!r} exists and is not a checkpoint, so it is left alone. Use another name."
        ) from None
    if number != CHECKPOINT_FORMAT:
        raise InputError(f"{str(path)!r} has checkpoint format {number}. Upgrade the package.")
    return settings


def _differences(stored: dict[str, Any], settings: Record) -> list[str]:
    """Only the settings that the checkpoint was written with are compared.

    A scenario field that came later must be at its default, which is what those trials had.
    """
    try:
        stored = {**stored, "scenarios": [Scenario(**own).record() for own in stored["scenarios"]]}
    except (InputError, KeyError, TypeError):
        return ["scenarios"]
    return [key for key in stored if stored[key] != settings.get(key)]


class Checkpoint:
    def __init__(self, path: PathLike, settings: Record) -> None:
        self._path = Path(path).expanduser()
        stored = stored_settings(path)
        if stored is None:
            write_whole(path, json.dumps({"format": CHECKPOINT_FORMAT, "checkpoint": settings}))
        elif changed := _differences(stored, settings):
            raise InputError(
                f"The checkpoint {str(path)!r} comes from other settings, which differ in "
                f"{quoted(changed)}. Use the same settings, or another checkpoint."
            )

    def batches(self) -> Iterator[Batch]:
        with self._path.open("rb") as stream:
            for line in stream:
                checksum, _, text = line.rstrip(b"\r\n").partition(b" ")
                if text and checksum == b"%08x" % zlib.crc32(text):
                    entry = json.loads(text)
                    figures = np.frombuffer(base64.b64decode(entry["figures"]), "<f8")
                    figures = figures.reshape(entry["shape"])
                    events = Counter(entry["events"])
                    yield Batch(entry["scenario"], entry["start"], figures, events)

    def add(self, batch: Batch) -> None:
        figures = base64.b64encode(batch.figures.astype("<f8").tobytes()).decode()
        entry = {**vars(batch), "shape": batch.figures.shape, "figures": figures}
        text = json.dumps(entry).encode()
        try:
            with self._path.open("ab") as stream:
                # The line break comes first, so that it also ends a line that was torn.
                stream.write(b"\n%08x %s" % (zlib.crc32(text), text))
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(
                f"Cannot add to the checkpoint {str(self._path)!r}: {error.strerror}. What it "
                "holds is safe: free some space, and run again."
            ) from None
