"""The likelihood with the coefficients profiled out, and its derivatives in the covariance."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from rdancova_py.arrays import Floats
from rdancova_py.models.repeated.covariances import Covariance
from rdancova_py.models.repeated.derivatives import Derivatives
from rdancova_py.models.repeated.patterns import Patterns, inverse_roots


@dataclass(frozen=True)
class Group:
    """Subjects who share a covariance. Its parameters are the `part` of all the groups'."""

    patterns: Patterns
    covariance: Covariance
    part: slice


@dataclass(frozen=True)
class Likelihood:
    groups: tuple[Group, ...]
    loadings: Floats
    reml: bool

    def at(self, theta: Floats) -> "Point":
        """Raises LinAlgError unless every covariance is positive definite."""
        precisions, deviance = [], 0.0
        loadings = self.loadings.reshape(-1, self.loadings.shape[2])
        products = np.zeros((len(loadings), len(loadings)))
        for group in self.groups:
            matrix = group.covariance.matrix(theta[group.part])
            if matrix.ndim == 2:
                np.linalg.cholesky(matrix)  # No subject need have been seen at every visit.
            roots, logs = inverse_roots(matrix, group.patterns.seen)
            precisions.append(roots.transpose(0, 2, 1) @ roots)
            products += group.patterns.cross_products(precisions[-1])
            deviance += float(group.patterns.sizes @ logs)
        root = np.linalg.cholesky(loadings.T @ products @ loadings)
        deviance += root[-1, -1] ** 2 + 2 * self.reml * np.log(root.diagonal()[:-1]).sum()
        root[-1, -1] = 1
        return Point(self, theta, float(deviance), tuple(precisions), lapack.dtrtri(root.T)[0])


@dataclass(frozen=True)
class Point:
    """The likelihood at `theta`. Derivatives are those of minus the log-likelihood.

    `whitening` (rank + 1, rank + 1) turns the design into one whose coefficients have the identity
    as their covariance, and the outcome into its generalised least-squares residual.
    """

    likelihood: Likelihood
    theta: Floats
    deviance: float
    precisions: tuple[Floats, ...]
    whitening: Floats

    @cached_property
    def loadings(self) -> Floats:
        return self.likelihood.loadings @ self.whitening

    @cached_property
    def _derivatives(self) -> list[Derivatives]:
        return [g.covariance.derivatives(self.theta[g.part]) for g in self.likelihood.groups]

    def by_group(self) -> Iterator[tuple[Group, Floats, Derivatives]]:
        return zip(self.likelihood.groups, self.precisions, self._derivatives, strict=True)

    @cached_property
    def slopes(self) -> list[Floats]:
        """For each group, the derivative in each pattern's covariance matrix."""
        loadings = self.loadings.reshape(-1, self.loadings.shape[2])
        loadings = loadings if self.likelihood.reml else loadings[:, -1:]
        inner = loadings @ loadings.T
        slopes: list[Floats] = []
        for group, precision, _ in self.by_group():
            slope = precision @ group.patterns.moments(inner) @ precision
            slope -= group.patterns.sizes[:, None, None] * precision
            slope *= -0.5
            slopes.append(slope)
        return slopes

    def gradient(self) -> Floats:
        pairs = zip(self._derivatives, self.slopes, strict=True)
        return np.concatenate([derivatives.traces(slope) for derivatives, slope in pairs])

    def information(self, *, observed: bool) -> Floats:
        """As if the coefficients were known, which saves most of the work."""
        total = np.zeros((len(self.theta), len(self.theta)))
        for (group, precision, derivatives), slope in zip(
            self.by_group(), self.slopes, strict=True
        ):
            left, part = group.patterns.sizes[:, None, None] / 2 * precision, group.part
            if observed:
                left -= 2 * slope
                total[part, part] = group.covariance.second_traces(self.theta[part], slope)
            total[part, part] += derivatives.double_traces(left, precision)
        return total

    def quadratic_forms(self) -> Floats:
        """The sums of X'A V[a] A X, (k, rank + 1, rank + 1), with the residual after X."""
        forms = []
        for group, precision, derivatives in self.by_group():
            rows, owner = group.patterns.rows, group.patterns.owner
            weighted = precision[owner] @ (rows.transpose(0, 2, 1) @ self.loadings).swapaxes(0, 1)
            forms.append(derivatives.quadratic_forms(weighted, owner))
        return forms[0] if len(forms) == 1 else np.concatenate(forms)

    def hessian(self, forms: Floats) -> Floats:
        """The exact one, given the `quadratic_forms`."""
        scores, corner = forms[:, :-1, -1], forms[:, -1, -1]
        hessian = self.information(observed=True)
        if not self.likelihood.reml:
            return hessian - scores @ scores.T
        # The whole forms hold the scores' term too, and using them saves a large copy.
        flat = forms.reshape(len(forms), -1)
        return hessian - (flat @ flat.T - np.outer(corner, corner)) / 2
