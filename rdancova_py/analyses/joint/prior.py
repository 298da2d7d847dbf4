"""The prior that a dropout of any arm ends like the reference arm on treatment.

It is one more row of the outcome regression for each arm, with response 0. Arm 0 is the reference,
and a row ends with its offset.
"""

from collections.abc import Sequence

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.inference.sandwich import Vcov, sandwich
from rdancova_py.regression.aliasing import find_aliasing
from rdancova_py.regression.least_squares import LM_TOLERANCE, LeastSquaresFit, fit_least_squares


def prior_rows(on_treatment: Floats, shift: Floats, tau: float) -> Floats:
    """From the arms' mean rows and mean shifts, both (arms, ..., p + 1)."""
    return (on_treatment + shift - on_treatment[0]) / tau


def has_own_shifts(on_treatment: Sequence[Floats], shifts: Floats) -> bool:
    """Whether the formula lets each of the mean `shifts` (k, p + 1) move by itself, while no
    prediction on treatment moves. Otherwise the prior would shrink the treatment effect.
    """
    rows = np.vstack([np.linalg.qr(own[:, :-1], mode="r") for own in on_treatment])
    ranks = [find_aliasing(x, LM_TOLERANCE).rank for x in (rows, np.vstack([rows, shifts[:, :-1]]))]
    return ranks[1] - ranks[0] == len(shifts)


def fit_widened(
    rows: Floats, endpoint: Floats, prior: Floats, added: Floats | None = None
) -> LeastSquaresFit:
    """A bootstrap gives the `added` responses, one for each row of `prior`."""
    response = np.concatenate([endpoint, np.zeros(len(prior)) if added is None else added])
    rows = np.vstack([rows, prior])
    return fit_least_squares(rows[:, :-1], response, rows[:, -1])


def leverages(fit: LeastSquaresFit) -> Floats:
    """That of an added row is the prior's weight in the mean of that arm's dropouts."""
    return np.einsum("ij,ij->i", fit.projection.q, fit.projection.q)


def outcome_covariance(fit: LeastSquaresFit, n_added: int, kind: Vcov) -> Floats:
    """In a sandwich, the added rows keep the variance that the prior gives them."""
    if kind == "model":
        return fit.covariance
    q, real, rank = fit.projection.q, len(fit.residuals) - n_added, fit.aliasing.rank
    middle = sandwich(kind, q[:real], fit.residuals[:real], np.eye(rank), rank - n_added)
    middle += fit.variance * q[real:].T @ q[real:]
    back = fit.aliasing.with_aliased(np.linalg.inv(fit.projection.r).T)
    return back.T @ middle @ back
