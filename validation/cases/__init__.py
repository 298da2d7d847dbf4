"""Every case of the harness."""

from validation.cases import (
    bootstrap,
    imputation,
    joint,
    longitudinal,
    mmrm,
    reference_based,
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
    *reference_based.CASES,
]
