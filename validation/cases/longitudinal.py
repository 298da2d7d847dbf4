"""The longitudinal model: its outcome part against nlme's gls, and each probit against glm."""

import numpy as np

import rdancova_py as rd
from rdancova_py.analyses.longitudinal.options import LONG_NAMES
from rdancova_py.inference.options import TestOptions
from validation.cases.case import Case
from validation.real_data import antidepressant_fit, pilot_fit
from validation.trials import simulated_visits

EACH, LAGGED = "CHG ~ VISIT * (BASE + TRT + DISC)", "DISC ~ TRT + BASE + previous(CHG)"
CASES: list[Case] = []


def add(name, outcome=EACH, risk=LAGGED, *, edit=None, arms=2, **options):
    def build():
        data = simulated_visits(sum(name.encode()), arms=arms)
        columns = {"treatment": "TRT", "subject": "USUBJID", "visit": "VISIT"}
        fit = rd.fit_longitudinal(outcome, risk, edit(data) if edit else data, **columns, **options)
        return fit._checks(TestOptions())[0]

    CASES.append(Case("longitudinal", name, build))


def ragged(data):
    """Gaps, no rows for the lost, and no order."""
    rows = np.arange(len(data))
    kept = data[(data.CHG.notna() & (rows % 11 != 0)) | ((rows % 3 == 0) & (data.DISC == 1))]
    return kept.iloc[np.argsort(rd.RRandom(1).uniform(len(kept)))]


def in_weeks(data):
    """At uneven times."""
    weeks = {"Week 4": 1.5, "Week 8": 4.0, "Week 12": 12.0}
    return data.assign(VISIT=data.VISIT.astype(str).map(weeks))


for structure in (*LONG_NAMES, "toep", "toeph", "ad", "adh"):
    add(f"{structure}, ML", covariance=structure)
    add(f"{structure}, REML, with gaps", edit=ragged, covariance=structure, reml=True)
add("a covariance for each arm", edit=ragged, arms=3, reference="A", covariance_by_arm=True)
add("Kenward-Roger", reml=True, method="Kenward-Roger")
add("sp_exp", EACH.replace("VISIT", "factor(VISIT)"), edit=in_weeks, covariance="sp_exp")
add("three arms, a shift for each", "CHG ~ VISIT * TRT + BASE + TRT:DISC", arms=3, reference="A")
add("a shift at the last visit only", 'CHG ~ VISIT * TRT + I(DISC * (VISIT == "Week 12"))')
add(
    "pooled, with a fixed slope",
    risk="DISC ~ VISIT + TRT + offset(scale(BASE)) + previous(CHG)",
    pooled=True,
)
add("partly pooled, logit", pooled=[["Week 8", "Week 12"]], link="logit")
add(
    "not linear in the previous outcome",
    risk="DISC ~ TRT + I(previous(CHG) > 0) + abs(previous(CHG))",
)
add("no previous outcome, and an offset", "AVAL ~ offset(BASE) + VISIT * TRT + DISC", "DISC ~ TRT")
add("text flag", edit=lambda d: d.assign(DISC=np.where(d.DISC, "Y", "N")))
add("no retrieved dropouts", edit=lambda d: d.assign(CHG=d.CHG.mask(d.DISC == 1)))
OWN, PRIOR = "CHG ~ VISIT * (BASE + TRT * DISC)", {"reference": "A", "shift_prior": 1.0}
add("prior", OWN, **PRIOR)
add(
    "HC3, the covariates' variance",
    "CHG ~ VISIT * (BASE * TRT + DISC)",
    vcov="HC3",
    covariate_variance=True,
)
add("prior and HC3, with gaps", OWN, edit=ragged, arms=3, reml=True, vcov="HC3", **PRIOR)
add("prior and HC3, a covariance for each arm", OWN, covariance_by_arm=True, vcov="HC3", **PRIOR)
add(
    "prior, nobody retrieved",
    OWN,
    edit=lambda d: d.assign(CHG=d.CHG.mask(d.DISC == 1)),
    vcov="HC3",
    **PRIOR,
)
add(
    "prior at the last visit only",
    'AVAL ~ offset(BASE) + VISIT * TRT + TRT:I(DISC * (VISIT == "Week 12"))',
    "DISC ~ TRT",
    **PRIOR,
)
add("prior, shifts that the visits share", "CHG ~ VISIT * TRT + TRT:DISC", **PRIOR)
add("one visit", "CHG ~ BASE + TRT + DISC", edit=lambda d: d[d.VISIT == "Week 12"])

for name, fit, needs in (
    ("the antidepressant trial", antidepressant_fit, ("chapter15_example.sas7bdat",)),
    ("the CDISC pilot", pilot_fit, ("adam_adqsadas.rda", "adsl.xpt")),
):
    CASES.append(Case("longitudinal", name, lambda f=fit: f()._checks(TestOptions())[0], needs))
