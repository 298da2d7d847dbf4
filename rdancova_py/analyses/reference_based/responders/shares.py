"""Each arm's share of responders in many data sets, by a standardised logistic regression."""

from typing import NamedTuple

import numpy as np

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.messages import InputError
from rdancova_py.regression.aliasing import find_aliasing
from rdancova_py.regression.binomial import score
from rdancova_py.regression.least_squares import LM_TOLERANCE
from rdancova_py.regression.links import link_named

_LOGIT = link_named("logit")
# Below this deviance the terms predict every response, and the fit has no error to estimate.
_PERFECT = 1e-3


class Shares(NamedTuple):
    """Of b data sets: `values` and the arms' counts of `responders` are (b, arms), `covariances`
    is (b, arms, arms), and `df` (b,). Only the `regular` ones (b,) have a usable fit.
    """

    values: Floats
    covariances: Floats
    responders: Floats
    regular: Booleans
    df: Floats


def standardised_shares(rows: Floats, arm: Integers, responds: Booleans) -> Shares:
    """`rows` (arms, n, p) has every subject's design row in every arm, and `responds` is (b, n).

    The covariance is the delta method's, given the covariates, as in Ge and others (2011).
    """
    size = len(arm)
    aliasing = find_aliasing(rows[arm, np.arange(size)], LM_TOLERANCE)
    if not aliasing.estimable(rows).all():
        raise InputError(
            "A share of responders needs every subject's prediction in every arm, but some "
            "combination of levels has no subject, in the trial or in a bootstrap sample. Pool "
            "small levels, or drop an interaction from the analysis."
        )
    rows = rows[..., aliasing.kept]
    fit = score(rows[arm, np.arange(size)], responds, np.zeros(size), _LOGIT)
    predictors = np.tensordot(fit.coefficients, rows, (1, 2))
    gradients = np.einsum("ban,anp->bpa", _LOGIT.slope(predictors), rows) / size
    halves = np.linalg.solve(fit.r_factors.swapaxes(1, 2), gradients)
    return Shares(
        _LOGIT.probability(predictors).mean(axis=2),
        halves.swapaxes(1, 2) @ halves,
        responds @ np.eye(len(rows))[arm],
        fit.converged & (fit.deviance > _PERFECT),
        np.full(len(responds), float(size - aliasing.rank)),
    )
