"""The covariance of each structure that best fits a complete-data covariance: ECM's CM-step."""

from typing import Final, Literal, get_args

import numpy as np

from rdancova_py.arrays import Floats, Integers

Structure = Literal[
    "unstructured",
    "ar1",
    "compound_symmetry",
    "heterogeneous_ar1",
    "heterogeneous_compound_symmetry",
]
STRUCTURES: tuple[Structure, ...] = get_args(Structure)
UNSTRUCTURED: Final = "unstructured"
_EDGE = 1 - 1e-9


def has_own_variances(structure: str) -> bool:
    return structure == UNSTRUCTURED or structure.startswith("heterogeneous")


def best_covariance(structure: str, steps: Integers, target: Floats, current: Floats) -> Floats:
    """At least as likely as `current`, which has the structure. Both are (visits, visits).

    `steps` has each visit's place in the schedule, from which AR(1) takes its lags.
    """
    if structure == UNSTRUCTURED or len(target) == 1:
        return target
    lags = np.abs(steps[:, None] - steps)
    if not structure.endswith("ar1"):
        lags = np.minimum(lags, 1)
    sds = np.sqrt(np.diag(current))
    # An odd power keeps the sign of the correlation.
    a, b = np.unravel_index(np.argmin(np.where(lags % 2, lags, np.inf)), lags.shape)
    power = current[a, b] / (sds[a] * sds[b])
    correlation = np.sign(power) * abs(power) ** (1 / lags[a, b])
    if not correlation and lags[a, b] > 1:
        correlation = 1e-3  # With no lag of 1 the likelihood is level at 0.
    for _ in range(3):
        sds = _sds(np.linalg.inv(correlation**lags) * target, sds, structure)
        correlation = _correlation(target / np.outer(sds, sds), lags, correlation)
    return correlation**lags * np.outer(sds, sds)


def _sds(weights: Floats, sds: Floats, structure: str) -> Floats:
    """The standard deviations, given the correlation. Each in turn solves a quadratic."""
    if not has_own_variances(structure):
        return np.full(len(sds), np.sqrt(weights.sum() / len(sds)))
    inverse = 1 / sds
    for at, row in enumerate(weights):
        others = row @ inverse - row[at] * inverse[at]
        inverse[at] = (np.sqrt(others**2 + 4 * row[at]) - others) / (2 * row[at])
    return 1 / inverse


def _correlation(target: Floats, lags: np.ndarray, current: float) -> float:
    from scipy.optimize import brentq

    def slope(value: float) -> float:
        inverse = np.linalg.inv(value**lags)
        change = lags * value ** np.maximum(lags - 1, 0)
        return float(np.sum((inverse @ target @ inverse - inverse) * change))

    # The search stays on the uphill side of the current value.
    lowest = -_EDGE if lags.max() > 1 else -_EDGE / (len(lags) - 1)
    uphill = slope(current)
    edge = _EDGE if uphill > 0 else lowest
    for step in (1e-3, 0.03, 0.3, 0.9, 0.999, 1):
        far = current + step * (edge - current)
        if slope(far) * uphill <= 0:
            return float(brentq(slope, current, far, xtol=1e-14)) if uphill else current
    return edge
