"""The MMRM, from a DataFrame to linear Kenward-Roger effects at each visit, against nlme's gls."""

import warnings

import pandas as pd

import rdancova_py as rd
from benchmarks.measuring import against, best_time, best_time_in_r
from validation.cases.mmrm import FIXED, long_trial
from validation.real_data import real_file

FEV, BCVA = "FEV1 ~ FEV1_BL + RACE + ARMCD * AVISIT", "BCVA_CHG ~ BCVA_BL + RACE + ARMCD * AVISIT"
GLS = f"""nlme::gls({FEV}, trial, nlme::corSymm(form = ~ VISITN | USUBJID),
                    nlme::varIdent(form = ~ 1 | AVISIT), na.action = na.omit)"""


def effects(fixed: str, data: pd.DataFrame, treatment: str) -> pd.DataFrame:
    formula = f"{fixed} + us(AVISIT | USUBJID)"
    model = rd.mmrm(formula, data, method="Kenward-Roger", vcov="Kenward-Roger-Linear")
    return model.emmeans(treatment, by="AVISIT").effects()


def against_gls() -> None:
    fev, bcva = (pd.read_csv(real_file(f"mmrm/{name}_data.csv")) for name in ("fev", "bcva"))
    gls = best_time_in_r("loadNamespace('nlme')", GLS, 5, fev)
    print(f"gls on fev_data, the fit alone: {1000 * gls:.0f} ms")
    for name, fixed, data, target in (("fev", FEV, fev, 12), ("bcva", BCVA, bcva, 4)):
        ours = best_time(lambda fixed=fixed, data=data: effects(fixed, data, "ARMCD"), 20)
        ratio = f"{gls / ours:.1f} times faster than that {against(gls / ours, least=target)}"
        print(f"{name}_data: {1000 * ours:.1f} ms, {ratio}")


def growth() -> None:
    times = {}
    for size in (2_000, 6_000, 20_000):
        data = long_trial(1, size)
        times[size] = best_time(lambda data=data: effects(FIXED, data, "TRT"), 5)
        print(f"{size:,} subjects at 4 visits: {1000 * times[size]:.0f} ms")
    ratio = times[20_000] / times[2_000]
    print(f"Ten times the subjects take {ratio:.1f} times as long {against(ratio, most=10)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.AnalysisWarning)
    if real_file("mmrm/fev_data.csv"):
        against_gls()
    else:
        print("fev_data and bcva_data: not run, since their files were not found")
    growth()
