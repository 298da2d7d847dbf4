"""Call the functions of the R reference: through rpy2, or through Rscript where it cannot load."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from rdancova_py.messages import InputError, MissingDependency
from rdancova_py.r import embedded, rscript
from rdancova_py.r.comparison import Check
from rdancova_py.r.embedded import as_r as as_r
from rdancova_py.r.embedded import interface as interface
from rdancova_py.r.embedded import reference as reference
from rdancova_py.r.exchange import RError
from rdancova_py.r.installation import find_r, package_advice
from rdancova_py.r.reticulate import is_inside_r
from rdancova_py.r.text import parsable, unescaped
from rdancova_py.versions import installed


@cache
def is_embedded() -> bool:
    """Whether rpy2 works. One that does not suit this R may load, and fail at its first call."""
    find_r()
    if is_inside_r():  # rpy2 would start R a second time, inside the user's own session.
        return False
    try:
        embedded.call("r_versions", {"packages": ["stats"]})
    except Exception:  # A mismatch of versions shows as any kind of exception.
        return False
    return True


def call(name: str, **arguments: object) -> Any:
    """A named list comes back as a dict, and any other vector as a list of texts or of floats."""
    return (embedded if is_embedded() else rscript).call(name, arguments)


def run(check: Check) -> dict[str, float]:
    """R's value for each quantity of `check`."""
    formulas = {name: parsable(text) for name, text in check.formulas.items()}
    try:
        inputs = {"data": check.data, "formulas": formulas, "arguments": check.arguments}
        found = call("run_check", check=check.function, **inputs)
    except RError as error:
        if absent := re.search(r"no package called \W([\w.]+)", str(error)):
            raise MissingDependency(
                f"This needs the R package {absent[1]}. {package_advice(absent[1])}"
            ) from None
        raise InputError(
            f"R could not run the analysis: {' '.join(str(error).split())}. "
            "Export it with to_r to look at it there."
        ) from None
    names = (unescaped(name, check.formulas.values()) for name in found["names"])
    return dict(zip(names, found["values"], strict=True))


@cache
def r_versions(*packages: str) -> Mapping[str, str]:
    """The version of R, and those of the R packages that are installed."""
    return {name: own[0] for name, own in call("r_versions", packages=packages).items()}


def r_version() -> str:
    return r_versions()["R"]


def rpy2_version() -> str:
    return installed("rpy2") if is_embedded() else "not used (R ran through Rscript)"
