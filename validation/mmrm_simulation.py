"""Bias and coverage of the MMRM's final effect, with its assumptions met and broken.

Run it with `python -m validation.mmrm_simulation [TRIALS]`. The 1,000 trials take a few minutes.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import rdancova_py as rd

PER_ARM, EFFECT, SDS = 30, -4.0, np.array([4.0, 6.0, 8.0, 12.0])
ANALYSES = {
    "us": {"method": "Kenward-Roger", "vcov": "Kenward-Roger-Linear"},
    "cs": {"method": "Kenward-Roger", "vcov": "Kenward-Roger-Linear"},
    "cs, sandwich": {"vcov": "Empirical-Bias-Reduced"},
}
STUDY = (
    *(("missing at random", analysis) for analysis in ANALYSES),
    ("skewed errors", "us"),
    ("missing not at random", "us"),
)


def trial(seed, scenario):
    """Subjects stop after a bad outcome. Not at random, those on the drug stop just before one."""
    rng, size, steps = np.random.default_rng(seed), 2 * PER_ARM, np.arange(len(SDS))
    shape = size, len(steps)
    draws = (
        rng.exponential(size=shape) - 1 if scenario == "skewed errors" else rng.normal(size=shape)
    )
    errors = draws @ np.linalg.cholesky(0.7 ** np.abs(steps[:, None] - steps)).T
    base, drug = rng.normal(size=(size, 1)), np.arange(size)[:, None] % 2
    change = 2 * base + EFFECT * drug * steps / steps[-1] + errors * SDS
    cause = (change / SDS)[:, :-1]
    if scenario == "missing not at random":
        cause = np.where(drug, 2 * errors[:, 1:], cause)
    change[:, 1:][(cause + rng.normal(size=cause.shape) > 1.8).cumsum(axis=1) > 0] = np.nan
    subjects = {"ID": np.arange(size), "DRUG": drug[:, 0], "BASE": base[:, 0]}
    table = pd.DataFrame({name: np.repeat(own, len(steps)) for name, own in subjects.items()})
    return table.assign(VISIT=np.tile(steps, size), CHG=change.ravel())


def operating_characteristics(scenario, analysis, trials):
    formula = f"CHG ~ factor(VISIT) * (BASE + DRUG) + {analysis.partition(',')[0]}(VISIT | ID)"
    rows = []
    for seed in range(trials):
        model = rd.mmrm(formula, trial(seed, scenario), **ANALYSES[analysis])
        rows.append(model.emmeans("DRUG", at={"VISIT": len(SDS) - 1}).effects())
    found = pd.concat(rows)
    return {
        "bias": found.estimate.mean() - EFFECT,
        "bias_se": found.estimate.sem(),
        "sd": found.estimate.std(),
        "mean_se": found.std_error.mean(),
        "coverage": ((found.conf_low < EFFECT) & (found.conf_high > EFFECT)).mean(),
    }


def main():
    warnings.simplefilter("ignore", rd.AnalysisWarning)
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print(f"{trials:,} trials of {PER_ARM} subjects an arm. The true effect is {EFFECT:g}.")
    print(pd.DataFrame({own: operating_characteristics(*own, trials) for own in STUDY}).T.round(3))


if __name__ == "__main__":
    main()
