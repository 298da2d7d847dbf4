"""Draws from the posterior of the imputation model, by a Gibbs sampler.

The coefficients have a flat prior. Each covariance has rbmi's: inverse Wishart with visits + 2 df,
and the REML estimate as its mean. A round draws the coefficients given the covariance and the
fitted values alone, then the other values, and then the covariance. Since the first step ignores
the values that were filled in, the chains mix quickly even where most of a cell is missing.
"""

from dataclasses import dataclass

import numpy as np

from rdancova_py.analyses.reference_based.model import Parameters
from rdancova_py.arrays import Floats, Integers
from rdancova_py.models.repeated.patterns import distinct_rows
from rdancova_py.random.draws import Draws

CHAINS = 4
# The chains start from these multiples of the REML covariance, so that R-hat can show a slow start.
_STARTS = np.array([1, 0.5, 2, 4])


@dataclass(frozen=True)
class Posterior:
    """`rows` (n, visits, p) has full rank, given the `precisions` (p,) of any normal priors on the
    coefficients. `outcome` is NaN where it is not fitted. `scales` is (groups, visits, visits).
    """

    rows: Floats
    outcome: Floats
    group: Integers
    scales: Floats
    precisions: Floats


class _Sampler:
    def __init__(self, posterior: Posterior) -> None:
        some = ~np.isnan(posterior.outcome).all(axis=1)
        self._posterior, self._group = posterior, posterior.group[some]
        self._seen = ~np.isnan(posterior.outcome[some])
        self._rows, self._outcome = posterior.rows[some], np.nan_to_num(posterior.outcome[some])
        keys = np.column_stack([self._group, self._seen])
        first, self._pattern = distinct_rows(keys)
        self._pattern_group, seen = self._group[first], self._seen[first]
        self._both = seen[:, :, None] & seen[:, None, :]
        self._neither = ~seen[:, :, None] & ~seen[:, None, :]
        self._incomplete = np.flatnonzero(~self._seen.all(axis=1))
        # A pattern's subjects are replaced by as few rows as have the same cross-products.
        whole = np.dstack([self._rows, self._outcome]) * self._seen[..., None]
        flat = whole.reshape(len(whole), -1)
        parts = [_reduced(flat[self._pattern == at]) for at in range(len(first))]
        self._reduced = np.concatenate(parts).reshape(-1, *whole.shape[1:])
        self._owner = np.repeat(np.arange(len(first)), [len(own) for own in parts])

    def round(self, covariances: Floats, draws: Draws) -> tuple[Floats, Floats]:
        matrices, eye = covariances[:, self._pattern_group], np.eye(self._seen.shape[1])
        precisions = self._both * np.linalg.inv(np.where(self._both, matrices, eye))
        coefficients = self._coefficients(precisions, draws)
        errors = (self._outcome - np.tensordot(coefficients, self._rows, (1, 2))) * self._seen
        if len(who := self._incomplete):
            slopes = matrices @ precisions
            roots = np.linalg.cholesky(np.where(self._neither, matrices - slopes @ matrices, eye))
            given, lacking = errors[:, who], ~self._seen[who]
            given[:, lacking] = draws.normals(CHAINS, int(lacking.sum()))
            maps = slopes + roots * self._neither
            errors[:, who] = np.einsum("cist,cit->cis", maps[:, self._pattern[who]], given)
        each = (
            _inverse_wishart(scale, errors[:, self._group == at], draws)
            for at, scale in enumerate(self._posterior.scales)
        )
        return coefficients, np.stack(list(each), axis=1)

    def _coefficients(self, precisions: Floats, draws: Draws) -> Floats:
        width = self._reduced.shape[2]
        weighted = (precisions[:, self._owner] @ self._reduced).reshape(CHAINS, -1, width)
        products = self._reduced.reshape(-1, width).T @ weighted
        root = np.linalg.cholesky(products[:, :-1, :-1] + np.diag(self._posterior.precisions))
        half = np.linalg.solve(root, products[:, :-1, -1:])
        half += draws.normals(CHAINS, width - 1, 1)
        return np.linalg.solve(root.swapaxes(1, 2), half)[..., 0]


def _reduced(rows: Floats) -> Floats:
    norms = np.linalg.norm(rows, axis=0)
    _, sizes, axes = np.linalg.svd(rows / np.where(norms > 0, norms, 1), full_matrices=False)
    kept = sizes > 1e-13 * sizes[0]
    return sizes[kept, None] * axes[kept] * norms


def _inverse_wishart(scale: Floats, errors: Floats, draws: Draws) -> Floats:
    """By Bartlett's decomposition: the diagonal is drawn first, and then the rest row by row."""
    _, size, visits = errors.shape
    bartlett, (rows, columns) = np.zeros((CHAINS, visits, visits)), np.nonzero(np.tri(visits, k=-1))
    for at in range(visits):
        bartlett[:, at, at] = np.sqrt(draws.chi_squares(visits + 2 + size - at, CHAINS))
    bartlett[:, rows, columns] = draws.normals(CHAINS, len(rows))
    root = np.linalg.cholesky(scale + errors.swapaxes(1, 2) @ errors)
    half = np.linalg.solve(bartlett, root.swapaxes(1, 2))
    return half.swapaxes(1, 2) @ half


def sample_posterior(
    posterior: Posterior, count: int, warm_up: int, thinning: int, draws: Draws
) -> Parameters:
    """At least `count` draws, from each chain in turn, and enough for the diagnostics."""
    sampler, kept = _Sampler(posterior), []
    covariances = _STARTS[:, None, None, None] * posterior.scales
    for done in range(1, warm_up + thinning * max(-(-count // CHAINS), 8) + 1):
        coefficients, covariances = sampler.round(covariances, draws)
        if done > warm_up and (done - warm_up) % thinning == 0:
            kept.append((coefficients, covariances))
    return Parameters(*map(np.concatenate, zip(*kept, strict=True)))
