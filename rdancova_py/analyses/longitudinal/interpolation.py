"""Smooth functions at many points, from their Chebyshev series, to within rounding error."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from rdancova_py.arrays import Floats

TOLERANCE = 1e-13
TERMS = (28, 56, 112)


@cache
def _nodes(terms: int) -> tuple[Floats, Floats]:
    """Points from -1 to 1, and the matrix from a function's values there to its coefficients.

    Both ends are among them, so that a step close to one cannot go unseen.
    """
    nodes = chebyshev.chebpts2(terms)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, terms - 1)).T


def series_of_length(
    functions: Callable[[Floats], Floats], points: Floats, terms: int
) -> tuple[Floats, Floats]:
    """The coefficients and the basis (..., terms, points), for sets of points (..., points)."""
    reach, (nodes, transform) = np.abs(points).max(axis=-1, keepdims=True), _nodes(terms)
    basis = chebyshev.chebvander(points / reach, terms - 1).swapaxes(-1, -2)
    return functions(reach * nodes) @ transform, basis


def chebyshev_series(
    functions: Callable[[Floats], Floats], points: Floats
) -> tuple[Floats, Floats] | None:
    """Coefficients (..., terms) and a basis (terms, points) whose product is `functions(points)`.

    It is None if the last terms of some function's series are not negligible.
    """
    for terms in TERMS:
        coefficients, basis = series_of_length(functions, points, terms)
        if np.abs(coefficients[..., -3:]).max() < TOLERANCE:
            return coefficients, basis
    return None
