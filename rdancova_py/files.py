"""Write a file whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path

from rdancova_py.messages import InputError

PathLike = str | os.PathLike[str]


def require_writable(path: PathLike) -> None:
    """For use before long work, whose result would otherwise have nowhere to go."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"Cannot write {str(path)!r}: it is a folder. Give a file name.")
    if not target.resolve().parent.is_dir():
        raise InputError(f"Cannot write {str(path)!r}: its folder does not exist. Create it first.")


def write_whole(path: PathLike, content: str | bytes) -> None:
    """The content goes to a new file, which then takes the old one's place in one step."""
    require_writable(path)
    data = content.encode() if isinstance(content, str) else content
    target = Path(path).expanduser()
    draft = target.resolve().with_name(f".{secrets.token_hex(6)}.part")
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


def require_other_file(output: PathLike, *inputs: PathLike) -> None:
    target = Path(output).expanduser()
    if target.is_file() and any(Path(own).is_file() and target.samefile(own) for own in inputs):
        raise InputError(f"{str(output)!r} is an input, and would be lost. Choose another name.")
