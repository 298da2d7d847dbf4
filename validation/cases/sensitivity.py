"""The tipping point, the assumed correlation against R's optim, and the bootstrap of subjects."""

from functools import partial

import rdancova_py as rd
from validation.cases.case import Case
from validation.cases.joint import BY_ARM, FREE, PAPER, PLAIN
from validation.trials import simulated

ARMS = {"treatment": "TRT", "reference": "Placebo"}
MODELS = {
    "the paper's model": (PLAIN, PAPER, 2),
    "three arms, a shift for each": (f"{BY_ARM} + SEX + I(2 * BASE)", FREE, 3),
}


ANALYSES = {
    "tipping point": lambda fit: fit.tipping_point(
        [-30, 0, 60], reference_shifts=[-10, 5], null=2, alternative="less"
    ),
    "tipping point with those missing on treatment": lambda fit: fit.tipping_point(
        [-30, 60], reference_shifts=[0, 5], missing_on_treatment=True, comparisons="all"
    ),
    "hypothetical tipping point": lambda fit: fit.tipping_point(
        [-30, 60], reference_shifts=[5], estimand="hypothetical"
    ),
    "correlation": lambda fit: fit.correlation_sensitivity([-0.7, 0, 0.4]),
    "subjects": lambda fit: fit.bootstrap(15, rng=rd.RRandom(1), resample="subjects"),
}


def case(analysis, model):
    def build():
        outcome, risk, arms = MODELS[model]
        fit = rd.fit(outcome, risk, simulated(31, 240, arms), **ARMS)
        result = ANALYSES[analysis](fit)
        return result._checks(result._test({}))[0]

    return Case("sensitivity", f"{analysis}, {model}", build)


def _tipping_case(name, fitting, **options):
    def build():
        result = fitting(simulated(32, 240, 3)).tipping_point(
            [-30, 60], reference_shifts=[0, 5], **options
        )
        return result._checks(result._test({}))[0]

    return Case("sensitivity", f"tipping point, {name}", build)


def _with_nobody_retrieved(data, **options):
    data = data.assign(CHG=data.CHG.mask(data.DISC == 1))
    return rd.fit(f"{BY_ARM} + TRT:BASE", FREE, data, **ARMS, **options)


def _imputed(method, variant, df):
    roles = {**ARMS, "flag": "DISC", "baseline": "BASE", "endpoint": "change"}
    options = {"method": method, "variant": variant, "df": df, "n_imputations": 6}
    outcome = "CHG ~ BASE * TRT + SEX + offset(AGE / 10)"
    return lambda data: rd.impute(outcome, data, **roles, **options, rng=rd.RRandom(3))


CASES = [
    *(case(analysis, model) for analysis in ANALYSES for model in MODELS),
    _tipping_case(
        "hypothetical with nobody retrieved",
        _with_nobody_retrieved,
        estimand="hypothetical",
        missing_on_treatment=True,
    ),
    *(
        _tipping_case(
            f"{estimand} with a prior and the covariates' variance",
            partial(_with_nobody_retrieved, shift_prior=1, vcov="HC3", covariate_variance=True),
            estimand=estimand,
            missing_on_treatment=True,
        )
        for estimand in ("treatment_policy", "hypothetical")
    ),
    *(
        _tipping_case(f"{method}, {variant}", _imputed(method, variant, df), **options)
        for method, variant, df, options in (
            ("return_to_baseline", "proper", None, {"missing_on_treatment": True}),
            ("washout", "proper", "rubin", {"null": 2, "alternative": "less"}),
            ("washout", "paper", None, {"comparisons": "all"}),
            ("retrieved_dropout", "proper", None, {"level": 0.9}),
        )
    ),
]
