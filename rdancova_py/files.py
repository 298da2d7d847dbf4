"""Write a file whole or not at all, and read a file of settings."""

import os
import secrets
import shutil
import stat
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rdancova_py.messages import InputError

PathLike = str | os.PathLike[str]
_LARGEST_TOML = 1_000_000


def _draft_beside(target: Path) -> Path:
    return target.resolve().with_name(f".{secrets.token_hex(6)}.part")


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


def write_together(files: Mapping[PathLike, str | bytes]) -> None:
    """No file takes an old one's place until all the new ones are on the disk."""
    for path in files:
        require_writable(path)
    drafts: dict[PathLike, Path] = {}
    try:
        for path, content in files.items():
            data, target = (
                content.encode() if isinstance(content, str) else content,
                Path(path).expanduser(),
            )
            if target.exists() and not target.is_file():  # A pipe or a terminal cannot be replaced.
                target.write_bytes(data)
                continue
            drafts[path] = _draft_beside(target)
            with drafts[path].open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, drafts[path])
        for path, draft in drafts.items():
            draft.replace(Path(path).expanduser().resolve())
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror or error}. Any old file is unchanged. "
            "Free some space, or choose another place."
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


def read_toml(path: PathLike, what: str) -> tuple[dict[str, Any], str, bytes]:
    """With its text and its bytes. `what` is the kind of file that is expected."""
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
        cause = f"{error}. It must be TOML, saved as UTF-8, with text in quotes."
    raise InputError(f"Cannot use {str(path)!r}: {cause}")


def same_file(first: PathLike, second: PathLike) -> bool:
    """Whether writing one would replace the other, which need not exist yet."""
    one, other = (os.path.realpath(Path(own).expanduser()) for own in (first, second))
    try:
        return Path(one).samefile(other) and Path(one).is_file()
    except OSError:
        # A pipe has no real path, though it exists.
        return Path(one) == Path(other) and not os.access(first, os.F_OK)
