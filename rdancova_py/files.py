"""Write a file whole or not at all, and read a file of settings."""

import errno
import os
import re
import secrets
import shutil
import stat
import tomllib
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rdancova_py.messages import InputError, quoted

PathLike = str | os.PathLike[str]
_LARGEST_TOML = 1_000_000


def _draft_beside(target: Path) -> Path:
    return target.resolve().with_name(f"{_mark(target)}{secrets.token_hex(4)}.part")


def _mark(target: Path) -> str:
    """It starts the name of each of its drafts. Its own name may be too long for that."""
    return f".{zlib.crc32(os.fsencode(target.resolve().name)):08x}."


def _aside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.replaced")


def _remedy(error: OSError) -> str:
    if isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY):
        return "If it is open in another program, such as Excel, close it."
    return "Free some space, or choose another place."


def refuse_read_only(path: PathLike) -> None:
    """The mode is looked at too, since an administrator has access to every file."""
    target = Path(path).expanduser()
    if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(
            f"Cannot write {str(path)!r}: it is read-only, so it is left as it is. Choose another "
            "name, or make it writable."
        )


def require_writable(path: PathLike) -> None:
    """For use before long work, whose result would otherwise have nowhere to go."""
    target, cannot = Path(path).expanduser(), f"Cannot write {str(path)!r}"
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            if stat.S_ISDIR(target.stat().st_mode):
                raise InputError(f"{cannot}: it is a folder. Give a file name.")
        refuse_read_only(path)
        if target.exists() and not target.is_file():  # A pipe or a terminal needs no folder.
            return
        if not target.resolve().parent.is_dir():
            raise InputError(f"{cannot}: its folder does not exist. Create it first.")
    except OSError as error:
        raise InputError(f"{cannot}: {error.strerror or error}. Choose another name.") from None
    try:
        if target.is_file():  # On Windows, this fails while Excel or Word has the file open.
            target.open("r+b").close()
    except OSError as error:
        raise InputError(f"{cannot}: {error.strerror or error}. {_remedy(error)}") from None
    # Only a trial tells, since a folder's mode shows neither a read-only disk nor an access list.
    try:
        (draft := _draft_beside(target)).touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise InputError(
            f"{cannot}: no file can be made in its folder ({error.strerror or error}). Choose "
            "another folder."
        ) from None


def write_whole(path: PathLike, content: str | bytes) -> None:
    """The content goes to a new file, which then takes the old one's place in one step."""
    write_together({path: content})


def _exchange(drafts: Mapping[Path, Path], obsolete: Sequence[Path]) -> None:
    """Every old file steps aside before the first new one comes, so the two are never together.

    The last file is the last to go and the first to come. If a step fails, all are taken back.
    """
    moved, placed, target = list[Path](), list[Path](), Path()
    try:
        for target in (*obsolete, *drafts):
            if target.exists():
                _aside(target).unlink(missing_ok=True)
                target.rename(_aside(target))
                moved.append(target)
        for target in reversed(list(drafts)):
            drafts[target].replace(target)
            placed.append(target)
    except BaseException as error:
        state = _taken_back(placed, moved)
        if not isinstance(error, OSError):
            raise
        raise InputError(
            f"Cannot write {str(target)!r}: {error.strerror or error}. {state} {_remedy(error)}"
        ) from None
    # A run that was killed may have left some of these too.
    for target in (*obsolete, *drafts):
        for leftover in (_aside(target), *target.parent.glob(f"{_mark(target)}*.part")):
            with suppress(OSError):
                leftover.unlink()


def _taken_back(placed: Sequence[Path], moved: Sequence[Path]) -> str:
    """It says what has become of the old files."""
    waiting = list(moved)
    with suppress(OSError):
        for target in reversed(placed):
            target.unlink()
        while waiting:
            _aside(waiting[-1]).rename(waiting[-1])
            waiting.pop()
    if not waiting:
        return "Any old file is unchanged."
    return f"These old files are whole, but under new names: {quoted(map(_aside, waiting))}."


def write_together(files: Mapping[PathLike, str | bytes], obsolete: Sequence[Path] = ()) -> None:
    """No file takes an old one's place until all the new ones are on the disk.

    The `obsolete` files go with the old ones.
    """
    for path in files:
        require_writable(path)
    drafts: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            data = content.encode() if isinstance(content, str) else content
            target = Path(path).expanduser()
            if target.exists() and not target.is_file():  # A pipe or a terminal cannot be replaced.
                target.write_bytes(data)
                continue
            draft = drafts[target.resolve()] = _draft_beside(target)
            with draft.open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        if len(drafts) + len(obsolete) > 1:
            _exchange(drafts, obsolete)
        else:
            for target, draft in drafts.items():
                draft.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror or error}. Any old file is unchanged. "
            f"{_remedy(error)}"
        ) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {str(folder)!r}: {error.strerror}. Choose another."
        ) from None


def _toml_remedy(error: Exception, text: str) -> str:
    """For what word processors and Windows paths do to a file that was typed by hand."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if re.search(r"[=\[,{]\s*[\u2018\u2019\u201c-\u201e]|[\u2019\u201d]\s*$", line):
        return "That line has curly quotes, as a word processor makes them. Type straight ones."
    if re.search(r'"[^"]*\\', line):
        return (
            "Within double quotes a backslash starts an escape. Write a Windows path with / in its "
            "place, or in single quotes, as in 'C:\\data\\adsl.xpt'."
        )
    return "It must be TOML, saved as UTF-8, with text in quotes."


def read_toml(path: PathLike, what: str) -> tuple[dict[str, Any], str, bytes]:
    """With its text and its bytes. `what` is the kind of file that is expected."""
    text = ""
    try:
        with Path(path).expanduser().open("rb") as stream:
            data = stream.read(_LARGEST_TOML + 1)
        if len(data) <= _LARGEST_TOML:
            text = data.decode(
                "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
            )
            return tomllib.loads(text), text, data
        cause = f"It is larger than the limit of 1 MB. Give a {what}."
    except OSError as error:
        cause = f"{error.strerror}. Check the path."
    except (ValueError, RecursionError) as error:
        cause = f"{error}. {_toml_remedy(error, text)}"
    raise InputError(f"Cannot use {str(path)!r}: {cause}")


def same_file(first: PathLike, second: PathLike) -> bool:
    """Whether writing one would replace the other, which need not exist yet."""
    one, other = (os.path.realpath(Path(own).expanduser()) for own in (first, second))
    try:
        return Path(one).samefile(other) and Path(one).is_file()
    except OSError:
        # A pipe has no real path, though it exists.
        return Path(one) == Path(other) and not os.access(first, os.F_OK)
