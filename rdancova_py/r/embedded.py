"""Start R in this process through rpy2, and hand it data as values, never as code."""

import importlib.util
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rdancova_py.formula.columns import Columns
from rdancova_py.formula.values import Labels, Vector, strings
from rdancova_py.messages import MissingDependency
from rdancova_py.r.exchange import RError, decoded
from rdancova_py.r.installation import Installation, find_r
from rdancova_py.r.sources import all_sources
from rdancova_py.r.text import held_by_r, r_levels
from rdancova_py.versions import installed

# These releases of rpy2-rinterface call functions that R 4.6 removes. They may still import, and
# fail only at such a call.
_LAST_FOR_OLD_R, _NEW_R = (3, 6, 5), (4, 6)
_REHEARSAL = """
from rpy2 import rinterface
rinterface.initr()
print(rinterface.evalr('sprintf("R %s.%s.", R.version$major, R.version$minor)')[0])
"""


@cache
def interface() -> Any:
    """rpy2's low-level interface, which converts nothing on its own."""
    installation = find_r()
    release = tuple(map(int, re.findall(r"\d+", installed("rpy2-rinterface"))[:3]))
    if release and release <= _LAST_FOR_OLD_R and installation.version() >= _NEW_R:
        raise _unusable(installation, "this release is too old for R 4.6")
    before = {name: os.environ.get(name) for name in ("LD_LIBRARY_PATH", "R_HOME")}
    # rpy2 trusts R_HOME even when it is wrong, and does not look in the macOS framework.
    _set_variable("R_HOME", str(installation.home or ""))
    try:
        _rehearse(installation)
        from rpy2 import rinterface
        from rpy2.rinterface_lib import callbacks

        rinterface.initr()
    except Exception as error:  # A mismatch of versions shows as any kind of exception.
        _set_variable("R_HOME", before["R_HOME"])
        reason = str(error).strip().splitlines()[-1:] or [type(error).__name__]
        raise _unusable(installation, reason[0]) from None
    finally:
        # rpy2 adds the system's libraries here, and worker processes would then load the wrong
        # Python. This process has read the variable already.
        _set_variable("LD_LIBRARY_PATH", before["LD_LIBRARY_PATH"])
    # R's errors come back as exceptions, and need not be printed as well.
    callbacks.consolewrite_warnerror = lambda text: None
    return rinterface


def _rehearse(installation: Installation) -> None:
    """An rpy2 that was built for another R ends its process at the start, so another goes first."""
    if "rpy2.rinterface" in sys.modules or not importlib.util.find_spec("rpy2"):
        return
    done = subprocess.run(
        [sys.executable, "-P", "-c", _REHEARSAL],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=False,
    )
    if done.returncode:
        raise RuntimeError(done.stderr.decode(errors="replace"))
    if f"R {'.'.join(map(str, installation.version()))}.".encode() not in done.stdout:
        raise RuntimeError("it was built for another R")


def _set_variable(name: str, value: str | None) -> None:
    os.environ.pop(name, None)
    os.environ.update({name: value} if value else {})


def _unusable(installation: Installation, reason: str) -> MissingDependency:
    version = installation.version()
    packages = "rpy2==3.6.6 rpy2-rinterface==3.6.5 rpy2-robjects==3.6.6"
    if version >= _NEW_R:
        packages = "--upgrade rpy2 rpy2-rinterface rpy2-robjects"
    return MissingDependency(
        f"This needs rpy2, which could not be loaded ({reason}). For your R "
        f"({'.'.join(map(str, version)) or installation.rscript}), run `pip install {packages}`."
    )


@cache
def reference() -> Any:
    """An R environment with the functions of the reference."""
    r = interface()
    stats = r.baseenv["as.environment"]("package:stats")
    environment = r.baseenv["new.env"](parent=stats)
    for text in all_sources():
        r.evalr(text, envir=environment)
    return environment


def _text(items: Sequence[str | None]) -> Any:
    r = interface()
    return r.StrSexpVector([r.NA_Character if own is None else held_by_r(own) for own in items])


def _vector(vector: Vector) -> Any:
    """By hand, since rpy2's converters turn some pandas types into text or lose their NAs."""
    r = interface()
    base = r.baseenv
    if isinstance(vector, Labels):
        if vector.kind == "text":
            return _text(strings(vector))
        codes = r.IntSexpVector([code + 1 or r.NA_Integer for code in vector.codes.tolist()])
        classes = _text(["ordered", "factor"] if vector.kind == "ordered" else ["factor"])
        return base["structure"](codes, levels=_text(r_levels(vector)), **{"class": classes})
    numbers = r.FloatSexpVector(np.ascontiguousarray(vector.values).tolist())
    numbers = base["replace"](numbers, base["is.na"](numbers), r.FloatSexpVector([r.NA_Real]))
    if vector.kind == "date":
        return base[".Date"](numbers)
    return base[f"as.{vector.kind}"](numbers)


def as_r(value: object) -> Any:
    r = interface()
    if value is None:
        return r.NULL
    if isinstance(value, Columns):
        columns = {name: _vector(vector) for name, vector in value.vectors.items()}
        return r.baseenv["list2DF"](_named_list(columns))
    if isinstance(value, Mapping):
        return _named_list({key: as_r(item) for key, item in value.items()})
    items: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
    if all(isinstance(item, str) for item in items):
        return _text(items)
    logical = all(isinstance(item, bool) for item in items)
    return r.BoolSexpVector(items) if logical else r.FloatSexpVector([float(i) for i in items])


def _named_list(items: Mapping[str, Any]) -> Any:
    r = interface()
    return r.baseenv["names<-"](r.ListSexpVector(list(items.values())), _text(list(items)))


def call(name: str, arguments: Mapping[str, object]) -> Any:
    functions = reference()
    try:
        found = functions[name](**{key: as_r(value) for key, value in arguments.items()})
        # rpy2 converts a long text vector slowly, and by the locale.
        with tempfile.TemporaryDirectory(prefix="rdancova-") as folder:
            reply = Path(folder, "reply")
            functions["write_reply"](found, str(reply))
            return decoded(reply.read_bytes())
    except sys.modules["rpy2.rinterface_lib.embedded"].RRuntimeError as error:
        raise RError(str(error)) from None
