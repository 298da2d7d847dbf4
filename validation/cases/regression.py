"""`lm` and `glm` on their own, against R and against emmeans, car and sandwich."""

import numpy as np

import rdancova_py as rd
from rdancova_py.formula.columns import read_columns
from rdancova_py.inference.options import TestOptions
from rdancova_py.r.comparison import Check
from rdancova_py.r.quantities import flatten_model
from validation.cases.case import Case
from validation.trials import simulated


def case(function, formula, **options):
    def build():
        data = simulated(11, arms=3)
        record = getattr(rd, function)(formula, data, **options)._model.record()
        quantities = list(flatten_model("model", record))
        columns = read_columns(data, data.columns)
        return Check(f"check_{function}", columns, {"formula": formula}, options, quantities)

    return Case("regression", " ".join([function, *options.values(), formula]), build)


CASES = [
    case("lm", "AVAL - BASE ~ I(AGE^2) + scale(CHG > 0) + offset(log(AGE))"),
    case("lm", "CHG ~ TRT:SEX"),
    case("lm", "CHG ~ BASE:SITE + SEX:SITE"),
    case("lm", "CHG ~ 0 + I(AGE > 50 & !SITE %in% c('West')) + ordered(DOSE)"),
    case("lm", "log(AVAL) ~ cut(AGE, 3) + ns(BASE, df = 3)"),
    case("glm", "factor(SEX) ~ CHG + TRT + I(-CHG)", link="logit"),
    case("glm", "I(CHG > 0) ~ poly(AGE, 2) + offset(BASE / 200)", link="probit"),
    case("glm", "DISC ~ 0 + SITE + offset(scale(BASE))", link="cloglog"),
]


def data():
    table = simulated(12, arms=3)
    rows = np.arange(len(table))
    weights = {"W": table.AGE / 50, "N": 1 + rows % 3, "Z": rows % 7, "OLD": table.AGE > 55}
    return table.assign(**weights, AGE=table.AGE.mask(rows == 5), MALE=1 * (table.SEX == "M"))


def whole(function, formula, **options):
    """The model with its tests, intervals and sandwiches."""

    def build():
        return getattr(rd, function)(formula, data(), **options)._check(["car", "sandwich"])

    return Case("regression", f"{function} and its tests, {formula}, {options}", build)


def means(formula, *specs, fit=None, test=None, **options):
    def build():
        model = (rd.glm if formula.startswith("DISC") else rd.lm)(formula, data(), **(fit or {}))
        return model.emmeans(specs, **options)._checks(TestOptions(**(test or {})))[0]

    name = f"emmeans of {' '.join(specs)}, {formula}, { ({**(fit or {}), **options}) }"
    return Case("regression", name, build)


WIDE = "CHG ~ BASE * TRT + TRT * SEX + SITE * SEX + log(AGE)"
RISK = "DISC ~ TRT * SEX + BASE"
CASES += [
    whole("lm", WIDE),
    whole("lm", "CHG ~ TRT * SEX * BASE", weights="W", subset="AGE >= 40"),
    whole("lm", "CHG ~ scale(BASE) + TRT + offset(AGE / 9)", weights="1 / W", subset="!OLD"),
    whole("lm", "CHG ~ TRT * SITE", contrasts={"TRT": "contr.helmert", "SITE": "contr.SAS"}),
    whole("lm", "CHG ~ TRT + BASE", contrasts={"TRT": [[1, 0.5], [-2, 0], [1, 3]]}, weights="Z"),
    whole("lm", "CHG ~ BASE + I(2 * BASE) + poly(BASE, 2) + TRT / SEX"),
    whole("glm", RISK, link="logit"),
    whole("glm", RISK, link="probit", weights="N", subset="AGE < 70"),
    whole("glm", "DISC ~ TRT + SEX + offset(scale(BASE))", link="cloglog", weights="W"),
    *(means(WIDE, "TRT", weights=own) for own in ("equal", "proportional", "counterfactual")),
    *(means(WIDE, "TRT", by="SEX", weights=own) for own in ("proportional", "counterfactual")),
    means(WIDE, "TRT", weights="proportional", fit={"weights": "W"}, at={"SEX": "F"}),
    means(WIDE, "TRT", "SEX", by="BASE", at={"BASE": [160, 200]}, test={"comparisons": "all"}),
    means(WIDE, "TRT", at={"BASE": [160, 200], "SITE": ["West", "north"]}, reference="Placebo"),
    means(WIDE, "TRT", weights="counterfactual", covariate_variance=True, vcov="HC3"),
    means(WIDE, "BASE", by="TRT", at={"BASE": [160, 200]}, vcov="HC1"),
    means("CHG ~ factor(DOSE) * MALE + OLD + offset(log(BASE))", "DOSE", weights="proportional"),
    means(
        "CHG ~ TRT * (MALE + cut(BASE, c(0, 180, 999))) + ns(AGE, 2)",
        "TRT",
        test={"alternative": "less"},
    ),
    means("CHG ~ TRT * SITE", "TRT", fit={"subset": 'TRT != "active" | SITE != "West"'}),
    means(RISK, "TRT", by="SEX"),
    means(RISK, "TRT", regrid="response", fit={"link": "logit"}, vcov="HC0"),
    means(RISK, "TRT", regrid="response", weights="counterfactual", covariate_variance=True),
]
