"""Every case of the harness."""

from validation.cases import bootstrap, imputation, joint, longitudinal, regression, sensitivity

CASES = [
    *joint.CASES,
    *regression.CASES,
    *imputation.CASES,
    *longitudinal.CASES,
    *sensitivity.CASES,
    *bootstrap.CASES,
]
