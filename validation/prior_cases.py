"""The scenarios and methods with which the prior on the shifts is studied.

Unless a case says otherwise, it has 200 subjects, an effect of -10 and a residual SD of 20. In each
arm 30% discontinue, and a tenth of those are retrieved. The prior is centred on the truth when the
shifts are 0 on placebo and minus the effect on the drug.
"""

from dataclasses import dataclass
from typing import Any

import rdancova_py as rd

METHODS = {
    "common": "joint_free_slope",
    "by arm": "joint_flexible",
    "by arm, HC3": "joint_flexible(vcov=HC3)",
    "prior": "joint_flexible(shift_prior=1)",
    "prior, HC3": "joint_flexible(shift_prior=1, vcov=HC3)",
    "tau 0.5, HC3": "joint_flexible(shift_prior=0.5, vcov=HC3)",
    "tau 2, HC3": "joint_flexible(shift_prior=2, vcov=HC3)",
    "interaction": "joint_interaction",
    "interaction, covariates": "joint_interaction(covariate_variance=True)",
    "interaction, prior, HC3": "joint_interaction(shift_prior=1, vcov=HC3)",
    "interaction, prior, HC3, covariates": (
        "joint_interaction(shift_prior=1, vcov=HC3, covariate_variance=True)"
    ),
}
USUAL = ("common", "by arm", "prior", "prior, HC3")
WITH_HC3 = (*USUAL, "by arm, HC3")
WITH_TAUS = (*USUAL, "tau 0.5, HC3", "tau 2, HC3")
INTERACTION = tuple(label for label in METHODS if label.startswith("interaction"))


@dataclass(frozen=True)
class Case:
    """`methods` are keys of `METHODS`."""

    scenario: rd.Scenario
    methods: tuple[str, ...]


def case(name: str, methods: tuple[str, ...] = USUAL, **parameters: Any) -> Case:
    return Case(
        rd.Scenario(name=name, **{"retrieval": 0.1, "shift": [0, 10]} | parameters), methods
    )


GROUPS = {
    "few-retrieved": [
        case("0, 10", (*WITH_TAUS, "by arm, HC3")),
        case("5, 5", shift=5),
        case("0, 30", WITH_TAUS, shift=[0, 30]),
        case("0, 10; 2,000 subjects, 30% retrieved", size=2000, retrieval=0.3),
        case("0, 10; SD 30, 30% retrieved", WITH_HC3, retrieval=0.3, discontinued_sd=30),
        case("0, 10; SD 30", discontinued_sd=30),
    ],
    "wrong-prior": [
        case("5, 5; 50% retrieved", shift=5, retrieval=0.5),
        case("0, -10", shift=[0, -10]),
        case("0, 50", WITH_TAUS, shift=[0, 50]),
        case("-20, 30", shift=[-20, 30]),
        case("0, 50; 50% retrieved", shift=[0, 50], retrieval=0.5),
    ],
    # In each of these the treatment-policy effect is 0.
    "null": [
        case("0, 0", effect=0, shift=0),
        case("20, 20", effect=0, shift=20),
        case("20, 20; 50%, 10% retrieved", effect=0, shift=20, retrieval=[0.5, 0.1]),
        case("0, 30", effect=-9, shift=[0, 30]),
        case("0, 30; none retrieved", ("prior, HC3",), effect=-9, shift=[0, 30], retrieval=0),
        case("0, 60", WITH_TAUS, effect=-18, shift=[0, 60]),
        case(
            "0, 0; SD 30, 30% retrieved",
            WITH_HC3,
            effect=0,
            shift=0,
            retrieval=0.3,
            discontinued_sd=30,
        ),
        case("0, 30; SD 30", effect=-9, shift=[0, 30], discontinued_sd=30),
        case(
            "0, 0; placebo SD 30, 1:2, 50% retrieved",
            effect=0,
            shift=0,
            retrieval=0.5,
            allocation=[1, 2],
            residual_sd=[30, 20],
        ),
    ],
    "interaction": [
        case("slope 0", INTERACTION[2:], retrieval=0.5),
        case("slope 20", ("prior, HC3", *INTERACTION), retrieval=0.5, effect_slope=20),
    ],
}
