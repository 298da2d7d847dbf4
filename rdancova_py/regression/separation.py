"""Find the rows that a binomial model predicts perfectly. R's `glm` often says nothing of them."""

import numpy as np

from rdancova_py.arrays import Booleans
from rdancova_py.regression.binomial import BinomialFit, working_values


def separated_rows(fit: BinomialFit) -> Booleans:
    """Rows whose fitted probability would tend to 0 or 1 if the iteration went on; (n,)."""
    design = fit.design[:, fit.aliasing.kept] / fit.aliasing.norms[fit.aliasing.kept]
    none = np.zeros(len(design), dtype=bool)
    if not design.shape[1]:
        return none
    # One more scoring step settles most fits. If every working residual keeps its sign, the
    # weighted residuals are a positive combination of the signed rows that sums to zero, and
    # then no direction can separate.
    roots, residuals = working_values(fit.link, fit.events, fit.predictor)
    step = np.linalg.lstsq(design * roots[:, None], residuals * roots, rcond=1e-15)[0]
    if (design @ step / residuals < 0.5).all():
        return none

    from scipy.optimize import linprog

    signed = np.where(fit.events[:, None], design, -design) / np.abs(design).max(axis=0)
    rows, inverse = np.unique(signed, axis=0, return_inverse=True)
    found = np.zeros(len(rows), dtype=bool)
    # Rows found in one direction need no constraint in the next: enough of the first undoes it.
    while not found.all():
        rest = rows[~found]
        best = linprog(-rest.sum(axis=0), A_ub=-rest, b_ub=np.zeros(len(rest)), bounds=(-1, 1))
        if best.x is None or not (beyond := rest @ best.x > 1e-6).any():
            break
        found[~found] = beyond
    return found[inverse.ravel()]
