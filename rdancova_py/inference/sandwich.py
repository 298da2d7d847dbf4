"""Covariances of coefficients that hold when the errors' variances differ."""

from typing import Literal

import numpy as np

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.messages import InputError

Vcov = Literal["model", "HC0", "HC1", "HC2", "HC3"]
FULL_LEVERAGE = 1 - 1e-8


class FullLeverage(InputError):
    """These `rows` are fitted exactly whatever their response. The caller names them."""

    def __init__(self, rows: Booleans) -> None:
        super().__init__("A row has a leverage of 1.")
        self.rows = rows


def sandwich(kind: Vcov, design: Floats, residuals: Floats, bread: Floats, rank: int) -> Floats:
    """`bread` (p, p) is the inverse of X'X. In a weighted fit, X and the residuals carry the
    roots of the weights.
    """
    influence, count = design @ bread, len(residuals)
    if kind in ("HC2", "HC3"):
        left = 1 - np.einsum("ij,ij->i", influence, design)
        if (exact := left < 1 - FULL_LEVERAGE).any():
            raise FullLeverage(exact)
        residuals = residuals / (np.sqrt(left) if kind == "HC2" else left)
    influence *= residuals[:, None]
    return influence.T @ influence * (count / (count - rank) if kind == "HC1" else 1)
