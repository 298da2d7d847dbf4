"""Run a user's script as Rscript would, in its own folder, with the recorder watching."""

import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rdancova_py.messages import InputError
from rdancova_py.migration.recording import recorder_code
from rdancova_py.r.installation import find_r

# R reads the file that R_TESTS names before anything else, which leaves the user's profiles alone.
_START = """\
local({
  given <- Sys.getenv(paste0("RDANCOVA_", c("FOLDER", "SCRIPT", "PER_LINE")), names = FALSE)
  Sys.unsetenv("R_TESTS")
  recorder <- new.env(parent = baseenv())
  sys.source(file.path(given[1], "recorder.R"), recorder, keep.source = FALSE)
  recorder$watch(given[1], given[2], as.numeric(given[3]))
})
"""
_ERROR_LINES, _ERROR_BYTES = 20, 4000


@dataclass(frozen=True)
class Run:
    """`status` is None for a script that was stopped. `output` has both of R's streams."""

    status: int | None
    output: bytes

    @property
    def error(self) -> list[str]:
        """The end of the output, from R's last error on."""
        lines = self.output[-_ERROR_BYTES:].decode(errors="replace").splitlines()[-_ERROR_LINES:]
        starts = [at for at, line in enumerate(lines) if line.startswith("Error")]
        return lines[max(starts, default=0) :]


def run_script(
    script: Path, arguments: Sequence[str], folder: Path, per_line: int, timeout: float | None
) -> Run:
    (folder / "recorder.R").write_text(recorder_code(), encoding="utf-8")
    (folder / "start.R").write_text(_START, encoding="utf-8")
    given = {"FOLDER": folder, "SCRIPT": script, "PER_LINE": per_line}
    environment = {f"RDANCOVA_{name}": str(value) for name, value in given.items()}
    environment["R_TESTS"] = str(folder / "start.R")
    rscript, log = find_r().rscript, folder / "output"
    with log.open("wb") as output:
        try:
            process = subprocess.Popen(
                [rscript, f"./{script.name}", *arguments],
                cwd=script.parent,
                env={**os.environ, **environment},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            raise InputError(
                f"Cannot run {str(rscript)!r}: {error.strerror}. Set R_HOME to the folder of "
                "another R."
            ) from None
        status = None
        try:
            with suppress(subprocess.TimeoutExpired):
                status = process.wait(timeout)
        finally:
            if status is None:
                _stop(process)
    return Run(status, log.read_bytes())


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """With any workers that it started."""
    if sys.platform == "win32":
        command = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
        subprocess.run(command, capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
