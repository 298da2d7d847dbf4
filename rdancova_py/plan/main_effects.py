"""The rows of a result that a plan is about: those of its estimand, at its visit."""

from dataclasses import dataclass

from rdancova_py.analyses.joint.sensitivity.tipping_result import TippingPoint
from rdancova_py.inference.estimates import HYPOTHETICAL, TREATMENT_POLICY, Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import Tables, tabulate
from rdancova_py.messages import InputError, quoted
from rdancova_py.plan.visits import ReportedVisit
from rdancova_py.results.estimated import Estimated
from rdancova_py.results.reproducible import Reproducible


@dataclass(frozen=True)
class MainEffects:
    """A tipping point's are its effects with no shift."""

    estimates: list[Estimates]
    tables: Tables


def main_effects(
    result: Reproducible, test: TestOptions, strategy: str | None, visit: ReportedVisit
) -> MainEffects:
    """The treatment-policy estimand is the default."""
    if isinstance(result, TippingPoint):
        estimates = [result._shifted.means]
    else:
        assert isinstance(result, Estimated)
        estimates = result._estimates()
    named = {estimate.estimand for estimate in estimates} & {HYPOTHETICAL, TREATMENT_POLICY}
    if named and strategy and strategy not in named:
        raise InputError(
            f"It estimates only {quoted(sorted(named))}, but its estimand is stated as "
            f"{strategy!r}."
        )
    if len(named) > 1:
        estimates = [
            estimate
            for estimate in estimates
            if estimate.estimand == (strategy or TREATMENT_POLICY)
        ]
    estimates = [estimate for estimate in estimates if visit.holds(estimate.index)]
    if not estimates:
        raise InputError(
            f"It has no effect at the visit {visit.in_model!r}. Choose another with at_visit."
        )
    if isinstance(result, Estimated):
        tables = result._tabulate(estimates, test)
    else:
        tables = tabulate(estimates, result._arms.names, test)
    # A result may tabulate all its visits, whichever estimates it is given.
    effects, means = (
        visit.relabelled(result._shown([row for row in rows if visit.holds(row)]))
        for rows in (tables.effects, tables.means)
    )
    return MainEffects(estimates, Tables(effects, means, test))
