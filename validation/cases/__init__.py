"""Every case of the harness."""

from validation.cases import joint, regression

CASES = [*joint.CASES, *regression.CASES]
