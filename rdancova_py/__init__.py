"""Treatment effects in clinical trials with retrieved dropouts, from R formulas."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rdancova_py.api.adam import from_adam as from_adam
    from rdancova_py.api.comparison import compare as compare
    from rdancova_py.api.imputation import impute as impute
    from rdancova_py.api.joint import fit as fit
    from rdancova_py.api.longitudinal import fit_longitudinal as fit_longitudinal
    from rdancova_py.api.paper import add_retrieved_dropouts as add_retrieved_dropouts
    from rdancova_py.api.regression import glm as glm
    from rdancova_py.api.regression import lm as lm
    from rdancova_py.api.simulation import simulate as simulate
    from rdancova_py.api.tables import read as read
    from rdancova_py.api.tables import write_csv as write_csv
    from rdancova_py.messages import AnalysisWarning as AnalysisWarning
    from rdancova_py.messages import InputError as InputError
    from rdancova_py.random.r_stream import RRandom as RRandom
    from rdancova_py.simulation.scenario import Scenario as Scenario
    from rdancova_py.trial.authors import from_authors as from_authors
    from rdancova_py.trial.demo import demo_trial as demo_trial

__version__ = "0.1.0"

# Each name is imported at its first use, so that `rdancova --help` does not wait for pandas.
_HOMES = {
    "AnalysisWarning": "messages",
    "InputError": "messages",
    "RRandom": "random.r_stream",
    "Scenario": "simulation.scenario",
    "add_retrieved_dropouts": "api.paper",
    "compare": "api.comparison",
    "demo_trial": "trial.demo",
    "fit": "api.joint",
    "fit_longitudinal": "api.longitudinal",
    "from_adam": "api.adam",
    "from_authors": "trial.authors",
    "glm": "api.regression",
    "impute": "api.imputation",
    "lm": "api.regression",
    "read": "api.tables",
    "simulate": "api.simulation",
    "write_csv": "api.tables",
}
__all__ = list(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
