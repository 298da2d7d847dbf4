"""A worker process ends with its parent, which has no chance to stop it when it is killed."""

import os
import sys
import threading
import time

POLL_SECONDS = 0.2


def end_with(parent: int) -> None:
    """Run in each worker as it starts. `parent` is the ID of the process that hands out jobs."""

    def watch() -> None:
        _wait_for_end(parent)
        os._exit(1)  # The main thread may be in a long job, or blocked on the parent's pipe.

    threading.Thread(target=watch, name="end with parent", daemon=True).start()


def _wait_for_end(parent: int) -> None:
    if sys.platform == "win32":
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        except OSError:  # It has ended already.
            return
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:  # An orphan is given another parent.
            time.sleep(POLL_SECONDS)
