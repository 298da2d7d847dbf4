"""The longitudinal model's prior and sandwich, against a known truth.

Run it with `python -m validation.longitudinal_prior`. It takes a few minutes.
"""

import warnings

import numpy as np
import pandas as pd

import rdancova_py as rd

TRIALS, VISITS, PER_ARM, RISK, EFFECT, SD = 500, 3, 100, 0.11, -10, 20
FORMULAS = "CHG ~ factor(VISIT) * (BASE + TRT * DISC)", "DISC ~ TRT"
ROLES = {"treatment": "TRT", "reference": "A", "subject": "ID", "visit": "VISIT", "pooled": True}
ANALYSES = {
    "no prior": {},
    "prior": {"shift_prior": 1},
    "prior, HC3": {"shift_prior": 1, "vcov": "HC3"},
}
# The share retrieved, each arm's true shift, and the SD after discontinuation.
SCENARIOS = {
    "the prior is right": (0.1, (0, 10), 20),
    "the prior is one SD off": (0.1, (0, 30), 20),
    "dropouts vary more": (0.3, (0, 10), 30),
}


def trial(seed, retrieved, shifts, later_sd):
    """AR(1) errors with correlation 0.7, and an effect that grows over the visits."""
    rng, size, steps = np.random.default_rng(seed), 2 * PER_ARM, np.arange(VISITS)
    errors = rng.multivariate_normal(0 * steps, 0.7 ** np.abs(steps[:, None] - steps), size)
    base, stopped = rng.normal(size=(size, 1)), (rng.random((size, VISITS)) < RISK).cumsum(1) > 0
    arm = np.repeat([0, 1], PER_ARM)[:, None]
    change = 5 * base + (EFFECT * arm + np.array(shifts)[arm] * stopped) * (steps + 1) / VISITS
    change += errors * np.where(stopped, later_sd, SD)
    change[stopped & (rng.random((size, 1)) > retrieved)] = np.nan
    subjects = {"ID": np.arange(size), "TRT": np.repeat(["A", "B"], PER_ARM), "BASE": base[:, 0]}
    return pd.DataFrame({name: np.repeat(own, VISITS) for name, own in subjects.items()}).assign(
        VISIT=np.tile(steps + 1, size), DISC=stopped.ravel(), CHG=change.ravel()
    )


def study(scenario, options, trials):
    """Of the final treatment-policy effect."""
    shifts = scenario[1]
    truth = EFFECT + (1 - (1 - RISK) ** VISITS) * (shifts[1] - shifts[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rd.AnalysisWarning)
        tables = (trial(seed, *scenario) for seed in range(trials))
        fits = (rd.fit_longitudinal(*FORMULAS, own, **ROLES, **options) for own in tables)
        rows = pd.concat([fit.effects().tail(1) for fit in fits])
    found = rows.dropna(subset="estimate")
    return {
        "not estimable": 1 - len(found) / trials,
        "bias": (found.estimate - truth).mean(),
        "RMSE": np.sqrt(((found.estimate - truth) ** 2).mean()),
        "coverage": ((found.conf_low < truth) & (truth < found.conf_high)).mean(),
    }


if __name__ == "__main__":
    for name, scenario in SCENARIOS.items():
        found = {label: study(scenario, options, TRIALS) for label, options in ANALYSES.items()}
        print(name, pd.DataFrame(found).T.round(3), sep="\n", flush=True)
