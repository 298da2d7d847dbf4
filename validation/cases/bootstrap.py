"""Both bootstraps with a prior, and resamples of subjects that are hard to fit."""

import rdancova_py as rd
from rdancova_py.inference.options import TestOptions
from validation.cases.case import Case
from validation.cases.joint import BY_ARM, FREE, PLAIN
from validation.trials import simulated


def none_retrieved_on_drug(data):
    return data.assign(CHG=data.CHG.mask((data.TRT == "active") & (data.DISC == 1)))


def few_stop(data):
    return data.assign(DISC=data.DISC * (data.index < 7))


def case(name, resample, outcome, size, arms=2, edit=None, **options):
    def build():
        data = simulated(5, size, arms)
        data = edit(data) if edit else data
        fit = rd.fit(outcome, FREE, data, treatment="TRT", reference="Placebo", **options)
        result = fit.bootstrap(20, rng=rd.RRandom(3), resample=resample)
        return result._checks(TestOptions())[0]

    return Case("bootstrap", f"{resample}, {name}", build)


WITH_PRIOR = {
    "three arms and an offset": ("CHG ~ TRT * (BASE + DISC) + offset(AGE * DISC / 9)", 150, 3),
    "nobody retrieved in an arm": (f"{BY_ARM} + I(2 * BASE)", 80, 2, none_retrieved_on_drug),
    "few discontinue": (BY_ARM, 60, 2, few_stop),
}
CASES = [
    *(
        case(f"a prior, {name}", resample, *model, shift_prior=0.7)
        for resample in ("residuals", "subjects")
        for name, model in WITH_PRIOR.items()
    ),
    case("some fail or separate", "subjects", BY_ARM, 44),
    case("logit", "subjects", PLAIN, 101, link="logit"),
    case("cloglog", "subjects", PLAIN, 101, link="cloglog"),
]
