"""Shares compared by their difference, their ratio and their odds ratio."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow, Tables, tabulate
from rdancova_py.inference.uncertainty import Bootstrap, DeltaMethod, Uncertainty
from rdancova_py.messages import InputError
from rdancova_py.regression.links import EPSILON

DIFFERENCE = "difference"


@dataclass(frozen=True)
class Scale:
    """`slope` is the derivative of `forward`, at a share or a ratio."""

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


LOG = Scale(np.log, np.exp, lambda value: 1 / value)
LOGIT = Scale(special.logit, special.expit, lambda share: 1 / (share * (1 - share)))
RATIOS = {"ratio": LOG, "odds_ratio": LOGIT}
MEASURES = (DIFFERENCE, *RATIOS)


def _on_scale(shares: Estimates, scale: Scale) -> Estimates:
    def inside(values: Floats) -> Floats:
        return np.clip(values, EPSILON, 1 - EPSILON)

    values, uncertainty = inside(shares.values), shares.uncertainty
    moved: Uncertainty
    if isinstance(uncertainty, Bootstrap):
        moved = replace(uncertainty, replicates=scale.forward(inside(uncertainty.replicates)))
    else:
        own, slope = cast(DeltaMethod, uncertainty), scale.slope(values)
        added = None if own.added is None else own.added * np.outer(slope, slope)
        moved = replace(own, gradients=own.gradients * slope[:, None], added=added)
    return replace(shares, values=scale.forward(values), uncertainty=moved)


def taken_back(row: EstimateRow, scale: Scale) -> EstimateRow:
    """The test stays. The standard error follows by the delta method, as in emmeans."""
    with np.errstate(over="ignore"):
        estimate, low, high = scale.back(
            np.array([row["estimate"], row["conf_low"], row["conf_high"]])
        )
    figures = {"estimate": estimate, "conf_low": low, "conf_high": high}
    figures["std_error"] = row["std_error"] / scale.slope(estimate)
    return cast(EstimateRow, {**row, **{key: float(own) for key, own in figures.items()}})


def require_null_of_shares(test: TestOptions) -> None:
    if not -1 < test.null < 1:
        raise InputError(
            f"null is {test.null!r}, but a difference of shares lies between -1 and 1. For a "
            "margin of 10 percentage points, give 0.1 or -0.1."
        )


def responder_tables(shares: Sequence[Estimates], arms: Sequence[str], test: TestOptions) -> Tables:
    """The null value is the difference's. A ratio is tested against 1."""
    require_null_of_shares(test)
    effects, means, of_ratios = [], [], replace(test, null=0.0)
    for own in shares:
        effects += tabulate([replace(own, index={"measure": DIFFERENCE})], arms, test).effects
        for measure, scale in RATIOS.items():
            moved = replace(_on_scale(own, scale), index={"measure": measure})
            effects += [taken_back(row, LOG) for row in tabulate([moved], arms, of_ratios).effects]
        logits = tabulate([_on_scale(own, LOGIT)], arms, of_ratios).means
        means += [taken_back(row, LOGIT) for row in logits]
    return Tables(effects, means, test)
