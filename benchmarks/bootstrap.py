"""The joint model's bootstrap against the loop in r_reference/."""

import rdancova_py as rd
from benchmarks.measuring import against, best_time, best_time_in_r, peak_megabytes

OUTCOME = "CHG ~ BASE + TRT + DISC"
MODELS = (
    ("the paper's model", "DISC ~ TRT + offset(scale(BASE))", 400),
    ("four free coefficients", "DISC ~ TRT + BASE + SEX", 150),
)
ONLY_REFITS = """for (i in 1:1000) {
  glm(fit$discontinuation$model, family = binomial("probit")); lm(fit$outcome$model)
}"""
LARGE = f"""
import rdancova_py as rd
from validation.trials import simulated
fit = rd.fit("{OUTCOME}", "{MODELS[0][1]}", simulated(1, 20_000), treatment="TRT")
fit.bootstrap(10_000, rng=1).effects()
"""


def speed(name: str, risk: str, target: int) -> None:
    trial = rd.demo_trial()
    fit = rd.fit(OUTCOME, risk, trial, treatment="TRT")
    setup = f'fit <- fit_joint({OUTCOME}, {risk}, trial, "TRT")'
    loop = best_time_in_r(setup, "bootstrap_joint(fit, 1000)", 3, trial)
    refits = best_time_in_r(setup, ONLY_REFITS, 3, trial)
    print(f"1,000 resamples of 200 subjects, {name}: the R loop takes {loop:.2f} s")
    for stream, source in (("NumPy", int), ("R", rd.RRandom)):
        ours = best_time(lambda s=source: fit.bootstrap(1000, rng=s(1)), 100)
        verdict = against(loop / ours, least=target) if stream == "NumPy" else ""
        print(
            f"  on {stream}'s stream {1000 * ours:.1f} ms: {loop / ours:.0f} times faster {verdict}"
            f"; {refits / ours:.0f} times faster than R's lm() and glm() calls alone"
        )


if __name__ == "__main__":
    for model in MODELS:
        speed(*model)
    peak = peak_megabytes(LARGE)
    print(f"10,000 resamples of 20,000 subjects: {peak:.0f} MB {against(peak, most=500)}")
