"""The joint model: links, arms, covariates, interactions, endpoints, aliasing and sparse arms."""

import numpy as np
import pandas as pd

import rdancova_py as rd
from rdancova_py.inference.options import TestOptions
from validation.cases.case import Case
from validation.real_data import real_file
from validation.trials import simulated

PLAIN, BY_ARM = "CHG ~ BASE + TRT + DISC", "CHG ~ BASE + TRT * DISC"
PAPER, FREE = "DISC ~ TRT + offset(scale(BASE))", "DISC ~ TRT + BASE"
CASES: list[Case] = []


def add(name, outcome=PLAIN, risk=FREE, *, arms=2, edit=None, test=None, resamples=0, **options):
    def build():
        data = simulated(sum(name.encode()), arms=arms)
        data = edit(data) if edit else data
        fit = rd.fit(outcome, risk, data, **{"treatment": "TRT", **options})
        fit = fit.bootstrap(resamples, rng=rd.RRandom(7)) if resamples else fit
        return fit._checks(TestOptions(**(test or {})))[0]

    CASES.append(Case("joint", name, build))


def unseen(where):
    return lambda data: data.assign(CHG=data.CHG.mask(data.eval(where)))


def staying(where):
    return lambda data: data.assign(DISC=data.DISC.mask(data.eval(where), 0))


def flag_as(yes, no):
    return lambda data: data.assign(DISC=pd.Series([no, yes])[data.DISC].to_numpy())


def with_gaps(data):
    rows = np.arange(len(data))
    return data.assign(
        BASE=data.BASE.mask(rows % 31 == 0),
        TRT=data.TRT.mask(rows == 5),
        DISC=data.DISC.mask(rows == 8),
        AGE=data.AGE.mask(rows == 11, -1),
    )


for link in ("probit", "logit", "cloglog"):
    add(f"{link}, the paper's model", risk=PAPER, link=link, reference="Placebo")
    add(f"{link}, three arms, a shift for each", BY_ARM, arms=3, link=link, reference="Placebo")
    add(f"{link}, bootstrap", BY_ARM, link=link, resamples=20)

add("four arms, R's first level as reference", arms=4)
add("three arms, bootstrap", risk=PAPER, arms=3, reference="Placebo", resamples=20)
add("covariates", f"{PLAIN} + AGE + SEX + SITE", f"{FREE} + SEX + log(AGE)")
add("arm by baseline", "CHG ~ TRT * BASE + DISC", "DISC ~ TRT * scale(BASE)")
add("shift by baseline and sex", "CHG ~ TRT + DISC * (BASE + SEX)")
add("three-way interaction", "CHG ~ BASE * TRT * DISC")
add("splines", "CHG ~ ns(BASE, 3) + poly(AGE, 2) + TRT + DISC", "DISC ~ TRT + bs(AGE, 3)")
add("no intercept", "CHG ~ 0 + TRT + BASE + DISC", "DISC ~ 0 + TRT + BASE")
add("final value", "AVAL ~ BASE + TRT + DISC")
add("final value with an offset", "AVAL ~ offset(BASE) + TRT + DISC")
add("computed change", "I(AVAL - BASE) ~ BASE + TRT + DISC")
add("percent change", "I(100 * (AVAL - BASE) / BASE) ~ BASE + TRT + DISC")
add("a shift in one arm only", 'CHG ~ BASE + TRT + I(DISC * (TRT == "active"))')
add("levels set in the formula", 'CHG ~ relevel(factor(TRT), "Placebo") + DISC', arms=3)
add("sum contrasts", "CHG ~ C(factor(TRT), sum) * factor(DISC) + BASE", arms=3)
add(
    "numeric arms",
    "CHG ~ BASE + factor(DOSE) + DISC",
    "DISC ~ log(DOSE + 1) + BASE",
    arms=3,
    treatment="DOSE",
    reference=10,
)
add(
    "ordered arms",
    arms=3,
    edit=lambda d: d.assign(TRT=pd.Categorical(d.TRT, d.TRT.unique(), ordered=True)),
    reference="active",
)

