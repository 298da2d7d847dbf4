"""A whole analysis in one module, outside the package: the plain difference of the arms' means."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from rdancova_py.flags import valued
from rdancova_py.flags.analysis import Analysis
from rdancova_py.formula.columns import read_columns
from rdancova_py.formula.frame import model_frame
from rdancova_py.formula.terms import read_formula
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.uncertainty import DeltaMethod
from rdancova_py.report.estimands import Estimand
from rdancova_py.report.sections import Cells, Section
from rdancova_py.results.estimated import Estimated
from rdancova_py.results.provenance import Provenance
from rdancova_py.trial.arms import read_arms


class Difference(Estimated):
    _name, _title = "difference", "Unadjusted difference of means"

    def __init__(self, table, endpoint, treatment):
        columns = read_columns(table.frame, [endpoint, treatment])
        frame = model_frame(read_formula(f"{endpoint} ~ {treatment}", table.columns), columns)
        arms = read_arms([frame], treatment, None)
        self._groups = [columns[endpoint].values[arms.codes == at] for at in np.unique(arms.codes)]
        call = Provenance.of("difference", [endpoint], table, columns, {"treatment": treatment})
        super().__init__(arms, Estimand(endpoint), call)

    def _estimates(self):
        count, df = len(self._groups), len(self._arms.codes) - len(self._groups)
        pooled = sum(len(own) * own.var() for own in self._groups) / df
        vcov = np.diag([pooled / len(own) for own in self._groups])
        means, estimable = np.array([own.mean() for own in self._groups]), np.ones(count, bool)
        uncertainty, pairs = DeltaMethod(np.eye(count), vcov, df), np.outer(estimable, estimable)
        return [Estimates("observed", "analytic", means, uncertainty, estimable, pairs)]

    def _details(self, test):
        pairs = zip(self.arms, self._groups, strict=True)
        rows = [[arm, f"{np.median(own):g}"] for arm, own in pairs]
        return [Section("Medians", [Cells(["Arm", "Median"], rows, 1)])]


@dataclass(kw_only=True)
class DifferenceCommand(Analysis):
    """The unadjusted difference of means."""

    command = "difference"
    endpoint: Annotated[str, valued("COLUMN", "The endpoint.")]
    treatment: Annotated[str, valued("COLUMN", "The arm.")]

    def run(self, data, test):
        return Difference(data, self.endpoint, self.treatment)
