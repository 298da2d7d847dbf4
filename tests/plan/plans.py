"""Parts of the plans that the tests write."""

import json

JOINT = {"outcome": "CHG ~ BASE + TRT + DISC", "discontinuation": "DISC ~ TRT + BASE"}
ANCOVA = {"outcome": "CHG ~ BASE + TRT"}
REPEATED = "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)"
JR = {**ANCOVA, "imputation": REPEATED, "flag": "DISC", "strategy": "JR"}
FIGURES = ["estimate", "std_error", "df", "p_value", "conf_low", "conf_high"]


def table(section, **keys):
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return f"[[{section}]]\n{''.join(lines)}"


def analysis(name, kind, **keys):
    return table("analysis", name=name, kind=kind, **keys)
