"""CPU time in Python and in R, and the peak memory of a fresh process."""

import subprocess
import sys
import time
from collections.abc import Callable

import pandas as pd

from rdancova_py.formula.columns import read_columns
from rdancova_py.r import bridge


def best_time(work: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def best_time_in_r(setup: str, work: str, runs: int, data: pd.DataFrame | None = None) -> float:
    """R runs in this process, so one clock serves both. The code sees `data` as `trial`."""
    r = bridge.interface()
    scope = r.baseenv["new.env"](parent=bridge.reference())
    if data is not None:
        scope["trial"] = bridge.as_r(read_columns(data, data.columns))
    r.evalr(f"use_standard_settings(); {setup}; NULL", envir=scope)
    return best_time(lambda: r.evalr(work, envir=scope), runs)


def peak_megabytes(code: str) -> float:
    """Linux only. Unlike getrusage, this peak is not inherited from the parent process."""
    report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", f"{code}\n{report}"],
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout.split()[-1]) / 1024


def against(value: float, *, least: float | None = None, most: float | None = None) -> str:
    met = value >= least if least is not None else value <= most
    bound = f"at least {least:g}" if least is not None else f"at most {most:g}"
    return f"(target {bound}: {'met' if met else 'NOT MET'})"
