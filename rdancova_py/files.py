"""Write a file whole or not at all."""

import os
import secrets
import shutil
import stat
from contextlib import suppress
from pathlib import Path

from rdancova_py.messages import InputError

PathLike = str | os.PathLike[str]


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
    require_writable(path)
    data = content.encode() if isinstance(content, str) else content
    target = Path(path).expanduser()
    draft = _draft_beside(target)
    try:
        if target.exists() and not target.is_file():  # A pipe or a terminal cannot be replaced.
            target.write_bytes(data)
            return
        try:
            with draft.open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target.resolve())
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror or error}. Any old file is unchanged. "
            "Free some space, or choose another place."
        ) from None


def same_file(first: PathLike, second: PathLike) -> bool:
    """Whether writing one would replace the other, which need not exist yet."""
    one, other = (os.path.realpath(Path(own).expanduser()) for own in (first, second))
    try:
        return Path(one).samefile(other) and Path(one).is_file()
    except OSError:
        # A pipe has no real path, though it exists.
        return Path(one) == Path(other) and not os.access(first, os.F_OK)
