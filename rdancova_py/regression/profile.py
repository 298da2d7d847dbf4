"""Profile-likelihood intervals of a binomial fit, on the grid and the spline of R's `confint`."""

from collections.abc import Callable

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats
from rdancova_py.regression.binomial import BinomialFit, fit_binomial

_STEPS = 5  # To the furthest signed root of the deviance that is wanted.


def profile_interval(fit: BinomialFit, column: int, level: float) -> Floats:
    """An end is NaN where the profile does not reach it."""
    values, roots = _profile(fit, column, float(np.sqrt(special.chdtri(1, (1 - level) / 4))))
    if len(values) < 4 or not np.isfinite(roots).all():
        return np.full(2, np.nan)
    grid = np.linspace(values[0], values[-1], 3 * len(values))
    heights = _with_cubic_ends(values, roots)(grid)
    order = np.argsort(heights)
    wanted = special.ndtri([(1 - level) / 2, (1 + level) / 2])
    return np.interp(wanted, heights[order], grid[order], left=np.nan, right=np.nan)


def _profile(fit: BinomialFit, column: int, reach: float) -> tuple[Floats, Floats]:
    others = fit.design[:, fit.aliasing.kept & (np.arange(len(fit.coefficients)) != column)]
    estimate, step = (
        fit.coefficients[column],
        reach / _STEPS * np.sqrt(fit.covariance[column, column]),
    )
    points = [(estimate, 0.0)]
    for sign in (-1, 1):
        refit = fit
        for number in range(1, 2 * _STEPS):
            value = estimate + sign * number * step
            offset = fit.offset + value * fit.design[:, column]
            refit = fit_binomial(others, fit.events, offset, fit.link, fit.weights, refit.predictor)
            points.append((value, sign * np.sqrt(max(refit.deviance - fit.deviance, 0))))
            if abs(points[-1][1]) >= reach:
                break
    values, roots = np.array(sorted(points)).T
    return values, roots


def _with_cubic_ends(x: Floats, y: Floats) -> Callable[[Floats], Floats]:
    """Forsythe, Malcolm and Moler's spline: at each end its third derivative is that of the cubic
    through the last four points.
    """
    from scipy.interpolate import make_interp_spline

    ends = (slice(4), slice(-4, None))
    thirds = [np.polynomial.Polynomial.fit(x[own], y[own], 3).deriv(3)(0) for own in ends]
    return make_interp_spline(x, y, bc_type=tuple([(3, third)] for third in thirds))
