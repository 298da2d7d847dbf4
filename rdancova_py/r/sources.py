"""The base-R reference, from the wheel or from a checkout."""

from pathlib import Path


def reference_folder() -> Path:
    here = Path(__file__).resolve().parent
    packaged = here / "reference"
    return packaged if packaged.is_dir() else here.parents[1] / "r_reference"


def source(name: str) -> str:
    return (reference_folder() / f"{name}.R").read_text(encoding="utf-8")


def all_sources() -> list[str]:
    return [source(path.stem) for path in sorted(reference_folder().glob("*.R"))]
