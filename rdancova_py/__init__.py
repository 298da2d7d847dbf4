"""Treatment effects in clinical trials with retrieved dropouts, from R formulas."""

import sys as _sys
from importlib import import_module
from typing import TYPE_CHECKING

from rdancova_py import analyses as _analyses
from rdancova_py.versions import VERSION as _VERSION

if TYPE_CHECKING:
    from rdancova_py.analyses import *  # noqa: F403
    from rdancova_py.messages import AnalysisWarning as AnalysisWarning
    from rdancova_py.messages import InputError as InputError
    from rdancova_py.migration.objects import from_r as from_r
    from rdancova_py.plan.result import run_plan as run_plan
    from rdancova_py.random.r_stream import RRandom as RRandom
    from rdancova_py.simulation.paper.result import add_retrieved_dropouts as add_retrieved_dropouts
    from rdancova_py.simulation.result import simulate as simulate
    from rdancova_py.simulation.scenario import Scenario as Scenario
    from rdancova_py.trial.adam.derive import from_adam as from_adam
    from rdancova_py.trial.authors import from_authors as from_authors
    from rdancova_py.trial.demo import demo_trial as demo_trial
    from rdancova_py.trial.tables import read as read
    from rdancova_py.trial.tables import write as write
    from rdancova_py.trial.tables import write_csv as write_csv

__version__ = _VERSION

# Each name is imported at its first use, so that `rdancova --help` does not wait for pandas.
_HOMES = {
    "AnalysisWarning": "messages",
    "InputError": "messages",
    "RRandom": "random.r_stream",
    "Scenario": "simulation.scenario",
    "add_retrieved_dropouts": "simulation.paper.result",
    "demo_trial": "trial.demo",
    "from_adam": "trial.adam.derive",
    "from_authors": "trial.authors",
    "from_r": "migration.objects",
    "read": "trial.tables",
    "run_plan": "plan.result",
    "simulate": "simulation.result",
    "write": "trial.tables",
    "write_csv": "trial.tables",
    **{name: f"analyses.{at}.result" for at, names in _analyses.FOLDERS.items() for name in names},
}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*sorted(_HOMES), "__version__"]


if "rpycall" in _sys.modules:  # R's package reticulate started this Python.
    import_module(f"{__name__}.r.reticulate").connect(_sys.modules[__name__])
