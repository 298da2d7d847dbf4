"""A small simulated trial to try the package on."""

import numpy as np
import pandas as pd

from rdancova_py.random.r_stream import RRandom


def demo_trial() -> pd.DataFrame:
    """200 simulated subjects, the same at every call, in the manner of the paper's scenarios.

    The drug changes the endpoint by -10, and discontinuing adds 5. Higher baselines and placebo
    subjects discontinue more often, and half of those who do are retrieved.

    Returns
    -------
    pandas.DataFrame
        A row for each subject.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> list(rd.demo_trial().columns)
    ['USUBJID', 'TRT', 'SEX', 'BASE', 'DISC', 'AVAL', 'CHG']
    """
    stream, size = RRandom(2025), 200
    drug = np.arange(size) % 2
    baseline = np.round(180 + 20 * stream.normal(size))
    standardised = (baseline - baseline.mean()) / baseline.std(ddof=1)
    discontinued = -0.75 + standardised - 0.25 * drug + stream.normal(size) >= 0
    lost = discontinued & (stream.uniform(size) < 0.5)
    change = np.round(-10 * drug + 5 * discontinued + 20 * stream.normal(size))
    change[lost] = np.nan
    return pd.DataFrame(
        {
            "USUBJID": [f"S{number:03}" for number in range(1, size + 1)],
            "TRT": np.where(drug, "Drug", "Placebo"),
            "SEX": np.where(stream.uniform(size) < 0.5, "F", "M"),
            "BASE": baseline,
            "DISC": discontinued.astype(int),
            "AVAL": baseline + change,
            "CHG": change + 0.0,
        }
    )
