"""The results of the sensitivity analyses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import pandas as pd

from rdancova_py.api.reproducible import Reproducible
from rdancova_py.api.result import Result
from rdancova_py.api.validation import Validation
from rdancova_py.files import PathLike, write_whole
from rdancova_py.inference.means import ArmMeans, Row, mean_rows
from rdancova_py.inference.question import Asked, Question
from rdancova_py.joint.analysis import JointAnalysis
from rdancova_py.longitudinal.analysis import LongitudinalAnalysis
from rdancova_py.messages import InputError, Note
from rdancova_py.r.comparison import Check
from rdancova_py.r.sensitivity import (
    correlation_check,
    correlation_script,
    tipping_check,
    tipping_script,
)
from rdancova_py.report.layout import Summary
from rdancova_py.report.order import in_arm_order
from rdancova_py.report.sensitivity import correlation_summary, tipping_summary
from rdancova_py.sensitivity.correlation import at_correlation, likelihood_rows, read_correlations
from rdancova_py.sensitivity.tipping import (
    Tipping,
    grid_columns,
    read_shifts,
    require_estimable,
    tipping_rows,
    unshifted_notes,
    usual_shifts,
)
from rdancova_py.trial.arms import in_twin_order
from rdancova_py.trial.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TippingPoint(Result):
    def __init__(
        self,
        tipping: Tipping,
        question: Question,
        shifts: Sequence[float] | None,
        reference_shifts: Sequence[float] | None,
        analysis: JointAnalysis | LongitudinalAnalysis,
        notes: tuple[Note, ...],
        table: Table,
    ) -> None:
        require_estimable(tipping, question)
        own = usual_shifts(tipping, question) if shifts is None else read_shifts("shifts", shifts)
        other = (
            own if reference_shifts is None else read_shifts("reference_shifts", reference_shifts)
        )
        self._tipping, self._question, self._shifts = tipping, question, (own, other)
        self._analysis, self._table = analysis, table
        self._own_notes = unshifted_notes(tipping, question)
        self._notes = (*notes, *self._own_notes)

    def table(self) -> pd.DataFrame:
        """The treatment-policy effect and its test at every pair of shifts."""
        tipping, question = self._tipping, self._question
        parts = (
            grid_columns(tipping, pair, *self._shifts, question) for pair in tipping.pairs(question)
        )
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    def tipping_points(self) -> pd.DataFrame:
        """The exact shifts, in one arm at a time, at which the test changes; NaN for never."""
        return pd.DataFrame(tipping_rows(self._tipping, self._question)).drop(columns="nearest")

    def plot(self) -> "Figure":
        from rdancova_py.report.plots.sensitivity import tipping_plot

        order = in_twin_order(
            self._table.frame, self._analysis.trial.arms.column, self._tipping.arms
        )
        return tipping_plot(
            pd.DataFrame(in_arm_order(self._record(self._question), order)["grid"]),
            self._question.record(),
        )

    def validate(self) -> Validation:
        """Compute the grid in your R too, and compare."""
        return Validation(
            [tipping_check(self._joint(), self._question, self.table(), self._shifts)], self._table
        )

    def to_r(self, path: PathLike | None = None) -> str:
        """A base-R script, with its data, that computes the grid."""
        text = tipping_script(self._joint(), self._question, self._shifts)
        if path is not None:
            write_whole(path, text)
        return text

    def _joint(self) -> JointAnalysis:
        if not isinstance(self._analysis, JointAnalysis):
            raise InputError(
                "R has the final-visit model's tipping point only. Validate the fit itself."
            )
        return self._analysis

    def _record(self, question: Question) -> Row:
        return {
            "analysis": "tipping_point",
            "question": self._question.record(),
            "tipping_points": self.tipping_points().to_dict("records"),
            "grid": self.table().to_dict("records"),
        }

    def _text(self, record: Row) -> Summary:
        return tipping_summary(record)


class CorrelationSensitivity(Reproducible):
    """Its tables have a `correlation` column."""

    def __init__(
        self,
        analysis: JointAnalysis,
        correlations: Sequence[float],
        notes: tuple[Note, ...],
        table: Table,
    ) -> None:
        self._analysis, self._notes, self._table = analysis, notes, table
        self._treatment = analysis.trial.arms.column
        self._fits = [at_correlation(analysis, value) for value in read_correlations(correlations)]

    @property
    def arms(self) -> tuple[str, ...]:
        return self._analysis.arms

    def shifts(self, *, level: float = 0.95) -> pd.DataFrame:
        """The mean shift after discontinuation in each arm."""
        return pd.DataFrame(mean_rows([own.shift for own in self._fits], self.arms, level))

    def plot(self, **asked: Unpack[Asked]) -> "Figure":
        """Each effect against the correlation. It takes the options of `effects`."""
        from rdancova_py.report.plots.sensitivity import correlation_plot

        tables = self._shown(self._tables(self._estimates(), Question(**asked)))
        return correlation_plot(tables["effects"], tables["question"])

    def _estimates(self) -> list[ArmMeans]:
        return [own.estimates[at] for at in (0, 1) for own in self._fits]

    def _record(self, question: Question) -> Row:
        return {
            "analysis": "correlation_sensitivity",
            **self._tables(self._estimates(), question),
            "shifts": self.shifts(level=question.level).to_dict("records"),
            "log_likelihoods": likelihood_rows(self._fits),
        }

    def _text(self, record: Row) -> Summary:
        return correlation_summary(record)

    def _checks(self, question: Question) -> list[Check]:
        return [correlation_check(self._analysis, question, self._fits)]

    def _script(self, question: Question) -> str:
        return correlation_script(self._analysis, question, self._fits)
