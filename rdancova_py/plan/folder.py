"""A plan's output folder. It holds the files of one run, and no other file is replaced."""

import codecs
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rdancova_py.files import make_folder, require_writable, same_file, write_together
from rdancova_py.messages import InputError, quoted
from rdancova_py.plan.long_table import LABELS

FILES = PAGE, TABLES, NUMBERS, RECORD = "report.html", "tables.rtf", "results.csv", "results.json"
INCOMPLETE = "incomplete"
_HEADER = ",".join(f'"{name}"' for name in (*LABELS, "statistic", "value")).encode()


def _earlier_record(folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError):
        record = json.loads((folder / RECORD).read_bytes())
        if isinstance(record, dict) and record.get("analysis") == "plan":
            return record
    return None


def _holds_complete_run(folder: Path) -> bool:
    if (record := _earlier_record(folder)) is None:
        return False
    try:
        failures = [family["error"] for family in record["multiplicity"]]
        failures += [analysis["status"] != "done" for analysis in record["analyses"]]
    except (KeyError, TypeError):
        return False
    return not any(failures) and "errors" not in record


def _is_ours(path: Path) -> bool:
    """By the marks that every release has left in it. An empty file has nothing to lose."""
    try:
        content = path.read_bytes().replace(b"\r\n", b"\n")
    except OSError:
        return False
    if not content:
        return True
    if path.name == PAGE:
        return b"Versions, seeds and checksums" in content and b"rdancova_py" in content
    if path.name == TABLES:
        return content.startswith(b"{\\rtf1\\ansi\n") and b"rdancova_py" in content
    if path.name == RECORD:
        return _earlier_record(path.parent) is not None
    # A table from R or SAS may have our columns, so ours is also known by the files beside it.
    has_header = content.removeprefix(codecs.BOM_UTF8).startswith(_HEADER + b"\n")
    return has_header and any(_is_ours(path.with_name(name)) for name in (RECORD, PAGE, TABLES))


def _refuse_strange_files(folder: Path) -> None:
    paths = (folder / name for name in FILES)
    if names := [path.name for path in paths if path.is_file() and not _is_ours(path)]:
        raise InputError(
            f"The folder {str(folder)!r} has {quoted(names)}, which cannot be recognised as the "
            "output of a plan, so nothing is replaced. Move or delete that, or choose another "
            "folder."
        )


def require_room(folder: Path, inputs: Iterable[Path]) -> None:
    """For use before the analyses run."""
    make_folder(folder)
    inputs = list(inputs)
    for path in (folder / name for name in FILES):
        require_writable(path)
        if any(same_file(path, given) for given in inputs):
            raise InputError(
                f"{str(path)!r} is an input, and would be lost. Choose another folder."
            )
    _refuse_strange_files(folder)


def for_spreadsheets(text: str) -> bytes:
    """Excel reads CSV as UTF-8 only after a byte-order mark. Plain ASCII needs none."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _clear(folder: Path) -> list[str]:
    """Remove the files of an incomplete run. It gives a warning if any must stay."""
    paths = [path for name in FILES if (path := folder / name).is_file() and _is_ours(path)]
    try:
        for path in paths:
            path.unlink()
    except OSError as error:
        return [f"{str(folder)!r} still has files of an earlier run: {error.strerror}. Delete it."]
    if paths:
        with suppress(OSError):  # It may hold files of the user's.
            folder.rmdir()
    return []


def write_run(
    folder: Path, contents: Sequence[str | bytes], *, is_complete: bool
) -> tuple[Path, list[str]]:
    """It gives the folder that the files are in, and what the user must be told of that."""
    is_aside = not is_complete and _holds_complete_run(folder)
    make_folder(target := folder / INCOMPLETE if is_aside else folder)
    _refuse_strange_files(target)
    write_together({target / name: content for name, content in zip(FILES, contents, strict=True)})
    if not is_aside:
        return target, _clear(folder / INCOMPLETE)
    return target, [
        f"{str(folder)!r} keeps the earlier, complete run. This one is in {str(target)!r}."
    ]
