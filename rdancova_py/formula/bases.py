"""`scale`, `poly`, `ns` and `bs`: transforms that learn from the fitted data and keep it."""

from typing import Any

import numpy as np
from formulaic.transforms import poly

from rdancova_py.arrays import Floats
from rdancova_py.formula.arguments import Arguments, Function
from rdancova_py.formula.elementwise import mean, quantiles
from rdancova_py.formula.values import Basis, Numbers, Refusal

# Above this degree R's QR of the powers loses digits, and its columns stop being the polynomials.
MAX_DEGREE = 12


def _column(arguments: Arguments) -> Floats:
    x = arguments.numbers("x")
    if np.isinf(x).any():
        raise Refusal("its argument has infinite values. Correct them, or make them missing")
    return x


def _known(x: Floats) -> Floats:
    known = x[~np.isnan(x)]
    if not len(known) or np.ptp(known) == 0:
        raise Refusal("its argument does not vary. Leave the term out")
    return known


def _scale(arguments: Arguments) -> Numbers:
    x = _column(arguments)

    def given(name: str, when_false: float) -> float | None:
        """The number that the formula gives, or None where the data are to give it."""
        if name not in arguments:
            return None
        value = arguments.scalar(name)
        if value.kind != "logical":
            return float(value.values[0])
        return None if value.values[0] else when_false

    def learn() -> tuple[float, float]:
        known = _known(x)
        centre, sd = given("center", 0.0), given("scale", 1.0)
        if centre is None:
            centre = mean(known)
        if sd is None:
            sd = float(np.sqrt(np.sum((known - centre) ** 2) / (len(known) - 1)))
        return centre, sd

    centre, sd = arguments.remember(learn)
    return Numbers((x - centre) / sd)


def _poly(arguments: Arguments) -> Basis:
    x = _column(arguments)
    if len(arguments.rest) > 1 or (arguments.rest and "degree" in arguments):
        raise Refusal("poly() of several columns is not supported. Give each its own poly()")
    if arguments.rest:
        arguments.nodes["degree"] = arguments.rest[0]
    degree = arguments.count("degree", 1, most=MAX_DEGREE)
    if arguments.switch("raw", False):
        return Basis(x[:, None] ** np.arange(1, degree + 1))

    def learn() -> tuple[float, dict[str, Any]]:
        if np.isnan(x).any():
            raise Refusal("as in R, poly() takes no missing values. Drop those rows, or use ns()")
        if degree >= len(np.unique(x)):
            raise Refusal("the degree must be below the number of different values. Lower it")
        recurrence: dict[str, Any] = {}
        poly(x - mean(x), degree, _state=recurrence)
        return mean(x), recurrence

    centre, recurrence = arguments.remember(learn)
    columns = np.asarray(poly(x - centre, degree, _state=recurrence), dtype=np.float64)
    return Basis(columns.reshape(len(x), degree))


def _knots(arguments: Arguments, x: Floats, order: int, without_knots: int) -> Floats:
    """All knots, the boundary ones `order` times. With no inner knot df is `without_knots`."""
    known = _known(x)
    ends = np.array([known.min(), known.max()])
    if "Boundary.knots" in arguments:
        ends = np.sort(arguments.numbers("Boundary.knots"))
        if len(ends) != 2 or not 0 < np.ptp(ends) < np.inf:
            raise Refusal("'Boundary.knots' must be two different numbers")
    inner: Floats = np.empty(0)
    if "knots" in arguments:
        inner = np.sort(arguments.numbers("knots"))
    elif "df" in arguments:
        count = arguments.count("df") - without_knots
        if count < 0:
            raise Refusal(f"'df' must be at least {without_knots}")
        inside = _known(known[(known >= ends[0]) & (known <= ends[1])])
        inner = quantiles(inside, np.linspace(0, 1, count + 2)[1:-1])
    # What R does with a knot on the boundary depends on its version.
    if len(inner) > 100 or not (np.diff([ends[0], *inner, ends[1]]) > 0).all():
        raise Refusal("its knots must differ and lie inside the boundary. Lower df, or give knots")
    return np.concatenate([np.repeat(ends[0], order), inner, np.repeat(ends[1], order)])


def _splines(knots: Floats, degree: int) -> Any:
    from scipy.interpolate import BSpline

    return BSpline(knots, np.eye(len(knots) - degree - 1), degree)


def _bs(arguments: Arguments) -> Basis:
    x = _column(arguments)
    degree = arguments.count("degree", 3, most=MAX_DEGREE)
    intercept = arguments.switch("intercept", False)
    knots = arguments.remember(lambda: _knots(arguments, x, degree + 1, degree + intercept))
    return Basis(_splines(knots, degree)(x)[:, 0 if intercept else 1 :])


def _ns(arguments: Arguments) -> Basis:
    x = _column(arguments)
    intercept = arguments.switch("intercept", False)
    knots = arguments.remember(lambda: _knots(arguments, x, 4, 1 + intercept))
    splines = _splines(knots, 3)
    inside = np.clip(x, knots[0], knots[-1])
    basis = splines(inside) + (x - inside)[:, None] * splines(inside, nu=1)
    # Keep the combinations with no curvature at either boundary. Adding 0 turns -0.0 into 0.0,
    # whose sign would otherwise pick another reflection than R's.
    first = 0 if intercept else 1
    curvature = splines(knots[[0, -1]], nu=2)[:, first:] + 0.0
    rotation, _ = np.linalg.qr(curvature.T, mode="complete")
    return Basis(basis[:, first:] @ rotation[:, 2:])


_NS = Function("x df knots intercept Boundary.knots", _ns)
_BS = Function("x df knots degree intercept Boundary.knots", _bs)
FUNCTIONS = {
    "scale": Function("x center scale", _scale),
    "poly": Function("x ... degree raw", _poly),
    "ns": _NS,
    "bs": _BS,
    "splines::ns": _NS,
    "splines::bs": _BS,
}