add("logical flag", BY_ARM, edit=flag_as(True, False))
add("Y/N flag", BY_ARM, edit=flag_as("Y", "N"))
add("yes/no flag", edit=flag_as("yes", "no"))
add("Y/blank flag", edit=flag_as("Y", ""))
add("missing covariates, arm and flag", f"{PLAIN} + log(AGE)", PAPER, edit=with_gaps)

add("aliased covariate", f"{PLAIN} + I(2 * BASE)", f"{FREE} + I(BASE - 1)")
add("cells without margins", "CHG ~ BASE + TRT:factor(DISC)")
add("a site with no endpoint", f"{PLAIN} + SITE", edit=unseen("SITE == 'north'"))
add("no retrieved dropouts", edit=unseen("DISC == 1"))
add("no retrieved dropouts, text flag", edit=lambda d: flag_as("Y", "N")(unseen("DISC == 1")(d)))
add("an arm without retrieved", BY_ARM, arms=3, edit=unseen("DISC == 1 and TRT == 'High dose'"))
add("an arm without endpoints", arms=3, edit=unseen("TRT == 'High dose'"))
add("an arm where nobody stops", edit=staying("TRT == 'active'"))
add("an arm where nobody stops, a shift for each", BY_ARM, edit=staying("TRT == 'active'"))
add("nobody stops", edit=staying("BASE > 0"))
add("24 subjects, bootstrap", risk="DISC ~ TRT", edit=lambda d: d.head(24), resamples=30)

add("non-inferiority", test={"null": 4, "alternative": "less", "level": 0.975}, resamples=20)
add("superiority", test={"alternative": "greater", "level": 0.9}, resamples=20)
PRIOR = {"reference": "Placebo", "shift_prior": 1.0}
for kind in ("model", "HC0", "HC1", "HC2", "HC3"):
    add(f"prior, {kind} errors", BY_ARM, arms=3, vcov=kind, **PRIOR)
    add(
        f"{kind} errors with the covariates' variance",
        "CHG ~ TRT * BASE + DISC",
        vcov=kind,
        covariate_variance=True,
    )
ROBUST = {**PRIOR, "vcov": "HC3"}
add(
    "prior, an arm without retrieved",
    BY_ARM,
    arms=3,
    edit=unseen("DISC == 1 and TRT == 'High dose'"),
    **ROBUST,
)
add(
    "prior, nobody retrieved, text flag",
    BY_ARM,
    edit=lambda d: flag_as("Y", "N")(unseen("DISC == 1")(d)),
    **ROBUST,
)
add("prior, an arm where nobody stops", BY_ARM, edit=staying("TRT == 'active'"), **ROBUST)
add(
    "prior, offset and aliasing",
    "AVAL ~ offset(BASE + 2 * DISC) + TRT * DISC + AGE + I(2 * AGE)",
    **ROBUST,
)
add("prior, a site with no endpoint", f"{BY_ARM} + SITE", edit=unseen("SITE == 'north'"), **ROBUST)
add("prior, cells without margins", "CHG ~ BASE + TRT:factor(DISC)", **ROBUST)
add("prior, shift by baseline", f"{BY_ARM} + BASE:DISC", covariate_variance=True, **ROBUST)
add("a tight prior", BY_ARM, **{**ROBUST, "shift_prior": 0.01})
add("all pairs", arms=4, test={"comparisons": "all"})


def over_tau(edit):
    fit = rd.fit(BY_ARM, FREE, edit(simulated(5, arms=3)), treatment="TRT", **ROBUST)
    return fit.prior_sensitivity()._checks(TestOptions())[0]


CASES.append(
    Case("joint", "prior, over tau", lambda: over_tau(unseen("DISC == 1 and TRT == 'active'")))
)


def actg(risk):
    outcome = "I(cd496 - cd40) ~ cd40 + factor(arms) + offtrt"
    fit = rd.fit(outcome, risk, real_file("ACTG175.txt"), treatment="arms")
    return fit.bootstrap(20, rng=rd.RRandom(175))._checks(TestOptions())[0]


for slope in ("offset(scale(cd40))", "cd40"):
    risk = f"offtrt ~ factor(arms) + {slope}"
    CASES.append(Case("joint", f"ACTG 175, {slope}", lambda r=risk: actg(r), ("ACTG175.txt",)))
