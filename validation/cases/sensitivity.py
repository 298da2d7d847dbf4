"""The tipping point, the assumed correlation against R's optim, and the bootstrap of subjects."""

import rdancova_py as rd
from validation.cases.case import Case
from validation.cases.joint import BY_ARM, FREE, PAPER, PLAIN
from validation.trials import simulated

MODELS = {
    "the paper's model": (PLAIN, PAPER, 2),
    "three arms, a shift for each": (f"{BY_ARM} + SEX + I(2 * BASE)", FREE, 3),
}


ANALYSES = {
    "tipping point": lambda fit: fit.tipping_point(
        [-30, 0, 60], reference_shifts=[-10, 5], null=2, alternative="less"
    ),
    "correlation": lambda fit: fit.correlation_sensitivity([-0.7, 0, 0.4]),
    "subjects": lambda fit: fit.bootstrap(15, rng=rd.RRandom(1), resample="subjects"),
}


def case(analysis, model):
    def build():
        outcome, risk, arms = MODELS[model]
        fit = rd.fit(outcome, risk, simulated(31, 240, arms), treatment="TRT", reference="Placebo")
        result = ANALYSES[analysis](fit)
        return result._checks(result._test({}))[0]

    return Case("sensitivity", f"{analysis}, {model}", build)


CASES = [case(analysis, model) for analysis in ANALYSES for model in MODELS]
