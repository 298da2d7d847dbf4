"""The distribution of a subject's missed visits, given the visits that were seen."""

from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.models.repeated.fitting import RepeatedFit
from rdancova_py.models.repeated.patterns import distinct_rows, inverse_roots


@dataclass(frozen=True)
class Conditional:
    """For each subject, `slopes` (n, visits, visits) regresses every visit's error on those seen,
    and `variances` (n, visits) is what that leaves.
    """

    slopes: Floats
    variances: Floats


def conditional_on(covariances: Floats, kind: Integers, seen: Booleans) -> Conditional:
    """Subject i has the covariance `covariances[kind[i]]`, and was seen at `seen[i]`."""
    first, owner = distinct_rows(np.column_stack([kind, np.packbits(seen, axis=1)]))
    own = covariances[kind[first]]
    roots = inverse_roots(own, seen[first])[0]
    half = own @ roots.swapaxes(1, 2)
    variances = own.diagonal(axis1=1, axis2=2) - (half**2).sum(axis=2)
    return Conditional((half @ roots)[owner], np.maximum(variances, 0)[owner])


def expected_outcomes(
    fit: RepeatedFit, means: Floats, outcome: Floats, group: Integers | None = None
) -> Floats:
    """`outcome` (n, visits) with each NaN replaced by its expectation. Not for `sp_exp`."""
    kind = np.zeros(len(outcome), dtype=np.intp) if group is None else group
    return filled_outcomes(fit.residual_covariances, kind, means, outcome)


def filled_outcomes(covariances: Floats, kind: Integers, means: Floats, outcome: Floats) -> Floats:
    """The same, where subject i has the covariance `covariances[kind[i]]`."""
    seen = ~np.isnan(outcome)
    slopes = conditional_on(covariances, kind, seen).slopes
    errors = np.where(seen, outcome - means, 0)
    return np.where(seen, outcome, means + np.einsum("ist,it->is", slopes, errors))
