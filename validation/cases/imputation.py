"""The imputation methods draw for draw against a loop in R, and their pooling against mice."""

import rdancova_py as rd
from rdancova_py.analyses.imputation.strategies import METHODS
from rdancova_py.formula.columns import read_columns
from rdancova_py.inference.options import TestOptions
from rdancova_py.r.comparison import Check
from rdancova_py.r.quantities import flatten
from validation.cases.case import Case
from validation.trials import simulated

ENDPOINTS = {
    "change": ("CHG ~ BASE + TRT", 2),
    "value": ("AVAL ~ TRT * BASE + SEX + log(AGE)", 3),
    "percent_change": ("I(100 * (AVAL - BASE) / BASE) ~ scale(BASE) + TRT + SEX", 2),
}


def imputed(endpoint, method, **options):
    formula, arms = ENDPOINTS[endpoint]
    return rd.impute(
        formula,
        simulated(21, 300, arms),
        method=method,
        treatment="TRT",
        reference="Placebo",
        flag="DISC",
        baseline="BASE",
        endpoint=endpoint,
        n_imputations=6,
        rng=rd.RRandom(3),
        **options,
    )


def against_loop(endpoint, method, **options):
    def build():
        return imputed(endpoint, method, **options)._checks(TestOptions(comparisons="all"))[0]

    return Case("imputation", ", ".join([method, endpoint, *map(str, options.values())]), build)


def against_mice(method):
    def build():
        result = imputed("change", method, variant="paper", df="barnard-rubin")
        # On R's stream and to nine digits, these data are the same on every machine.
        data = read_columns(result.completed(), ["imputation", "CHG", "BASE", "TRT"])
        row = result.effects(comparisons=[("Placebo", "active")]).iloc[0]
        quantities = list(flatten("pooled", [row["estimate":"conf_high"].to_dict()]))
        formulas = {"formula": ENDPOINTS["change"][0]}
        return Check("check_mice", data, formulas, {"term": "TRTPlacebo"}, quantities)

    return Case("imputation", f"{method}, pooled by mice", build)


CASES = [
    *(
        against_loop(e, m, variant=v)
        for v in ("proper", "paper")
        for m in METHODS
        for e in ENDPOINTS
    ),
    against_loop("value", "washout", df="rubin", covariates=["SITE"]),
    *map(against_mice, METHODS),
]
