"""Every case of the harness."""

from validation.cases import (
    bootstrap,
    imputation,
    joint,
    longitudinal,
    mmrm,
    regression,
    responders,
    sensitivity,
)

CASES = [
    *joint.CASES,
    *regression.CASES,
    *imputation.CASES,
    *longitudinal.CASES,
    *mmrm.CASES,
    *sensitivity.CASES,
    *bootstrap.CASES,
    *responders.CASES,
]
