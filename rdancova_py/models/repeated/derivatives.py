"""Sums over patterns that involve V[a], the derivative of the covariance in its parameter a."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache

import numpy as np

from rdancova_py.arrays import Floats, Integers


@cache
def triangle(visits: int) -> tuple[Integers, Integers, Integers]:
    """The rows and columns of the upper triangle's entries, and each cell's place among them."""
    first, second = np.triu_indices(visits)
    place = np.empty((visits, visits), dtype=np.intp)
    place[first, second] = place[second, first] = np.arange(len(first))
    return first, second, place


class Derivatives(ABC):
    """Of k parameters. The matrices given are symmetric, and (patterns, visits, visits)."""

    @abstractmethod
    def traces(self, matrices: Floats) -> Floats:
        """The sum of tr(M V[a]), (k,)."""

    @abstractmethod
    def double_traces(self, left: Floats, right: Floats) -> Floats:
        """The sum of tr(left V[a] right V[b]), (k, k)."""

    @abstractmethod
    def quadratic_forms(self, rows: Floats, owner: Integers) -> Floats:
        """The sum of U' V[a] U, (k, c, c), over the U in `rows` (rows, visits, c)."""

    @abstractmethod
    def around(self, weights: Floats, matrices: Floats) -> Floats:
        """For each pattern, the sum over a and b of weights[a, b] V[a] M V[b]."""


@dataclass(frozen=True)
class SharedDerivatives(Derivatives):
    """The same for all patterns. The sums are made for the covariance's own entries, and then
    multiplied by `jacobian` (k, entries), which is None if the entries are the parameters. Then
    `traces` and `double_traces` also take stacks of matrices, (..., patterns, visits, visits).
    """

    jacobian: Floats | None

    def traces(self, matrices: Floats) -> Floats:
        first, second, _ = triangle(matrices.shape[-1])
        own = matrices.sum(axis=-3)[..., first, second] * (2 - (first == second))
        return own if self.jacobian is None else self.jacobian @ own

    def double_traces(self, left: Floats, right: Floats) -> Floats:
        first, second, place = triangle(left.shape[-1])
        products = left[..., first, second].swapaxes(-1, -2) @ right[..., first, second]
        products += products.swapaxes(-1, -2)
        of_first, of_second = place[first], place[second]
        own = products[..., of_first[:, first], of_second[:, second]]
        own += products[..., of_first[:, second], of_second[:, first]]
        halves = np.where(first == second, 0.5, 1)
        own *= np.outer(halves, halves)
        return own if self.jacobian is None else self.jacobian @ own @ self.jacobian.T

    def quadratic_forms(self, rows: Floats, owner: Integers) -> Floats:
        count, visits, width = rows.shape
        first, _, place = triangle(visits)
        total = np.zeros((len(first if self.jacobian is None else self.jacobian), width, width))
        flat = rows.reshape(count, -1)
        for visit in range(visits):
            forms = (flat[:, visit * width :].T @ rows[:, visit]).reshape(-1, width, width)
            forms[1:] += forms[1:].transpose(0, 2, 1)
            if self.jacobian is None:
                total[place[visit, visit:]] = forms
            else:
                total += np.tensordot(self.jacobian[:, place[visit, visit:]], forms, 1)
        return total

    def around(self, weights: Floats, matrices: Floats) -> Floats:
        place = triangle(matrices.shape[1])[2]
        if self.jacobian is not None:
            weights = self.jacobian.T @ weights @ self.jacobian
        flat = matrices.reshape(len(matrices), -1)
        return np.stack([flat @ weights[row][:, place].reshape(-1, len(row)) for row in place], 1)


@dataclass(frozen=True)
class PatternDerivatives(Derivatives):
    """`values` is (k, patterns, visits, visits), as where subjects have their own times."""

    values: Floats

    def traces(self, matrices: Floats) -> Floats:
        return np.tensordot(self.values, matrices, 3)

    def double_traces(self, left: Floats, right: Floats) -> Floats:
        return np.tensordot(left @ self.values @ right, self.values, ([1, 2, 3], [1, 2, 3]))

    def quadratic_forms(self, rows: Floats, owner: Integers) -> Floats:
        axes = [0, 1], [0, 1]
        return np.array([np.tensordot(rows, own[owner] @ rows, axes) for own in self.values])

    def around(self, weights: Floats, matrices: Floats) -> Floats:
        return (self.values @ matrices @ np.tensordot(weights, self.values, 1)).sum(axis=0)
