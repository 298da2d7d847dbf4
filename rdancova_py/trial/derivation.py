"""How a table was derived travels with it: in a DataFrame's `attrs`, and beside a file."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from rdancova_py.files import PathLike
from rdancova_py.messages import InputError, Note
from rdancova_py.trial.table import Table

DERIVATION_FORMAT = 1
_ENDING = ".derivation.json"
_DERIVED = ("USUBJID", "DISC", "AVAL")
CHANGED = Note(
    "Rows, flags or endpoints were changed after the derivation above, so its counts may not be "
    "those of this analysis."
)


def _fingerprint(frame: pd.DataFrame) -> str:
    """Of who is in the table and in which class, in any order of the rows."""
    classes = frame.loc[:, frame.columns.isin(_DERIVED)].astype(str)
    return str(pd.util.hash_pandas_object(classes, index=False).sum())


def _notes(stored: Any) -> tuple[Note, ...]:
    return tuple(Note(str(own["text"]), bool(own["warning"])) for own in stored["notes"])


def derivation_attributes(derivation: Sequence[Note], frame: pd.DataFrame) -> dict[str, Any]:
    if not derivation:
        return {}
    stored = {"notes": list(map(asdict, derivation)), "fingerprint": _fingerprint(frame)}
    return {"notes": [note.text for note in derivation], "derivation": stored}


def derivation_from_attributes(frame: pd.DataFrame) -> tuple[Note, ...]:
    try:
        stored = frame.attrs["derivation"]
        notes, unchanged = _notes(stored), stored["fingerprint"] == _fingerprint(frame)
    except (KeyError, TypeError):  # There is none, or the key is someone else's.
        return ()
    return notes if unchanged else (*notes, CHANGED)


def derivation_path(table: PathLike) -> Path:
    return Path(f"{Path(table).expanduser()}{_ENDING}")


def derivation_text(table: Table, content: bytes) -> str:
    stored = {
        "format": DERIVATION_FORMAT,
        "sha256": hashlib.sha256(content).hexdigest(),
        "notes": list(map(asdict, table.derivation)),
        "labels": dict(table.labels),
    }
    return json.dumps(stored, indent=2) + "\n"


def with_stored_derivation(table: Table) -> Table:
    source = table.source
    if not source or not source.path or not (path := derivation_path(source.path)).is_file():
        return table
    shown = repr(source.name + _ENDING)
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != DERIVATION_FORMAT:
            raise InputError(f"{shown} has format {stored['format']}. Upgrade the package.")
        if stored["sha256"] == source.sha256:
            labels = {str(name): str(label) for name, label in stored["labels"].items()}
            return replace(table, derivation=_notes(stored), labels=labels)
        why = f"{source.name!r} has changed since it was written"
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        why = "it cannot be read"
    text = (
        f"The derivation in {shown} is not used, since {why}. Any warnings of that derivation are "
        "missing here. Derive the table again, or delete that file."
    )
    return replace(table, notes=(*table.notes, Note(text)))
