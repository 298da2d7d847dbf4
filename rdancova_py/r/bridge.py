"""Start R through rpy2, and hand it data as values, never as code."""

import os
import re
import shutil
import sys
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from rdancova_py.formula.columns import Columns
from rdancova_py.formula.values import Labels, Vector, strings
from rdancova_py.messages import InputError, MissingDependency
from rdancova_py.r.comparison import Check
from rdancova_py.r.sources import all_sources

_INSTALL_R = "sudo apt-get install r-base-core r-base-dev"
_INSTALL_RPY2 = "pip install rpy2==3.6.6 rpy2-rinterface==3.6.5 rpy2-robjects==3.6.6"


@cache
def interface() -> Any:
    """rpy2's low-level interface, which converts nothing on its own."""
    if not shutil.which("R") and not os.environ.get("R_HOME"):
        raise MissingDependency(
            f"This needs R, which is not on the PATH. On Debian or Ubuntu run `{_INSTALL_R}`, and "
            f"then `{_INSTALL_RPY2}`. Without R here, `rdancova to-r` writes a script to run "
            "elsewhere."
        )
    library_path = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import rinterface
        from rpy2.rinterface_lib import callbacks

        rinterface.initr()
    except Exception as error:  # A mismatch of versions shows as any kind of exception.
        reason = str(error).strip().splitlines()[-1:] or [type(error).__name__]
        raise MissingDependency(
            f"This needs rpy2, which could not be loaded ({reason[0]}). Newer releases do not "
            f"work with R 4.2; run `{_INSTALL_RPY2}`."
        ) from None
    finally:
        # rpy2 adds the system's libraries here, and worker processes would then load the wrong
        # Python. This process has read the variable already.
        os.environ.pop("LD_LIBRARY_PATH", None)
        os.environ.update({"LD_LIBRARY_PATH": library_path} if library_path else {})
    # R's errors come back as exceptions, and need not be printed as well.
    callbacks.consolewrite_warnerror = lambda text: None
    return rinterface


@cache
def reference() -> Any:
    """An R environment with the functions of the reference."""
    r = interface()
    stats = r.baseenv["as.environment"]("package:stats")
    environment = r.baseenv["new.env"](parent=stats)
    for text in all_sources():
        r.evalr(text, envir=environment)
    return environment


def _vector(vector: Vector) -> Any:
    """By hand, since rpy2's converters turn some pandas types into text or lose their NAs."""
    r = interface()
    base = r.baseenv
    if isinstance(vector, Labels):
        text = r.StrSexpVector([r.NA_Character if s is None else s for s in strings(vector)])
        if vector.kind == "text":
            return text
        levels = r.StrSexpVector(vector.levels)
        return base["factor"](text, levels=levels, ordered=vector.kind == "ordered")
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
        return r.StrSexpVector(items)
    logical = all(isinstance(item, bool) for item in items)
    return r.BoolSexpVector(items) if logical else r.FloatSexpVector([float(i) for i in items])


def _named_list(items: Mapping[str, Any]) -> Any:
    r = interface()
    return r.baseenv["names<-"](
        r.ListSexpVector(list(items.values())), r.StrSexpVector(list(items))
    )


def run(check: Check) -> dict[str, float]:
    """R's value for each quantity of `check`."""
    functions = reference()
    try:
        found = functions["run_check"](
            functions[check.function], *map(as_r, (check.data, check.formulas, check.arguments))
        )
    except sys.modules["rpy2.rinterface_lib.embedded"].RRuntimeError as error:
        if absent := re.search(r"no package called \W(\w+)", str(error)):
            raise MissingDependency(
                f"This needs the R package {absent[1]}. On Debian or Ubuntu run `sudo apt-get "
                f'install r-cran-{absent[1]}`, or in R, install.packages("{absent[1]}").'
            ) from None
        raise InputError(
            f"R could not run the analysis: {' '.join(str(error).split())}. "
            "Export it with to_r to look at it there."
        ) from None
    return dict(zip(found.do_slot("names"), map(float, found), strict=True))


def r_version() -> str:
    return str(interface().evalr('paste(R.version$major, R.version$minor, sep = ".")')[0])
