"""Refit one binomial model to many sets of events at once.

Nearly all the cost of a refit is in the normal CDF. Here the score and the probability are read
from tables of short straight lines, and Newton's method starts from the original fit. The result
is within 1e-6 of the exact maximum, which is closer than `glm` stops. A set of events that does
not settle in a few steps is separated or nearly so; there the answer depends on the path, so it
is left to `glm`'s own iteration.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.regression.binomial import BinomialFit, score
from rdancova_py.regression.counted import CrossProducts
from rdancova_py.regression.links import Link
from rdancova_py.regression.separation import separated_rows

_REACH = 40
_CELLS_PER_UNIT = 512
_CELLS = 2 * _REACH * _CELLS_PER_UNIT
_NEWTON_STEPS = 7
# The largest move of any subject's linear predictor that ends the iteration. What is left
# after that move is of the order of its square.
_LAST_MOVE = 3e-3
_WIDEST_EXPANSION = 5
_MOST_PRODUCTS = 4_000_000


@dataclass(frozen=True)
class _Lines:
    """A function as one line for each cell: intercept + slope * position, in units of cells."""

    intercepts: Floats
    slopes: Floats

    def read(self, positions: Floats, start: np.ndarray | None = None) -> tuple[Floats, Floats]:
        """Values and slopes. Overwrites `positions`. `start` picks a part of a joined table."""
        np.clip(positions, 0, _CELLS - 1, out=positions)
        cells = positions.astype(np.intp)
        if start is not None:
            cells += start
        slopes = self.slopes.take(cells, mode="wrap")
        positions *= slopes
        positions += self.intercepts.take(cells, mode="wrap")
        return positions, slopes


def _tabulate(*functions: Callable[[Floats], Floats]) -> _Lines:
    """Each line meets the function at its cell's two Gauss points, so its error averages to 0."""
    low, high = (np.arange(_CELLS) + 0.5 + side / np.sqrt(12) for side in (-1, 1))
    at_low, at_high = (
        np.stack([function(points / _CELLS_PER_UNIT - _REACH) for function in functions])
        for points in (low, high)
    )
    slopes = (at_high - at_low) / (high - low)
    return _Lines((at_low - slopes * low).ravel(), slopes.ravel())


@cache
def _probabilities(link: Link) -> _Lines:
    return _tabulate(link.probability)


@cache
def _scores(link: Link) -> _Lines:
    """The derivative of one subject's log-likelihood: without the event, then with it."""
    return _tabulate(
        lambda eta: -link.slope(eta) / (1 - link.probability(eta)),
        lambda eta: link.slope(eta) / link.probability(eta),
    )


def _positions(predictor: Floats) -> Floats:
    return (predictor + _REACH) * _CELLS_PER_UNIT


def predict_many(link: Link, coefficients: Floats, design: Floats, offset: Floats) -> Floats:
    """Probabilities (b, n) for coefficients (b, p) on a design (n, p)."""
    positions = (coefficients * _CELLS_PER_UNIT) @ design.T
    positions += _positions(offset)
    return _probabilities(link).read(positions)[0]


class Refitter:
    """Holds what all refits of `fit` share."""

    def __init__(self, fit: BinomialFit) -> None:
        self._fit = fit
        self._design = fit.design[:, fit.aliasing.kept]
        # Steps are taken in an orthonormal basis, where the units of a covariate do not matter.
        self._q, r = np.linalg.qr(self._design)
        self._to_coefficients = np.linalg.inv(r).T
        self._leverage = np.linalg.norm(self._q, axis=1).max()
        self._start = _positions(fit.predictor)
        self._scores = _scores(fit.link)
        self._regular = fit.converged and not separated_rows(fit).any()
        count, width = self._q.shape
        self._products = CrossProducts(self._q)
        small = 0 < width <= _WIDEST_EXPANSION and count * width**3 <= _MOST_PRODUCTS
        self._expansion = self._expand() if small else None

    def __call__(self, events: Booleans) -> tuple[Floats, Booleans]:
        """events (b, n) to coefficients (b, p), and whether each refit converged."""
        fit = self._fit
        moves = np.zeros((len(events), self._q.shape[1]))
        unconverged = self._newton(events, moves) if self._regular else np.arange(len(events))
        coefficients = fit.coefficients[fit.aliasing.kept] + moves @ self._to_coefficients
        converged = np.ones(len(events), dtype=bool)
        if len(unconverged):
            end = score(self._design, events[unconverged], fit.offset, fit.link)
            coefficients[unconverged], converged[unconverged] = end.coefficients, end.converged
        return fit.aliasing.with_aliased(coefficients), converged

    def _newton(self, events: Booleans, moves: Floats) -> np.ndarray:
        """Fill in `moves`, and return the numbers of the sets that did not settle."""
        active = np.arange(len(events))
        parts = events * _CELLS
        ridge = 1e-12 * np.eye(moves.shape[1])
        moves += self._first_step(events, ridge)
        for _ in range(_NEWTON_STEPS):
            positions = (moves[active] * _CELLS_PER_UNIT) @ self._q.T
            positions += self._start
            scores, slopes = self._scores.read(positions, parts)
            information = ridge - _CELLS_PER_UNIT * self._products(slopes)
            steps = np.linalg.solve(information, (scores @ self._q)[..., None])[..., 0]
            moves[active] += steps
            going = ~(self._leverage * np.linalg.norm(steps, axis=1) < _LAST_MOVE)
            if not going.all():
                active, parts = active[going], parts[going]
            if not len(active):
                break
        # Where every weight along some direction is 0 the steps vanish too, but not at a maximum.
        far = self._leverage * np.linalg.norm(moves, axis=1) > _REACH / 4
        return np.union1d(active, np.flatnonzero(far))

    def _first_step(self, events: Booleans, ridge: Floats) -> Floats:
        """At the common start the score and its derivatives are linear in the events.

        So Newton's step, and a correction for the score's curvature, need no table.
        """
        if self._expansion is None:
            return np.zeros(())
        count, width = len(events), self._q.shape[1]
        constant, by_event = self._expansion
        sums = constant + events.astype(np.float64) @ by_event
        score, slope, curve = np.split(sums, [width, width + width**2], axis=1)
        inverse = np.linalg.inv(ridge - slope.reshape(count, width, width))
        step = np.einsum("bij,bj->bi", inverse, score)
        bend = np.einsum("bijk,bj,bk->bi", curve.reshape(count, *[width] * 3), step, step)
        # Far from the start the correction would overshoot.
        near = self._leverage * np.linalg.norm(step, axis=1, keepdims=True) < 1.5
        return step + near * np.einsum("bij,bj->bi", inverse, bend / 2)

    def _expand(self) -> tuple[Floats, Floats]:
        """The sums with no event, and what each subject's event adds to them."""
        q, count, reach = self._q, len(self._q), 0.25
        parts = np.array([0, _CELLS])[:, None, None]
        around = self._start + _CELLS_PER_UNIT * reach * np.array([[-1], [0], [1]])
        below, at, above = self._scores.read(np.stack([around, around]), parts)[0].swapaxes(0, 1)
        derivatives = at, (above - below) / (2 * reach), (above - 2 * at + below) / reach**2
        powers, terms = np.ones((count, 1)), []
        for derivative in derivatives:
            powers = (powers[:, :, None] * q[:, None, :]).reshape(count, -1)
            terms.append(derivative[..., None] * powers)
        without, with_event = np.concatenate(terms, axis=-1)
        return without.sum(axis=0), with_event - without
