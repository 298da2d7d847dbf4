"""Imputation over visits against loops in R, resample for resample and draw for draw."""

import numpy as np

import rdancova_py as rd
from rdancova_py.inference.options import TestOptions
from validation.cases.case import Case
from validation.trials import simulated_visits

MEAN, ANCOVA = "CHG ~ VISIT * (BASE + TRT)", "CHG ~ BASE + TRT"
US, BY_ARM = "us(VISIT | USUBJID)", "us(VISIT | TRT / USUBJID)"


def trial(arms=2, size=48):
    """With gaps on treatment, covariates of each kind, and every strategy in the column WHY."""
    data, stream = simulated_visits(5, size, arms), rd.RRandom(8)
    subject = data.USUBJID.factorize()[0]
    why = np.array(["JR", "cir", "CR", "MAR", "LMCF", "RTB"])[subject % 6]
    at_once = data.groupby("USUBJID").DISC.transform("min") == 1
    return data.assign(
        CHG=data.CHG.mask(stream.uniform(len(data)) < 0.05),
        WHY=np.where(at_once & (why == "LMCF"), "JR", why),
        SEX=np.array(["F", "M", "M"])[stream.integers(3, size)][subject],
        SMOKER=stream.integers(2, size)[subject],
        DAY=stream.integers(7, len(data)),
    )


def imputed(mean=MEAN, term=US, outcome=ANCOVA, *, arms=2, size=48, change=None, **options):
    data = trial(arms, size)
    roles = {"treatment": "TRT", "reference": "P", "flag": "DISC", "strategy": "JR"}
    data = change(data) if change else data
    return rd.impute_longitudinal(
        f"{mean} + {term}", outcome, data, **roles | {"rng": rd.RRandom(4)} | options
    )


def case(name, *formulas, test=None, **options):
    def build():
        return imputed(*formulas, **options)._checks(TestOptions(**test or {}))[0]

    return Case("reference_based", name, build)


def tipping(name, asked=None, **options):
    def build():
        point = imputed(**options).tipping_point([-20, 0, 15], **asked or {})
        return point._checks(point._options)[0]

    return Case("reference_based", f"tipping point, {name}", build)


def responders(name, threshold, better, test=None, **options):
    def build():
        shares = imputed(**options).responders(threshold, better=better)
        return shares._checks(TestOptions(**test or {}))[0]

    return Case("imputed_responders", name, build)


def without_blank_rows(data):
    shuffled = data.iloc[np.argsort(rd.RRandom(2).uniform(len(data)))]
    return shuffled[shuffled.CHG.notna()].assign(DISC=data.DISC.map({0: "N", 1: "Y"}))


def one_retrieved_on_placebo(data):
    retrieved = data[(data.TRT == "P") & (data.DISC == 1) & data.CHG.notna()].index
    return data.assign(CHG=data.CHG.drop(retrieved[1:]))


FEW = {"n_resamples": 12}
BOOTSTRAP = {"resampling": "bootstrap", **FEW}
APPROXIMATE = {"method": "approximate_bayes", "n_imputations": 6}
BAYES = {"method": "bayes", "n_imputations": 6, "warm_up": 5, "thinning": 2}
BOOTSTRAP_ML = {"method": "bootstrap_ml", "n_imputations": 3, **FEW}
DELTA = {"delta": [1, 2, 4], "dlag": [1, 0.5, 3]}
MMRM = "CHG ~ BASE + SEX + TRT * VISIT"

CASES = [
    *(case(own, strategy=own) for own in ("MAR", "JR", "CR", "RTB")),
    case("every strategy, by arm", MEAN, BY_ARM, strategy="WHY", size=70),
    case("by sex", MEAN, "csh(VISIT | SEX / USUBJID)", **APPROXIMATE),
    case(
        "three arms, hypothetical",
        arms=3,
        strategy="WHY",
        estimand="hypothetical",
        test={"comparisons": "all", "alternative": "less", "null": 2, "level": 0.9},
    ),
    case("rows left out, and a text flag", change=without_blank_rows, strategy="CIR"),
    case("no flag, by ML", flag=None, reml=False),
    case("one visit", change=lambda data: data[data.VISIT == "Week 12"]),
    case("since()", f"{MEAN} + since(DISC):TRT + DAY", strategy="MAR"),
    case(
        "a fallback that the jackknife needs",
        f"{MEAN} + DISC:TRT",
        fallback=f"{MEAN} + DISC + ar1(VISIT | USUBJID)",
        strategy="MAR",
        change=one_retrieved_on_placebo,
    ),
    case("delta in one arm", **DELTA, delta_arms=["A"]),
    case(
        "anchored, with delta on all",
        **DELTA,
        delta_observed=True,
        strategy="WHY",
        variance="anchored",
    ),
    *(
        case(
            f"{own} weights",
            MEAN,
            US,
            "CHG ~ TRT * log(BASE) + SEX * SMOKER",
            weights=own,
            **BOOTSTRAP,
        )
        for own in ("counterfactual", "equal", "proportional")
    ),
    case(
        "a spline and offsets",
        f"{MEAN} + offset(DAY)",
        US,
        "CHG ~ ns(BASE, 3) + TRT + offset(SMOKER)",
        size=50,
        **APPROXIMATE,
    ),
    *(
        case(own, MEAN, f"{own}(VISIT | USUBJID)", **BOOTSTRAP, interval="normal")
        for own in ("cs", "ar1h", "toep", "toeph", "ad", "adh")
    ),
    case(
        "a centred covariate",
        MEAN,
        US,
        "CHG ~ I(BASE - mean(BASE)) * TRT",
        weights="equal",
        **BOOTSTRAP,
    ),
    case("an MMRM as the analysis", MEAN, US, f"{MMRM} + {US}"),
    case(
        "an MMRM under Rubin's rules",
        MEAN,
        US,
        f"{MMRM} + ar1(VISIT | TRT / USUBJID)",
        **APPROXIMATE,
        weights="equal",
    ),
    case("percentile bootstrap", resampling="bootstrap", n_resamples=40, strategy="WHY"),
    case("approximate Bayes", **APPROXIMATE, strategy="WHY", df="rubin"),
    case("Bayes, by arm", MEAN, BY_ARM, **BAYES, strategy="WHY", size=70),
    case("Bayes, centred", **BAYES, arms=3, shift_prior=0.5, strategy="CIR"),
    case("bootstrap and impute", **BOOTSTRAP_ML, strategy="WHY"),
    tipping("jackknife", {"missing_on_treatment": True}, arms=3, delta=2),
    tipping("anchored", variance="anchored", estimand="hypothetical"),
    tipping("percentile bootstrap", {"level": 0.8}, **BOOTSTRAP),
    tipping("Rubin's rules", {"alternative": "less"}, **APPROXIMATE),
    tipping("bootstrap and impute", **BOOTSTRAP_ML),
]
CASES += [
    responders("three arms and a delta", -5, "lower", arms=3, size=72, **APPROXIMATE, delta=4),
    responders("bootstrapped ML", 0, "higher", size=72, **BOOTSTRAP_ML),
    responders(
        "an MMRM and a margin",
        -5,
        "lower",
        {"null": -0.1, "alternative": "greater", "level": 0.9},
        outcome=f"{MMRM} + {US}",
        **BAYES,
        df="rubin",
    ),
    responders("a visit and an arm with none", -35, "lower", **APPROXIMATE),
]
