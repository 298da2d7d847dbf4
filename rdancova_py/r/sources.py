"""The base-R reference, from the wheel or from a checkout."""

import re
from functools import cache
from pathlib import Path

_DEFINITION = re.compile(r"^(?:#.*\n)*([\w.]+) <- .*\n(?:[ })].*\n|\n(?= ))*", re.MULTILINE)
# Strings, comments, list members and arguments' names are passed over.
_NAME = re.compile(
    r"""'[^'\n]*'|"(?:\\.|[^"\\])*"|`(?:\\.|[^`\\])*`|#.*|\$[\w.]+|[\w.]+ =(?!=)|([\w.]+)"""
)


def reference_folder() -> Path:
    here = Path(__file__).resolve().parent
    packaged = here / "reference"
    return packaged if packaged.is_dir() else here.parents[1] / "r_reference"


def all_sources() -> list[str]:
    return [path.read_text(encoding="utf-8") for path in sorted(reference_folder().glob("*.R"))]


@cache
def _definitions() -> dict[str, str]:
    """Each with the comment above it. In the reference, only a definition starts a line."""
    return {own[1]: own[0].rstrip() for text in all_sources() for own in _DEFINITION.finditer(text)}


def definitions_for(code: str) -> list[str]:
    """What `code` uses of the reference, and what that uses in turn, in the reference's order."""
    used, pending = set[str](), [code]
    while pending:
        names = set(_NAME.findall(pending.pop())) & _definitions().keys() - used
        used |= names
        pending += (_definitions()[name] for name in names)
    return [text for name, text in _definitions().items() if name in used]
