"""Smooth functions at many points, from their Chebyshev series, to within rounding error."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from rdancova_py.arrays import Floats

TOLERANCE = 1e-13
_TERMS = (28, 56, 112)


@cache
def _nodes(terms: int) -> tuple[Floats, Floats]:
    """Points from -1 to 1, and the matrix from a function's values there to its coefficients.

    Both ends are among them, so that a step close to one cannot go unseen.
    """
    nodes = chebyshev.chebpts2(terms)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, terms - 1)).T


def chebyshev_series(
    functions: Callable[[Floats], Floats], points: Floats
) -> tuple[Floats, Floats] | None:
    """Coefficients (..., terms) and a basis (terms, points) whose product is `functions(points)`.

    It is None if the last terms of some function's series are not negligible.
    """
    reach = np.abs(points).max()
    for terms in _TERMS:
        nodes, transform = _nodes(terms)
        coefficients = functions(reach * nodes) @ transform
        if np.abs(coefficients[..., -3:]).max() < TOLERANCE:
            basis = chebyshev.chebvander(points / reach, terms - 1)
            return coefficients, np.ascontiguousarray(basis.T)
    return None
