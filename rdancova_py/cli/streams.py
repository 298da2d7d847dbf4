"""Standard output and standard error, which may be a full disk or a pipe that was closed."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

from rdancova_py.messages import InputError


class _Guarded:
    """A stream that keeps its first failure, and discards all that is written after it.

    The command thus goes on to write its files, and to find its exit status.
    """

    def __init__(self, stream: Any) -> None:
        self.failure: OSError | None = None
        self._stream = stream or io.StringIO()  # There is none if it was closed at the start.
        if isinstance(getattr(stream, "buffer", None), io.FileIO):
            # Without a buffer, as under `python -u`, Python overlooks a write that is cut short.
            self._stream = open(  # noqa: SIM115
                stream.fileno(), "w", buffering=1, encoding=stream.encoding, closefd=False
            )
        if hasattr(self._stream, "reconfigure"):
            # What goes to a file is UTF-8, whatever the locale.
            encoding = None if stream.isatty() else "utf-8"
            self._stream.reconfigure(encoding=encoding, errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._keeping_failure():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._keeping_failure():
            self._stream.flush()

    @contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # The reader of a closed pipe, such as `head`, has seen enough. Windows says EINVAL.
            closed = errno.EINVAL if sys.platform == "win32" else errno.EPIPE
            if error.errno not in (errno.EPIPE, closed):
                self.failure = self.failure or error
            # Python flushes the stream again as it exits, and would then print the failure.
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self._stream.fileno())
            os.close(nowhere)


@contextmanager
def guarded(name: str) -> Iterator[None]:
    """`name` is "output" or "error". A failure to write is raised at the end, as `InputError`."""
    stream: Any = _Guarded(sys.stdout if name == "output" else sys.stderr)
    try:
        with redirect_stdout(stream) if name == "output" else redirect_stderr(stream):
            yield
    finally:
        stream.flush()
        if stream.failure:
            raise InputError(
                f"Cannot write to standard {name}: {stream.failure.strerror}. What it holds is "
                "incomplete. Free some space, or send it to another place."
            )
