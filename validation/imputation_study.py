"""How imputation over visits does against a known truth, by each kind of inference.

Run it with `make imputation-study`, or with `python -m validation.imputation_study [LABEL ...]`.
It takes about 18 minutes of processor time.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import rdancova_py as rd
from rdancova_py.random.draws import draws_from
from rdancova_py.simulation.generation import generate

TRIALS, SEED = 800, 15
# The shift of 10 takes away the drug's whole effect, and the mean change on placebo is 0. So both
# jump to reference and return to baseline hold at the final visit. Bad visits make subjects stop.
MET = rd.Scenario(
    name="met", visits=3, shift=[0, 10], retrieval=0.4, baseline_slope=0.5, outcome_slope=0.5
)
NULL = replace(MET, name="null", effect=0, shift=0)
# The 30% who stop the drug do so much worse than on placebo that its effect is 0 in all.
BROKEN = replace(MET, name="broken", effect=-6, shift=[0, 20], outcome_slope=0)
SCENARIOS = (MET, NULL, BROKEN)

_BOOTSTRAP = "strategy=JR, resampling=bootstrap, n_resamples=199"
_GIBBS = "strategy=JR, method=bayes, warm_up=20, thinning=2"
METHODS = {
    "jackknife": "strategy=JR",
    "anchored": "strategy=JR, variance=anchored",
    "percentile": _BOOTSTRAP,
    "normal": f"{_BOOTSTRAP}, interval=normal",
    "approximate-bayes": "strategy=JR, method=approximate_bayes",
    "bayes": _GIBBS,
    "bootstrap-ml": "strategy=JR, method=bootstrap_ml, n_resamples=100",
    "baseline": "strategy=RTB",
    "centred": f"{_GIBBS}, shift_prior=0.5",
    "retrieved": "strategy=MAR, shifts=by_arm",
}
IMPUTATIONS, THRESHOLD = 40, -10
LABELS = (*METHODS, "responders")


def figures(label: str, n_trials: int = TRIALS, workers: int | None = None) -> pd.DataFrame:
    """A row for each scenario. Each method meets the same trials."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rd.AnalysisWarning)
        study = rd.simulate(
            SCENARIOS,
            methods=[f"impute_longitudinal({METHODS[label]})"],
            n_trials=n_trials,
            n_imputations=IMPUTATIONS,
            rng=SEED,
            workers=workers,
        )
    table, trials = study.table().set_index("scenario"), study.trials().groupby("scenario")
    return table.assign(sd=trials.estimate.std(), std_error=trials.std_error.mean())


def true_difference(scenario: rd.Scenario) -> float:
    """Of the shares of responders, counted in the complete data of 4 million subjects."""
    whole, draws, shares = replace(scenario, size=1_000_000, retrieval=1), draws_from(0), []
    for trial in (generate(whole, draws) for _ in range(4)):
        shares.append([np.mean(trial.change[trial.arm == arm, -1] <= THRESHOLD) for arm in (0, 1)])
    return 0.0 if scenario == NULL else float(np.diff(shares).mean())


def responder_effect(scenario: rd.Scenario, number: int) -> pd.Series:
    rng = np.random.default_rng([SEED, number])
    result = rd.impute_longitudinal(
        "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)",
        "CHG ~ BASE + TRT",
        scenario.trial(rng=rng),
        treatment="TRT",
        reference="Placebo",
        flag="DISC",
        strategy="JR",
        method="approximate_bayes",
        n_imputations=IMPUTATIONS,
        rng=rng,
    )
    effects = result.responders(THRESHOLD, better="lower").effects()
    return effects[effects.measure == "difference"].iloc[-1]


def responder_figures(n_trials: int = TRIALS) -> pd.DataFrame:
    """As `figures`, for the difference of shares in percentage points."""
    rows = {}
    for scenario in SCENARIOS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rd.AnalysisWarning)
            found = pd.DataFrame(responder_effect(scenario, at) for at in range(n_trials))
        truth, found = true_difference(scenario), found.dropna(subset="estimate")
        each = pd.DataFrame(
            {
                "bias": 100 * (found.estimate - truth),
                "rejection": found.p_value <= 0.05,
                "coverage": (found.conf_low <= truth) & (truth <= found.conf_high),
            }
        )
        rows[scenario.name] = {
            **each.mean(),
            **each.sem().add_suffix("_mc_error"),
            "truth": 100 * truth,
            "sd": 100 * found.estimate.std(),
            "std_error": 100 * found.std_error.mean(),
            "n_failed": n_trials - len(found),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def shown(table: pd.DataFrame) -> str:
    """Each figure has its Monte Carlo error in parentheses."""
    cells = table[["truth", "sd", "std_error"]].map("{:.2f}".format)
    for name, scale, digits in (("bias", 1, 2), ("rejection", 100, 1), ("coverage", 100, 1)):
        pairs = zip(scale * table[name], scale * table[f"{name}_mc_error"], strict=True)
        cells[name] = [f"{value:.{digits}f} ({error:.{digits}f})" for value, error in pairs]
    return cells.assign(failed=table.n_failed).rename_axis(None).to_string()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", nargs="*", metavar="LABEL", help=f"Of {', '.join(LABELS)}.")
    parser.add_argument("--trials", type=int, default=TRIALS, help="In each scenario.")
    parser.add_argument("--workers", type=int, help="By default there is one for each core.")
    given = parser.parse_args()
    if unknown := set(given.labels) - set(LABELS):
        parser.error(f"There is no method {min(unknown)!r}. Choose from {', '.join(LABELS)}.")
    print(f"The treatment-policy effect at the final visit, in {given.trials:,} trials.")
    for label in given.labels or LABELS:
        table = (
            figures(label, given.trials, given.workers)
            if label in METHODS
            else responder_figures(given.trials)
        )
        print(f"\n{label}\n{shown(table)}", flush=True)


if __name__ == "__main__":
    main()
