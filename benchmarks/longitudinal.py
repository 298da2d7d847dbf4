"""The outcome fit against nlme's gls, the bootstrap, and the time and memory of large trials."""

import warnings

import numpy as np
import pandas as pd
from scipy import special

import rdancova_py as rd
from benchmarks.measuring import against, best_time, best_time_in_r, peak_megabytes
from rdancova_py.analyses.longitudinal.bootstrap import bootstrap_longitudinal
from rdancova_py.models.repeated.fitting import fit_repeated
from rdancova_py.models.repeated.observations import Observations
from rdancova_py.random.draws import draws_from
from validation.real_data import antidepressant_fit, pilot_fit, real_file

FORMULAS = "CHG ~ factor(VISIT) * (BASE + TRT + DISC)", "DISC ~ TRT + BASE + previous(CHG)"
COLUMNS = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT"}
GLS = """nlme::gls({}, trial, nlme::corSymm(form = ~ time | id), nlme::varIdent(form = ~ 1 | time),
                   method = "ML")"""
LARGE = "from benchmarks.longitudinal import analyse, large_trial; analyse(large_trial({}, {}))"


def speed(name: str, fit, runs: int) -> None:
    arrays = fit._analysis.model.design
    design = arrays.columns.widen(arrays.rows)[..., :-1]
    ours = best_time(
        lambda: fit_repeated(Observations.on_grid(design, arrays.outcome), "us", reml=False), 30
    )
    subject, visit = np.nonzero(~np.isnan(arrays.outcome))
    columns = {f"x{at}": column for at, column in enumerate(design[subject, visit].T)}
    rows = pd.DataFrame(
        {**columns, "y": arrays.outcome[subject, visit], "id": subject, "time": visit + 1}
    )
    work = GLS.format(f"y ~ 0 + {' + '.join(columns)}")
    theirs = best_time_in_r("loadNamespace('nlme')", work, runs, rows)
    print(
        f"{name}: gls {theirs:.2f} s, ours {1000 * ours:.1f} ms from the same design matrix: "
        f"{theirs / ours:.0f} times faster {against(theirs / ours, least=30)}"
    )


def large_trial(size: int, visits: int) -> pd.DataFrame:
    """AR(1) errors. About 30% stop, more of them after a high outcome, and half are retrieved."""
    rng, steps = np.random.default_rng(1), np.arange(visits)
    errors = rng.multivariate_normal(0 * steps, 0.8 ** np.abs(steps[:, None] - steps), size)
    base, arm = rng.normal(size=(size, 1)), np.arange(size)[:, None] % 2
    change = 3 * base - 5 * arm * (steps + 1) / visits + 10 * errors
    previous = np.column_stack([np.zeros(size), change[:, :-1]])
    risk = special.ndtr(special.ndtri(0.3 / visits) + previous / 30)
    stopped = (rng.random(risk.shape) < risk).cumsum(axis=1) > 0
    change = np.where(stopped & (rng.random((size, 1)) < 0.5), np.nan, change + 5 * stopped)
    subjects = {"USUBJID": np.arange(size), "TRT": np.where(arm, "B", "A"), "BASE": base}
    return pd.DataFrame({name: np.repeat(own, visits) for name, own in subjects.items()}).assign(
        VISIT=np.tile(steps + 1, size), DISC=1 * stopped.ravel(), CHG=change.ravel()
    )


def analyse(data: pd.DataFrame) -> pd.DataFrame:
    return rd.fit_longitudinal(*FORMULAS, data, **COLUMNS).effects()


def bootstrap(name: str, fit) -> None:
    """Against the same resamples one at a time from their rows."""
    analysis = fit._analysis
    given = analysis.model, analysis.estimands.means
    alone = (
        best_time(lambda: bootstrap_longitudinal(*given, 50, draws_from(1), by_counts=False), 3)
        / 50
    )
    ours = best_time(lambda: fit.bootstrap(500, rng=1), 3) / 500
    print(
        f"{name}: a resample takes {1000 * ours:.1f} ms in a block and {1000 * alone:.1f} ms "
        f"from its own rows: {alone / ours:.1f} times faster"
    )


def large(size: int, visits: int, megabytes: int) -> None:
    """The whole analysis with its diagnostics. The memory is that of a fresh process."""
    peak = peak_megabytes(LARGE.format(size, visits))
    data = large_trial(size, visits)
    seconds = best_time(lambda: analyse(data), 2)
    memory = f"{peak:.0f} MB {against(peak, most=megabytes)}"
    print(f"{size:,} subjects, {visits} visits: {seconds:.1f} s, {memory}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.AnalysisWarning)
    if real_file("chapter15_example.sas7bdat"):
        speed("The antidepressant trial", antidepressant_fit(), 5)
    else:
        print("The antidepressant trial: not run, since its file was not found")
    if real_file("adam_adqsadas.rda") and real_file("adsl.xpt"):
        bootstrap("The CDISC pilot", pilot_fit())
    else:
        print("The CDISC pilot: not run, since its files were not found")
    data = rd.Scenario(size=300, visits=6, outcome_slope=0.5).trial(rng=1)
    bootstrap(
        "300 subjects, 6 visits", rd.fit_longitudinal(*FORMULAS, data, **COLUMNS, pooled=True)
    )
    data = rd.Scenario(size=1000, visits=8, outcome_slope=0.5).trial(rng=1)
    data["CHG"] = data.CHG.mask(rd.RRandom(1).uniform(len(data)) < 0.05)
    speed(
        "1,000 subjects, 8 visits, 5% of them missed",
        rd.fit_longitudinal(*FORMULAS, data, **COLUMNS),
        1,
    )
    large(60_000, 3, 1000)
    large(2000, 30, 1500)
    large(2000, 50, 1500)
