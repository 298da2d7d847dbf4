"""The public trials, which are other people's files and so are not in this repository."""

import os
from pathlib import Path


def real_file(name: str) -> Path | None:
    folder = os.environ.get("RDANCOVA_DATA") or Path(__file__).parents[2] / "shared" / "data"
    path = Path(folder) / name
    return path if path.is_file() else None
