"""Every case of the harness."""

from validation.cases import joint

CASES = [*joint.CASES]
