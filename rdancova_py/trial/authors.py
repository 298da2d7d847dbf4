"""A trial table from the vectors that the R scripts of Kang and Yi work with."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.messages import InputError, listed


def from_authors(pmat: ArrayLike, obs_y: ArrayLike, Rvec: ArrayLike) -> pd.DataFrame:
    """A table with the columns TRT, BASE, DISC, AVAL and CHG.

    Parameters
    ----------
    pmat : array
        Two columns: the baseline, and then the arm (1 active, 0 control).
    obs_y : array
        The final value, not the change, with 0 where it is missing.
    Rvec : array
        1 for a completer, 0 for a retrieved dropout, -1 for a lost subject. This alone says who
        is missing, so a final value that really is 0 is kept.

    Returns
    -------
    pandas.DataFrame
        A row for each subject.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> rd.from_authors([[170, 1], [185, 0]], [161, 0], [1, -1])
       TRT   BASE  DISC   AVAL  CHG
    0    1  170.0     0  161.0 -9.0
    1    0  185.0     1    NaN  NaN
    """
    matrix = _numbers(pmat, "pmat")
    final, status = _numbers(obs_y, "obs_y").ravel(), _numbers(Rvec, "Rvec").ravel()
    if matrix.shape != (len(final), 2) or len(status) != len(final):
        raise InputError(
            f"pmat has the shape {matrix.shape}, obs_y {len(final)} values and Rvec {len(status)}. "
            "Each needs a row for every subject, and pmat two columns: baseline, then arm."
        )
    baseline, arm = matrix.T
    lost = status == -1
    _refuse(~np.isin(arm, (0, 1)), "The second column of pmat, the arm, must be 0 or 1")
    _refuse(~np.isin(status, (1, 0, -1)), "Rvec must be 1 (completer), 0 (retrieved) or -1 (lost)")
    _refuse(lost & (np.abs(final) > 0), "obs_y must be 0 or NA where Rvec is -1 (lost)")
    _refuse(~lost & np.isnan(final), "obs_y must have a value where Rvec is 1 or 0")
    final = np.where(lost, np.nan, final)
    columns = {"TRT": arm.astype(int), "BASE": baseline, "DISC": (status != 1).astype(int)}
    return pd.DataFrame({**columns, "AVAL": final, "CHG": final - baseline})


def _numbers(values: ArrayLike, argument: str) -> Floats:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{argument} must hold only numbers. Convert it first.") from None


def _refuse(wrong: Booleans, rule: str) -> None:
    if wrong.any():
        rows = listed(np.flatnonzero(wrong) + 1, most=5)
        raise InputError(f"{rule}. It is not so in row {rows}, counting from 1.")
