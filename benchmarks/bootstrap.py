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


def subjects_speed(name: str, outcome: str, risk: str, tau: float | None = None) -> None:
    trial = rd.demo_trial()
    fit = rd.fit(outcome, risk, trial, treatment="TRT", reference="Placebo", shift_prior=tau)
    arguments = f'{outcome}, {risk}, trial, "TRT", "Placebo", shift_prior = {tau or "NULL"}'
    setup = f"fit <- fit_joint({arguments})"
    loop = best_time_in_r(setup, "bootstrap_subjects(fit, 1000)", 2, trial)
    refits = best_time_in_r(setup, ONLY_REFITS, 2, trial)
    print(f"1,000 resamples of 200 whole subjects, {name}: the R loop takes {loop:.2f} s")
    for stream, source in (("NumPy", int), ("R", rd.RRandom)):
        ours = best_time(lambda s=source: fit.bootstrap(1000, rng=s(1), resample="subjects"), 20)
        print(
            f"  on {stream}'s stream {1000 * ours:.1f} ms: {loop / ours:.0f} times faster "
            f"{against(loop / ours, least=100)}; {refits / ours:.0f} times faster than R's lm() "
            "and glm() calls alone"
        )


if __name__ == "__main__":
    for model in MODELS:
        speed(*model)
    subjects_speed(MODELS[0][0], OUTCOME, MODELS[0][1])
    subjects_speed("with the prior", "CHG ~ BASE + TRT * DISC", "DISC ~ TRT + BASE", 1)
    peak = peak_megabytes(LARGE)
    print(f"10,000 resamples of 20,000 subjects: {peak:.0f} MB {against(peak, most=500)}")
