"""Type I error of the longitudinal model under each covariance structure.

Run it with `python -m validation.covariance`. It takes about twenty minutes on two cores.
"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import rdancova_py as rd

TRIALS, VISITS = 1000, 4
FORMULAS = "CHG ~ factor(VISIT) * (BASE + TRT) + DISC", "DISC ~ TRT"
ROLES = {"treatment": "TRT", "subject": "ID", "visit": "VISIT", "pooled": True}
STRUCTURES = ("unstructured", "ar1", "heterogeneous_ar1")
# Subjects in each arm, and the residual SD at the last visit. At the first it is 10.
SCENARIOS = ((20, 10), (20, 20), (60, 20))


def null_trial(seed, per_arm, last_sd):
    """No effect, AR(1) correlation 0.7, 8% stop at each visit, and half of them are retrieved."""
    rng, size, steps = np.random.default_rng(seed), 2 * per_arm, np.arange(VISITS)
    correlation = 0.7 ** np.abs(steps[:, None] - steps)
    errors = rng.multivariate_normal(np.zeros(VISITS), correlation, size)
    base, stopped = rng.normal(size=(size, 1)), (rng.random((size, VISITS)) < 0.08).cumsum(1) > 0
    change = 3 * base + 5 * stopped + errors * np.linspace(10, last_sd, VISITS)
    change[stopped & (rng.random((size, 1)) < 0.5)] = np.nan
    subjects = {"ID": np.arange(size), "TRT": np.repeat(["A", "B"], per_arm), "BASE": base[:, 0]}
    return pd.DataFrame({name: np.repeat(own, VISITS) for name, own in subjects.items()}).assign(
        VISIT=np.tile(steps + 1, size), DISC=stopped.ravel(), CHG=change.ravel()
    )


def analysed(seed, per_arm, last_sd):
    warnings.simplefilter("ignore", rd.AnalysisWarning)
    data, rows = null_trial(seed, per_arm, last_sd), []
    for structure in STRUCTURES:
        row = {"per arm": per_arm, "last SD": last_sd, "covariance": structure, "failed": True}
        try:
            fit = rd.fit_longitudinal(*FORMULAS, data, **ROLES, covariance=structure, reml=True)
        except rd.InputError:
            rows.append(row)
            continue
        p_value = fit.effects().p_value.iloc[-1]
        warned = any("reject the covariance" in note for note in fit.notes)
        found = {"type I error": float(p_value < 0.05), "warned": float(warned), "failed": False}
        rows.append(row if np.isnan(p_value) else row | found)
    return rows


def main():
    jobs = (delayed(analysed)(seed, *own) for own in SCENARIOS for seed in range(TRIALS))
    table = pd.DataFrame([row for rows in Parallel(-1)(jobs) for row in rows])
    print(f"Percent of {TRIALS:,} trials; the final treatment-policy effect, tested at 5%.")
    print((100 * table.groupby(["per arm", "last SD", "covariance"]).mean()).round(1))


if __name__ == "__main__":
    main()
