"""Every case of the harness."""

from validation.cases import imputation, joint, longitudinal, regression

CASES = [*joint.CASES, *regression.CASES, *imputation.CASES, *longitudinal.CASES]
