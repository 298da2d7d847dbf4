"""Parts of the plans that the tests write."""

import json
from pathlib import Path

FIELD = Path(__file__).parents[1] / "field"
JOINT = {"outcome": "CHG ~ BASE + TRT + DISC", "discontinuation": "DISC ~ TRT + BASE"}
ANCOVA = {"outcome": "CHG ~ BASE + TRT"}
REPEATED = "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)"
JR = {**ANCOVA, "imputation": REPEATED, "flag": "DISC", "strategy": "JR"}
FIGURES = ["estimate", "std_error", "df", "p_value", "conf_low", "conf_high"]
OVER_VISITS = {
    "outcome": "CHG ~ factor(VISIT) * (BASE + TRT) + DISC",
    "discontinuation": "DISC ~ TRT",
    "visit": "VISIT",
    "subject": "USUBJID",
}
EACH_KIND = {
    "ancova": ANCOVA,
    "mmrm": {"outcome": REPEATED, "method": "Kenward-Roger"},
    "fit": {**JOINT, "bootstrap": 20, "seed": 1},
    "responders": {**JOINT, "threshold": -10, "better": "lower"},
    "longitudinal": OVER_VISITS,
    "impute-longitudinal": {**JR, "method": "approximate-bayes", "imputations": 10, "seed": 1},
    "compare": {**JOINT, "baseline": "BASE", "endpoint": "change", "imputations": 10, "seed": 1},
    "sensitivity correlation": {**JOINT, "correlations": "0,0.3"},
    "sensitivity prior": {**JOINT, "outcome": "CHG ~ BASE + TRT * DISC", "taus": "1,inf"},
    "sensitivity subjects": {**JOINT, "bootstrap": 20, "seed": 1},
    "sensitivity tipping": {**JOINT, "shifts": "0,5"},
    "sensitivity tipping-longitudinal": {**JR, "shifts": "0,5", "reference_shifts": "0"},
}


def said(result):
    """Its summary on one line."""
    return " ".join(result.summary().split())


def table(section, **keys):
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return f"[[{section}]]\n{''.join(lines)}"


def analysis(name, kind, **keys):
    return table("analysis", name=name, kind=kind, **keys)
