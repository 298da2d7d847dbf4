"""The bias and coverage of the responder analysis, against a known truth.

python -m validation.responders [TRIALS [RESAMPLES]]
"""

import sys
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special, stats

import rdancova_py as rd

FORMULAS = "CHG ~ BASE + TRT * DISC", "DISC ~ TRT + BASE"
ARMS = "Placebo", "Drug"
THRESHOLD = -10
# The errors have a mean of 0 and an SD of 20. The skewed ones have a skewness of 1.4.
NORMAL, SKEWED = stats.norm(0, 20), stats.gamma(2, -20 * np.sqrt(2), 20 / np.sqrt(2))


@dataclass(frozen=True)
class Setting:
    """About 30% discontinue, and those on the drug then lose its effect of -10."""

    skewed: bool = False
    size: int = 200
    retrieval: float = 0.5
    slope: float = -5
    options: dict = field(default_factory=dict)

    @property
    def errors(self):
        return SKEWED if self.skewed else NORMAL

    def expected(self, base, arm, stopped):
        return self.slope * base - 10 * arm * (1 - stopped)

    @staticmethod
    def risk(base, arm):
        return special.ndtr(-0.5 + 0.5 * base - 0.2 * arm)

    def trial(self, rng: np.random.Generator) -> pd.DataFrame:
        arm, base = np.arange(self.size) % 2, rng.standard_normal(self.size)
        stopped = (rng.random(self.size) < self.risk(base, arm)).astype(int)
        change = self.expected(base, arm, stopped) + self.errors.ppf(rng.random(self.size))
        change[(stopped == 1) & (rng.random(self.size) > self.retrieval)] = np.nan
        return pd.DataFrame(
            {"TRT": np.take(ARMS, arm), "BASE": base, "DISC": stopped, "CHG": change}
        )

    def truth(self) -> dict[tuple[str, str], float]:
        """Those of the population, by estimand and measure. The share is the drug arm's."""
        base, weights = special.roots_hermitenorm(200)
        arm, found = np.array([[0], [1]]), {}
        on, off = (self.errors.cdf(THRESHOLD - self.expected(base, arm, d)) for d in (0, 1))
        policy = on + self.risk(base, arm) * (off - on)
        for estimand, chances in (("hypothetical", on), ("treatment_policy", policy)):
            placebo, drug = chances @ weights / weights.sum()
            found[estimand, "share"] = drug
            found[estimand, "difference"] = drug - placebo
            found[estimand, "ratio"] = drug / placebo
            found[estimand, "odds_ratio"] = drug / (1 - drug) / (placebo / (1 - placebo))
        return found


def study(setting: Setting, n_trials: int, n_resamples: int = 0) -> pd.DataFrame:
    """By method, estimand and measure: the bias, the coverage, and the rate of the warning."""
    rng, truth, rows = np.random.default_rng(12), setting.truth(), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rd.AnalysisWarning)
        for seed in range(n_trials):
            roles = {"treatment": "TRT", "reference": ARMS[0], **setting.options}
            fit = rd.fit(*FORMULAS, setting.trial(rng), **roles)
            kinds = ("residuals", "subjects") if n_resamples else ()
            for own in (fit, *(fit.bootstrap(n_resamples, rng=seed, resample=k) for k in kinds)):
                result = own.responders(THRESHOLD, better="lower").to_dict()
                shares = [{**row, "measure": "share"} for row in result["means"][1::2]]
                for row in shares + result["effects"]:
                    if own is fit or row["method"] != "analytic":
                        true = truth[row["estimand"], row["measure"]]
                        row["bias"] = row["estimate"] - true
                        row["coverage"] = row["conf_low"] <= true <= row["conf_high"]
                        rows.append({**row, "warned": result["normality"]["flagged"]})
    groups = pd.DataFrame(rows).groupby(["method", "estimand", "measure"], sort=False)
    return groups[["bias", "coverage", "warned"]].mean()


# Each with whether the bootstraps are run too.
SETTINGS = {
    "normal errors": (Setting(), True),
    "10% retrieved, with the prior and HC3": (
        Setting(retrieval=0.1, options={"shift_prior": 1, "vcov": "HC3"}),
        True,
    ),
    "a strong baseline": (Setting(slope=-20), False),
    "a strong baseline, with covariate_variance": (
        Setting(slope=-20, options={"covariate_variance": True}),
        False,
    ),
    "skewed errors": (Setting(skewed=True), False),
    "skewed errors, 2,000 subjects": (Setting(skewed=True, size=2000), False),
}


def main(n_trials: int = 1000, n_resamples: int = 400) -> None:
    for name, (setting, resampled) in SETTINGS.items():
        table = study(setting, n_trials, n_resamples * resampled)
        print(f"{name}, {n_trials:,} trials\n{table.round(3).to_string()}\n", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
