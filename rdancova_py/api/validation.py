"""The outcome of running an analysis again in R."""

import pandas as pd

from rdancova_py.api.result import Result
from rdancova_py.inference.means import Row
from rdancova_py.inference.question import Question
from rdancova_py.messages import Note, announce, listed
from rdancova_py.r import bridge
from rdancova_py.r.comparison import Check, compare, disagreements
from rdancova_py.r.reading import check_reading
from rdancova_py.report.layout import Summary
from rdancova_py.report.validation import validation_summary
from rdancova_py.trial.table import Table
from rdancova_py.versions import versions


class Validation(Result):
    """It is true when every quantity agrees, so `assert fit.validate()` works.

    Where the data came from a file, R must also have read the same cells there.
    """

    def __init__(self, checks: list[Check], table: Table) -> None:
        self._formulas = {name: text for check in checks for name, text in check.formulas.items()}
        self._rows = [
            {**row, "quantity": f"{check.label}: {row['quantity']}"} if check.label else row
            for check in checks
            for row in compare(check.quantities, bridge.run(check))
        ]
        remarks = dict.fromkeys(remark for check in checks for remark in check.remarks)
        self._versions = {"R": bridge.r_version(), **versions(), "rpy2": bridge.rpy2_version()}
        self._notes = tuple(Note(remark, warning=False) for remark in remarks)
        if failed := [row["quantity"] for row in disagreements(self._rows)]:
            self._notes += (Note(f"Python and R disagree on {listed(failed, most=5)}."),)
        self._reading = check_reading(table, (check.data for check in checks))
        self._rows += self._reading.rows()
        self._notes += tuple(self._reading.notes())
        announce(self._notes, stacklevel=4)

    @property
    def passed(self) -> bool:
        return not disagreements(self._rows)

    def __bool__(self) -> bool:
        return self.passed

    def table(self) -> pd.DataFrame:
        """Each quantity in Python and R, with the difference, the tolerance and the verdict."""
        return pd.DataFrame(self._rows)

    def _record(self, question: Question) -> Row:
        return {
            "analysis": "validation",
            "passed": self.passed,
            "n_disagreements": len(disagreements(self._rows)),
            "formulas": self._formulas,
            "versions": self._versions,
            "reading": self._reading.record(),
            "quantities": self._rows,
        }

    def _text(self, record: Row) -> Summary:
        return validation_summary(record)
