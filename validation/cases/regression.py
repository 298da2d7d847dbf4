"""`lm` and `glm` on their own."""

import rdancova_py as rd
from rdancova_py.formula.columns import read_columns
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
