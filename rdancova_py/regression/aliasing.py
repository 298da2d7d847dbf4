"""Which columns of a design R keeps, and what can be estimated without the others."""

from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Booleans, Floats

ESTIMABILITY_TOLERANCE = 1e-6
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Aliasing:
    """`kept` is (p,). `null_space` (p, aliased) spans what the data cannot estimate."""

    kept: Booleans
    null_space: Floats
    norms: Floats

    @property
    def rank(self) -> int:
        return int(self.kept.sum())

    def estimable(self, rows: Floats, *, beside: Floats | None = None) -> Booleans:
        """Whether `rows @ coefficients` is the same for every solution; rows is (..., p).

        A row that is a difference has the rounding error of `beside`, one of its two ends.
        """
        if self.kept.all():
            return np.ones(rows.shape[:-1], dtype=bool)
        scaled = rows / self.norms
        allowed = ESTIMABILITY_TOLERANCE * np.linalg.norm(scaled, axis=-1)
        if beside is not None:
            allowed = allowed + _ROUNDING * np.linalg.norm(beside / self.norms, axis=-1)
        return np.linalg.norm(scaled @ self.null_space, axis=-1) <= allowed

    def with_aliased(self, values: Floats) -> Floats:
        """(..., rank) to (..., p), with 0 for the aliased columns."""
        full = np.zeros((*values.shape[:-1], len(self.kept)))
        full[..., self.kept] = values
        return full

    def unscaled_covariance(self, r: Floats) -> Floats:
        """The inverse cross-product (p, p), from the R factor of the kept columns."""
        inverse = np.linalg.inv(r)
        return self.with_aliased(self.with_aliased(inverse @ inverse.T).T)


def find_aliasing(design: Floats, tolerance: float) -> Aliasing:
    """Go from left to right, as R does, so that of two equal columns the later one is dropped.

    A column is aliased when the earlier ones leave less than `tolerance` of its length.
    """
    width = design.shape[1]
    r = np.linalg.qr(design, mode="r")
    norms = np.linalg.norm(r, axis=0)
    norms[norms == 0] = 1
    scaled = r / norms
    kept = np.ones(width, dtype=bool)
    if len(r) == width and (np.abs(np.diag(scaled)) >= tolerance).all():
        return Aliasing(kept, np.empty((width, 0)), norms)

    q = np.zeros_like(scaled)
    for index, column in enumerate(scaled.T):
        earlier, rest = q[:, :index], column
        for _ in range(2):  # The second pass removes the rounding error of the first.
            rest = rest - earlier @ (earlier.T @ rest)
        kept[index] = np.linalg.norm(rest) >= tolerance
        if kept[index]:
            q[:, index] = rest / np.linalg.norm(rest)
    null_space = np.eye(width)[:, ~kept]
    projector = q[:, kept].T
    null_space[kept] = -np.linalg.solve(projector @ scaled[:, kept], projector @ scaled[:, ~kept])
    return Aliasing(kept, np.linalg.qr(null_space)[0], norms)
