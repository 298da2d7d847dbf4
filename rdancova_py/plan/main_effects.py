"""The rows of a result that a plan is about: those of its estimand, at its visit."""

from collections.abc import Collection
from dataclasses import dataclass

from rdancova_py.analyses.joint.sensitivity.tipping_result import TippingPoint
from rdancova_py.inference.estimates import HYPOTHETICAL, TREATMENT_POLICY, Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import Tables, tabulate
from rdancova_py.messages import InputError, quoted
from rdancova_py.results.estimated import Estimated
from rdancova_py.results.reproducible import Reproducible


@dataclass(frozen=True)
class MainEffects:
    """A tipping point's are its effects with no shift."""

    estimates: list[Estimates]
    tables: Tables


def main_effects(
    result: Reproducible, test: TestOptions, strategy: str | None, visit: Collection[str]
) -> MainEffects:
    """`visit` has the spellings of the visit. The treatment-policy estimand is the default."""
    if isinstance(result, TippingPoint):
        estimates = [result._shifted.means]
    else:
        assert isinstance(result, Estimated)
        estimates = result._estimates()
    named = {own.estimand for own in estimates} & {HYPOTHETICAL, TREATMENT_POLICY}
    if named and strategy and strategy not in named:
        raise InputError(
            f"It estimates only {quoted(sorted(named))}, but its estimand is stated as "
            f"{strategy!r}."
        )
    if len(named) > 1:
        estimates = [own for own in estimates if own.estimand == (strategy or TREATMENT_POLICY)]
    if not (
        estimates := [
            own for own in estimates if "visit" not in own.index or str(own.index["visit"]) in visit
        ]
    ):
        raise InputError(
            f"It has no effect at the visit {min(visit)!r}. Choose another with at_visit."
        )
    if isinstance(result, Estimated):
        return MainEffects(estimates, result._shown_tables(test, estimates))
    tables = tabulate(estimates, result._arms.names, test)
    return MainEffects(
        estimates, Tables(result._shown(tables.effects), result._shown(tables.means), test)
    )
