"""Show that a long read is going on. A short one shows nothing."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

QUIET_SECONDS = 1.0

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


def show_progress(share: float) -> None:
    """A reader that knows how far it has come says so here."""
    if listener := _listener.get():
        listener(share)


@contextmanager
def reading_progress() -> Iterator[None]:
    """In a terminal or a notebook."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield
        return
    columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn())
    bar = progress.Progress(
        "Reading the file", *columns, console=console, transient=True, redirect_stdout=False
    )
    task = bar.add_task("", total=None)
    token = _listener.set(lambda share: bar.update(task, total=1, completed=min(share, 0.99)))
    timer = threading.Timer(QUIET_SECONDS, bar.start)
    timer.start()
    try:
        yield
    finally:
        _listener.reset(token)
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
