"""The MMRM against nlme's gls. `validation/mmrm_package.py` takes the same models to mmrm."""

import numpy as np
import pandas as pd

import rdancova_py as rd
from rdancova_py.inference.options import TestOptions
from validation.cases.case import Case
from validation.real_data import real_file

VISITS = ("Week 4", "Week 8", "Week 12", "Week 16")
FIXED = "CHG ~ BASE + SEX + TRT * AVISIT"
# By name: what fits the model, and the arguments of its means.
MODELS = {}


def long_trial(seed, size=90, arms=2):
    """With gaps and dropouts, unequal variances, and a covariate that changes over time."""
    stream, count = rd.RRandom(seed), len(VISITS)
    subject, step = np.divmod(np.arange(size * count), count)
    base, arm = 50 + 8 * stream.normal(size), np.arange(size) % arms
    root = np.linalg.cholesky(0.3 + 0.7 * 0.6 ** np.abs(step[:count, None] - step[:count]))
    errors = (stream.normal(size * count).reshape(size, count) @ root.T).ravel() * (4 + step)
    change = errors - 0.3 * (base[subject] - 50) - (1 + arm[subject]) * step
    missed = (stream.uniform(size * count) < 0.08) | (step > 1 + stream.integers(6, size)[subject])
    return pd.DataFrame(
        {
            "USUBJID": [f"S{number:03}" for number in subject],
            "TRT": np.array(["Placebo", "Drug", "High"])[arm[subject]],
            "SEX": np.array(["F", "M"])[stream.integers(2, size)[subject]],
            "BASE": base[subject],
            "AVISIT": np.array(VISITS)[step],
            "WEEK": 4 + 4 * step,
            "DAY": 28 * (1 + step) + stream.integers(9, size * count) - 4,
            "DOSE": 10 * stream.uniform(size * count),
            "W": 0.5 + stream.uniform(size * count),
            "CHG": np.where(missed, np.nan, change),
        }
    ).round(3)


def add(
    name, term="us(AVISIT | USUBJID)", fixed=FIXED, *, edit=None, arms=2, means=None, **options
):
    def fit():
        data = long_trial(sum(name.encode()), arms=arms)
        return rd.mmrm(f"{fixed} + {term}", edit(data) if edit else data, **options)

    MODELS[name] = fit, {"specs": "TRT", "by": "AVISIT", "reference": "Placebo", **(means or {})}


def checks(name, packages):
    """Of the model and of its means, for an R that has these packages."""
    fit, means = MODELS[name]
    model = fit()
    return model._check(packages), model.emmeans(**means)._check(TestOptions(), packages)


def without_week_12(data):
    return data.assign(CHG=data.CHG.mask(data.WEEK == 12))


def shuffled(data):
    return data.dropna().iloc[np.argsort(rd.RRandom(1).uniform(data.CHG.count()))]


for structure in ("us", "cs", "csh", "ar1", "ar1h", "toep", "toeph"):
    add(structure, f"{structure}(AVISIT | USUBJID)", method="Kenward-Roger")
add("sp_exp, at each subject's own days", "sp_exp(DAY | USUBJID)", method="Kenward-Roger")
add("ML, weights and no order", "ar1h(AVISIT | USUBJID)", edit=shuffled, reml=False, weights="W")
add("an empty visit, dropped", "ar1(AVISIT | USUBJID)", edit=without_week_12)
add("an empty visit, kept", "ar1(AVISIT | USUBJID)", edit=without_week_12, drop_visit_levels=False)
add(
    "three arms, a changing covariate and proportional weights",
    fixed="CHG ~ DOSE + scale(BASE) + TRT * (SEX + AVISIT)",
    arms=3,
    means={"weights": "proportional"},
    contrasts={"SEX": "contr.sum"},
    vcov="Empirical-Bias-Reduced",
)
add(
    "a numeric visit and counterfactual means",
    "us(WEEK | USUBJID)",
    "CHG ~ TRT * (BASE + factor(WEEK))",
    means={"by": "WEEK", "weights": "counterfactual", "covariate_variance": True},
)
add(
    "an empty cell",
    edit=lambda d: d.assign(CHG=d.CHG.mask((d.WEEK == 16) & (d.TRT == "High"))),
    arms=3,
    method="Between-Within",
)

CASES = [
    Case("mmrm", f"{name}: {part}", lambda name=name, at=at: checks(name, {})[at])
    for name in MODELS
    for at, part in enumerate(("model", "means"))
]


def antidepressant():
    formula = "change ~ factor(VISIT) * (basval + THERAPY) + us(VISIT | PATIENT)"
    model = rd.mmrm(formula, real_file("chapter15_example.sas7bdat"))
    return model.emmeans("THERAPY", by="VISIT", reference="PLACEBO")._check(TestOptions(), {})


CASES.append(
    Case("mmrm", "the antidepressant trial", antidepressant, ("chapter15_example.sas7bdat",))
)
