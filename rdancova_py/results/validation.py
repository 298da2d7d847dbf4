"""The outcome of running an analysis again in R."""

import pandas as pd

from rdancova_py.arrays import Record
from rdancova_py.inference.options import TestOptions
from rdancova_py.messages import Note, announce, listed
from rdancova_py.r import bridge
from rdancova_py.r.comparison import Check, Compared, compare, disagreements
from rdancova_py.r.reading import check_reading
from rdancova_py.report import validation
from rdancova_py.report.layout import Summary, join, notes_section, paragraph, table
from rdancova_py.results.base import Result
from rdancova_py.trial.table import Table
from rdancova_py.versions import versions


class Validation(Result):
    """The comparison of a result with R's. It is true when everything agrees.

    Where the data came from a file, R must also have read the same cells there.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
    >>> assert fit.validate()
    """

    def __init__(self, checks: list[Check], table: Table) -> None:
        self._formulas = {name: text for check in checks for name, text in check.formulas.items()}
        self._rows: list[Compared] = [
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
        """Whether every quantity and every cell agrees."""
        return not disagreements(self._rows)

    def __bool__(self) -> bool:
        return self.passed

    def table(self) -> pd.DataFrame:
        """Each quantity in Python and in R.

        Returns
        -------
        pandas.DataFrame
            It also has the difference, the tolerance and the verdict.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> set(fit.validate().table().verdict)
        {'agrees'}
        """
        return pd.DataFrame(self._rows)

    def _record(self, test: TestOptions) -> Record:
        return {
            "analysis": "validation",
            "passed": self.passed,
            "n_disagreements": len(disagreements(self._rows)),
            "formulas": self._formulas,
            "versions": self._versions,
            "reading": self._reading.record(),
            "quantities": self._rows,
        }

    def _csv(self, test: TestOptions) -> tuple[pd.DataFrame, list[str]]:
        return self.table(), []

    def _summary(self, test: TestOptions) -> Summary:
        formulas = table(([f"{name}:", text] for name, text in self._formulas.items()), left=2)
        reading = validation.reading_text(self._reading)
        verdict = [validation.verdict_text(self._rows, self._reading), *paragraph(reading)]
        return join(
            [*verdict, *formulas, validation.versions_text(self._versions)],
            notes_section([note for note in self.notes if note != reading]),
            validation.comparison_cells(self._rows).lines(),
            verdict,
        )
