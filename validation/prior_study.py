"""How the prior on the shifts and HC3 errors do, beside the models without them.

Run it with `make prior-study`, or with `python -m validation.prior_study [GROUP ...]`. It takes
about six minutes of processor time.
"""

import argparse
import warnings

import pandas as pd

import rdancova_py as rd
from validation.prior_cases import GROUPS, METHODS, Case

TRIALS, SEED = 2000, 500_000
PERCENT = ["coverage", "rejection", "for_drug", "failed"]


def figures(case: Case, n_trials: int = TRIALS, workers: int | None = None) -> pd.DataFrame:
    """A row for each method's treatment-policy effect, over the trials that it could analyse.

    `for_drug` is the percentage of tests that reject in the drug's favour.
    """
    labels = {METHODS[label]: label for label in case.methods}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rd.AnalysisWarning)
        study = rd.simulate(
            case.scenario,
            methods=list(labels),
            n_trials=n_trials,
            rng=rd.RRandom(SEED),
            workers=workers,
        )
    policy = "estimand == 'treatment_policy'"
    table, trials = study.table().query(policy).set_index("method"), study.trials().query(policy)
    analysed = trials.dropna(subset="estimate")
    table["for_drug"] = (analysed.conf_high < 0).groupby(analysed.method).mean()
    table["failed"] = table.n_failed / n_trials
    table[[*PERCENT, "coverage_mc_error"]] *= 100
    return table.rename(index=labels)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"Of {', '.join(GROUPS)}.")
    parser.add_argument("--workers", type=int, help="By default there is one for each core.")
    given = parser.parse_args()
    if unknown := set(given.groups) - set(GROUPS):
        parser.error(f"There is no group {min(unknown)!r}. Choose from {', '.join(GROUPS)}.")
    print(f"The treatment-policy effect in {TRIALS:,} trials. A case starts with its true shifts.")
    columns = ["truth", "bias", "bias_mc_error", "rmse", "length", *PERCENT]
    for group in given.groups or GROUPS:
        for case in GROUPS[group]:
            table = figures(case, workers=given.workers)[columns].rename_axis(None)
            print(f"\n{group}: {case.scenario.name}")
            print(table.to_string(float_format="{:.2f}".format), flush=True)


if __name__ == "__main__":
    main()
