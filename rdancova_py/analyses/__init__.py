"""The registry of analyses. A folder is imported only when it is needed."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # For editors, which cannot follow the lazy imports.
    from rdancova_py.analyses.comparison.result import compare as compare
    from rdancova_py.analyses.imputation.result import impute as impute
    from rdancova_py.analyses.joint.result import fit as fit
    from rdancova_py.analyses.longitudinal.result import fit_longitudinal as fit_longitudinal
    from rdancova_py.analyses.mmrm.result import mmrm as mmrm
    from rdancova_py.analyses.reference_based.result import (
        impute_longitudinal as impute_longitudinal,
    )
    from rdancova_py.analyses.regression.result import glm as glm
    from rdancova_py.analyses.regression.result import lm as lm
    from rdancova_py.flags.analysis import Analysis

# Each folder, with the public functions in its result.py. Its commands.py lists its `COMMANDS`.
FOLDERS = {
    "regression": ("lm", "glm"),
    "mmrm": ("mmrm",),
    "joint": ("fit",),
    "longitudinal": ("fit_longitudinal",),
    "imputation": ("impute",),
    "reference_based": ("impute_longitudinal",),
    "comparison": ("compare",),
}
_FROM_OUTSIDE: list["type[Analysis]"] = []


def register(analysis: "type[Analysis]") -> None:
    """Add an analysis that lives outside this package."""
    _FROM_OUTSIDE.append(analysis)


def registered() -> dict[str, "type[Analysis]"]:
    """By the name of its command."""
    modules = filter(find_spec, (f"{__name__}.{folder}.commands" for folder in FOLDERS))
    own = (analysis for module in modules for analysis in import_module(module).COMMANDS)
    return {analysis.command: analysis for analysis in (*own, *_FROM_OUTSIDE)}
