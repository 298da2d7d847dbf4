"""The longitudinal model on a simulated trial.

Its formulas are CHG ~ factor(VISIT) * (BASE + TRT + DISC) and DISC ~ TRT + BASE + previous(CHG).
"""

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.longitudinal.model import Course
from rdancova_py.longitudinal.risks import LinearRisk
from rdancova_py.longitudinal.structures import UNSTRUCTURED
from rdancova_py.regression.links import PROBIT
from rdancova_py.simulation.generation import Simulated


def simulated_course(trial: Simulated, supposed: list[Floats], *, pooled: bool) -> Course:
    """`supposed` has, for each arm, every subject's intercept, baseline and arm columns."""
    size, visits = trial.change.shape

    def by_visit(rows: Floats) -> Floats:
        blocks = np.einsum("st,ip->istp", np.eye(visits), rows).reshape(size, visits, -1)
        return np.pad(blocks, ((0, 0), (0, 0), (0, 1)))

    padded = [np.pad(rows, ((0, 0), (0, 1))) for rows in supposed]
    last = np.zeros_like(padded[0])
    last[:, -1] = 1
    risks = [np.pad(rows, ((0, 0), (0, 1))) for rows in (*padded, last)]
    return Course(
        trial.arm,
        trial.change,
        trial.discontinued,
        tuple(map(by_visit, padded)),
        (by_visit(last),) * len(padded),
        tuple(
            tuple(LinearRisk(base, risks[-1] * (at > 0)) for at in range(visits))
            for base in risks[:-1]
        ),
        (tuple(range(visits)),) if pooled else tuple((at,) for at in range(visits)),
        UNSTRUCTURED,
        False,
        PROBIT,
    )
