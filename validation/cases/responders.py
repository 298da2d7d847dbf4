"""The shares of responders, and their difference, ratio and odds ratio."""

import rdancova_py as rd
from rdancova_py.inference.options import TestOptions
from validation.cases.bootstrap import none_retrieved_on_drug
from validation.cases.case import Case
from validation.cases.joint import BY_ARM, FREE, PAPER, PLAIN
from validation.trials import simulated

CASES = []
EVERY_OPTION = {"shift_prior": 1, "vcov": "HC3", "covariate_variance": True}


def add(name, outcome=BY_ARM, risk=FREE, *, arms=2, edit=None, test=None, resample=None, **options):
    better = options.pop("better", "lower")

    def build():
        data = simulated(sum(name.encode()), arms=arms)
        data = edit(data) if edit else data
        fit = rd.fit(outcome, risk, data, treatment="TRT", reference="Placebo", **options)
        fit = fit.bootstrap(15, rng=rd.RRandom(7), resample=resample) if resample else fit
        return fit.responders(-7.55, better=better)._checks(TestOptions(**(test or {})))[0]

    CASES.append(Case("responders", name, build))


def nobody_stops_on_drug(data):
    return data.assign(DISC=data.DISC * (data.TRT == "Placebo"))


add("the paper's model", PLAIN, PAPER)
add("higher is better, logit", better="higher", link="logit")
add(
    "three arms, all pairs",
    f"{BY_ARM} + SEX + offset(AGE / 9)",
    arms=3,
    test={"comparisons": "all"},
)
add("non-inferiority", test={"null": -0.1, "alternative": "greater", "level": 0.975})
add("every option", f"{BY_ARM} + TRT:BASE", **EVERY_OPTION)
add("nobody retrieved in one of three arms", arms=3, edit=none_retrieved_on_drug)
add("an arm where nobody stops", edit=nobody_stops_on_drug)
for kind in ("residuals", "subjects"):
    add(f"bootstrap of {kind}", resample=kind, test={"alternative": "less"})
    add(f"bootstrap of {kind}, a prior", resample=kind, edit=none_retrieved_on_drug, shift_prior=1)
