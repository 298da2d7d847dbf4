"""Every case of the harness."""

from validation.cases import imputation, joint, regression

CASES = [*joint.CASES, *regression.CASES, *imputation.CASES]
