"""Call a function of the reference in an R process of its own. It needs nothing but base R."""

import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rdancova_py.messages import InputError
from rdancova_py.r.exchange import RError, decoded, encoded
from rdancova_py.r.installation import find_r
from rdancova_py.r.sources import all_sources

_START = """\
local({
  files <- commandArgs(trailingOnly = TRUE)
  functions <- new.env(parent = as.environment("package:stats"))
  sys.source(files[1], functions)
  functions$answer_request(files[2], files[3], functions)
})
"""


def call(name: str, arguments: Mapping[str, object]) -> Any:
    rscript = find_r().rscript
    with tempfile.TemporaryDirectory(prefix="rdancova-") as folder:
        files = [Path(folder, own) for own in ("start.R", "reference.R", "request", "reply")]
        start, reference, request, reply = files
        start.write_text(_START, encoding="utf-8")
        reference.write_text("\n".join(all_sources()), encoding="utf-8")
        request.write_bytes(encoded({"name": name, "arguments": arguments}))
        try:
            command = [rscript, *files]
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, check=False
            )
        except OSError as error:
            raise _broken(rscript, str(error.strerror)) from None
        if done.returncode or not reply.exists():
            said = " ".join(done.stderr.decode(errors="replace").split())[-300:]
            raise _broken(rscript, said or f"exit status {done.returncode}")
        answer = decoded(reply.read_bytes())
    if "error" in answer:
        raise RError(answer["error"][0])
    return answer["value"]


def _broken(rscript: Path, reason: str) -> InputError:
    return InputError(
        f"R gave no answer ({reason}). Check that {str(rscript)!r} runs, or set R_HOME to the "
        "folder of another R."
    )
