"""Run an analysis up to its first fit, so that its own checks of the input are made and no more."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_is_dry = ContextVar("is_dry", default=False)


class _ReachedFit(BaseException):
    """Not an Exception, so that code which goes on after a failed fit does not catch it."""


@contextmanager
def dry_run() -> Iterator[None]:
    """The block ends where it would first fit a model. Other threads are not affected."""
    token = _is_dry.set(True)
    try:
        with suppress(_ReachedFit):
            yield
    finally:
        _is_dry.reset(token)


def stop_if_dry_run() -> None:
    """Each fitter calls this before it estimates anything."""
    if _is_dry.get():
        raise _ReachedFit
