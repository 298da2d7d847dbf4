"""The hypotheses of an analysis of variance, of types I, II and III."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import null_space

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.formula.design import Design
from rdancova_py.messages import InputError
from rdancova_py.regression.aliasing import Aliasing, find_aliasing

_TOLERANCE = 1e-7


class Hypothesis(NamedTuple):
    """That `contrasts` (c, p) of the coefficients are 0, given that those in `given` are."""

    term: str
    contrasts: Floats
    given: Floats

    def adjusted(self, vcov: Floats) -> Floats:
        """The part of the contrasts whose estimate is uncorrelated with that of `given`."""
        if not len(self.given):
            return self.contrasts
        shared = vcov @ self.given.T
        return self.contrasts - self.contrasts @ shared @ np.linalg.solve(
            self.given @ shared, self.given
        )


class _Space:
    """The space of the fitted means, in an orthonormal basis where units do not matter."""

    def __init__(self, design: Design, aliasing: Aliasing, rows: Booleans | slice) -> None:
        self._aliasing, self._rows = aliasing, rows
        self._q, self._r = np.linalg.qr(design.rows()[0][rows][:, aliasing.kept])

    def coordinates(self, design: Design) -> Floats | None:
        """Of its columns, (rank, columns), if they lie in the space."""
        matrix = design.rows()[0][self._rows]
        found = self._q.T @ matrix
        left, whole = (np.linalg.norm(own, axis=0) for own in (matrix - self._q @ found, matrix))
        return found if (left <= 10 * _TOLERANCE * whole).all() else None

    def contrasts(self, directions: Floats) -> Floats:
        """From (rank, c) to (c, p)."""
        return self._aliasing.with_aliased(directions.T @ self._r)


def _split(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Orthonormal bases of what `second` adds to the span of `first`, and of all that is left."""
    both = np.hstack([first, second])
    kept = find_aliasing(both, _TOLERANCE).kept if both.size else np.zeros(both.shape[1], bool)
    q = np.linalg.qr(both[:, kept], mode="complete")[0]
    return q[:, kept[: first.shape[1]].sum() : kept.sum()], q[:, kept.sum() :]


def hypotheses(
    design: Design, aliasing: Aliasing, kind: int, rows: Booleans | slice = slice(None)
) -> list[Hypothesis]:
    """One for each term. `rows` are those that were fitted."""
    space, terms = _Space(design, aliasing, rows), design.frame.formula.terms
    if kind == 3:
        return list(_type_three(design, space))
    columns, found = cast(Floats, space.coordinates(design)), []
    for at, term in enumerate(terms):
        containing = [own for own, other in enumerate(terms) if set(other) >= set(term)]
        left_out = np.isin(design.assign, containing) if kind == 2 else design.assign >= at
        parts = _split(columns[:, ~left_out], columns[:, design.assign == at])
        found.append(Hypothesis(":".join(term), *map(space.contrasts, parts)))
    return found


def _sum_to_zero(levels: int, in_full: bool) -> Floats:
    return np.eye(levels) if in_full else np.vstack([np.eye(levels - 1), -np.ones(levels - 1)])


def _type_three(design: Design, space: _Space) -> Iterator[Hypothesis]:
    """SAS's: in the model with a column for every cell, the estimable functions of a term and of
    those that contain it, which are orthogonal to the functions of the containing terms alone.
    """
    in_full, sums = design.recoded(lambda levels, _: np.eye(levels)), design.recoded(_sum_to_zero)
    cells, deviations = space.coordinates(in_full), space.coordinates(sums)
    if cells is None or deviations is None:
        raise InputError(
            f"{design.frame.formula.text!r} has no type III tests, since its coding leaves out "
            "part of some term. Add each interaction's main effects, and give each factor all "
            "its contrasts."
        )
    factors = {part.variable for term in design.terms for part in term if part.coding is not None}
    terms = [set(term) for term in design.frame.formula.terms]
    complete = deviations.shape[1] == len(deviations) == find_aliasing(deviations, _TOLERANCE).rank
    for at, term in enumerate(terms):
        above = [own for own, other in enumerate(terms) if other > term and other - term <= factors]
        own, higher = in_full.assign == at, np.isin(in_full.assign, above)
        added, rest = _split(cells[:, ~own & ~higher], cells[:, own])
        if added.size and rest.size:
            functions, theirs = (cells[:, higher].T @ part for part in (added, rest))
            added = added - rest @ np.linalg.lstsq(theirs, functions)[0]
        # Satterthwaite's df depend on the rows chosen, so take mmrm's where they are the same test.
        if complete:
            usual = np.linalg.inv(deviations)[sums.assign == at].T
            added = usual if _same_span(usual, added) else added
        contrasts = space.contrasts(added)
        yield Hypothesis(":".join(design.frame.formula.terms[at]), contrasts, contrasts[:0])


def _same_span(first: Floats, second: Floats) -> bool:
    return first.shape == second.shape and not _split(first, second)[0].size


def restricted(contrasts: Floats, aliasing: Aliasing) -> Floats:
    """A basis (p, k) of the coefficients for which the contrasts are 0."""
    scale = aliasing.norms[aliasing.kept]
    rows = contrasts[:, aliasing.kept] / scale
    basis = (
        null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True))
        if len(rows)
        else np.eye(len(scale))
    )
    return aliasing.with_aliased(basis.T / scale).T
