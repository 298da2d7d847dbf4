"""Imputation over visits, from a DataFrame to the effects, against one gls fit of its model."""

import warnings

import rdancova_py as rd
from benchmarks.measuring import against, best_time, best_time_in_r, peak_megabytes
from validation.real_data import real_file

FIXED = "change ~ factor(VISIT) * (basval + THERAPY)"
GLS = f"""nlme::gls({FIXED}, trial, nlme::corSymm(form = ~ I(VISIT - 3) | PATIENT),
                    nlme::varIdent(form = ~ 1 | VISIT))"""
# rbmi's times, in gls fits, as recorded with its reference numbers.
RBMI_JACKKNIFE, RBMI_BAYES = 30, 30 * 110 / 19
SIMULATED = """
import rdancova_py as rd
data = rd.Scenario(size={size}, visits=6).trial(rng=1)
def analyse():
    model = "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)"
    roles = dict(treatment="TRT", reference="Placebo", flag="DISC", strategy="JR")
    return rd.impute_longitudinal(model, "CHG ~ BASE + TRT", data, **roles).effects()
"""


def against_rbmi() -> None:
    data = rd.read(real_file("chapter15_example.sas7bdat"))
    formulas = f"{FIXED} + us(VISIT | PATIENT)", "change ~ basval + THERAPY"
    roles = {"treatment": "THERAPY", "reference": "PLACEBO", "strategy": "JR"}
    columns = data[["change", "VISIT", "basval", "THERAPY", "PATIENT"]]
    gls = best_time_in_r("loadNamespace('nlme')", GLS, 5, columns)
    print(f"gls on the antidepressant trial, the fit alone: {1000 * gls:.0f} ms")

    def impute(**options):
        return rd.impute_longitudinal(*formulas, data, **roles, **options)

    bayes = {"method": "approximate_bayes", "n_imputations": 1000, "rng": 1}
    for name, options, rbmi, target in (
        ("The jackknife", {}, RBMI_JACKKNIFE, 200),
        ("Approximate Bayes, 1,000 imputations", bayes, RBMI_BAYES, 100),
    ):
        ours = best_time(lambda options=options: impute(**options).effects(), 10)
        faster, result = rbmi * gls / ours, impute(**options)
        print(
            f"{name}: {1000 * ours:.0f} ms, {ours / gls:.3f} gls fits, {faster:.0f} times faster "
            f"than rbmi {against(faster, least=target)}"
        )
        share = best_time(lambda result=result: result.tipping_point(range(50)).table(), 5) / ours
        print(f"  A 50 by 50 tipping grid costs {share:.2f} of that {against(share, most=1)}")


def growth() -> None:
    times = {}
    for size in (1_000, 3_000, 10_000):
        names = {}
        exec(code := SIMULATED.format(size=size), names)  # noqa: S102
        times[size], peak = best_time(names["analyse"], 3), peak_megabytes(f"{code}\nanalyse()")
        print(
            f"The jackknife of {size:,} subjects at 6 visits: {times[size]:.2f} s, "
            f"{peak:.0f} MB {against(peak, most=1000)}"
        )
    ratio = times[10_000] / times[1_000]
    print(f"Ten times the subjects take {ratio:.1f} times as long {against(ratio, most=10)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.AnalysisWarning)
    if real_file("chapter15_example.sas7bdat"):
        against_rbmi()
    else:
        print("The antidepressant trial: not run, since its file was not found")
    growth()
