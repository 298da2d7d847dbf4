"""How often a family has a false rejection, and how often the test of interaction is wrong.

python -m validation.multiplicity [TRIALS]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import rdancova_py as rd
from rdancova_py.inference.heterogeneity import welch_test

ARMS = ["0", "1", "2", "3"]
METHODS = (None, "bonferroni", "holm", "hochberg", "dunnett", "fixed_sequence")
SIZES = [60, 20, 20, 20]
# Each arm's true effect and SD, and the covariance of the coefficients that is used.
FAMILIES = {
    "no arm works": ([0, 0, 0, 0], [1, 1, 1, 1], "model"),
    "the first arm works": ([0, 2, 0, 0], [1, 1, 1, 1], "model"),
    "none works, and the doses have twice the SD": ([0, 0, 0, 0], [0.5, 1, 1, 1], "model"),
    "the same, with HC3": ([0, 0, 0, 0], [0.5, 1, 1, 1], "HC3"),
}
# The subjects in each arm of each subgroup, its SD, and whether the errors are skewed.
SUBGROUPS = {
    "two subgroups, 50 an arm": ([50, 50], [1, 1], False),
    "three, with 6, 15 and 60 an arm and unequal SDs": ([6, 15, 60], [2, 1, 1], False),
    "the same, with lognormal errors": ([6, 15, 60], [2, 1, 1], True),
}


def means(rng, sizes, effects, sds, vcov="model", skewed=False):
    arm = np.repeat(np.arange(len(sizes)), sizes)
    base, errors = rng.standard_normal((2, len(arm)))
    errors = np.exp(errors) - np.exp(0.5) if skewed else errors
    change = base + np.array(effects)[arm] + np.array(sds)[arm] * errors
    data = pd.DataFrame({"TRT": np.array(ARMS)[arm], "BASE": base, "CHG": change})
    return rd.lm("CHG ~ BASE + TRT", data).emmeans("TRT", vcov=vcov)


def false_rejections(rng, effects, sds, vcov):
    """An adjusted p-value is never below the plain one, so most trials need no adjustment."""
    found, true_nulls = means(rng, SIZES, effects, sds, vcov), np.array(effects[1:]) == 0
    if found.effects().p_value[true_nulls].min() > 0.05:
        return [False] * len(METHODS)
    return [
        True,
        *(found.effects(adjust=own).p_adjusted[true_nulls].min() <= 0.05 for own in METHODS[1:]),
    ]


def false_interaction(rng, sizes, sds, skewed):
    pairs = zip(sizes, sds, strict=True)
    rows = pd.concat(
        means(rng, [n, n], [0, 1], [sd, sd], skewed=skewed).effects() for n, sd in pairs
    )
    return welch_test(*rows[["estimate", "std_error", "df"]].to_numpy().T).p_value <= 0.05


def main(trials):
    rng = np.random.default_rng(2025)
    print(
        f"In % of {trials:,} trials; the Monte Carlo error is {100 * (0.0475 / trials) ** 0.5:.1f}."
    )
    print("|", " | ".join(["truth", *(own or "none" for own in METHODS)]), "|")
    for name, truth in FAMILIES.items():
        shares = np.mean([false_rejections(rng, *truth) for _ in range(trials)], axis=0)
        print("|", " | ".join([name, *(f"{100 * own:.1f}" for own in shares)]), "|", flush=True)
    for name, truth in SUBGROUPS.items():
        share = np.mean([false_interaction(rng, *truth) for _ in range(trials)])
        print(f"A false interaction in {name}: {100 * share:.1f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.AnalysisWarning)
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
