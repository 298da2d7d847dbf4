"""The outcome of running an analysis again in R."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from rdancova_py.arrays import Record
from rdancova_py.inference.options import TestOptions
from rdancova_py.messages import Note, announce, listed
from rdancova_py.r import bridge
from rdancova_py.r.comparison import Check, Compared, compare, disagreements
from rdancova_py.r.reading import Reading, check_reading
from rdancova_py.report import validation
from rdancova_py.report.layout import Summary, join, notes_section, paragraph, table
from rdancova_py.results.base import Result
from rdancova_py.trial.table import Table
from rdancova_py.versions import versions


class Recorded(NamedTuple):
    """A comparison with figures that R has already given."""

    formulas: Mapping[str, str]
    rows: Sequence[Compared]
    remarks: Sequence[str]
    versions: Mapping[str, str]
    not_compared: str = ""


def _run(checks: list[Check]) -> Recorded:
    rows: list[Compared] = [
        {**row, "quantity": f"{check.label}: {row['quantity']}"} if check.label else row
        for check in checks
        for row in compare(check.quantities, bridge.run(check))
    ]
    return Recorded(
        {name: text for check in checks for name, text in check.formulas.items()},
        rows,
        list(dict.fromkeys(remark for check in checks for remark in check.remarks)),
        {"R": bridge.r_version(), "rpy2": bridge.rpy2_version()},
        " or the ".join(
            dict.fromkeys(check.not_compared for check in checks if check.not_compared)
        ),
    )


class Validation(Result):
    """The comparison of a result with R's. It is true when everything agrees.

    Where the data came from a file, R must also have read the same cells there.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
    >>> assert fit.validate()
    """

    def __init__(self, checks: list[Check] | Recorded, table: Table | None) -> None:
        found = checks if isinstance(checks, Recorded) else _run(checks)
        self._formulas, self._rows = found.formulas, list(found.rows)
        self._not_compared = found.not_compared or None
        self._versions = {"R": found.versions["R"], **versions(), **found.versions}
        self._notes = tuple(Note(remark, warning=False) for remark in found.remarks)
        if failed := [row["quantity"] for row in disagreements(self._rows)]:
            self._notes += (Note(f"Python and R disagree on {listed(failed, most=5)}."),)
        self._reading = Reading("the data came from R's own object.")
        if table is not None and not isinstance(checks, Recorded):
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
            "not_compared": self._not_compared,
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
        verdict = [
            *paragraph(validation.verdict_text(self._rows, self._reading, self._not_compared)),
            *paragraph(reading),
        ]
        return join(
            [*verdict, *formulas, validation.versions_text(self._versions)],
            notes_section([note for note in self.notes if note != reading]),
            validation.comparison_cells(self._rows).lines(),
            verdict,
        )
