"""The result of a tipping-point analysis."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.r_check import check_of, sensitivity_script
from rdancova_py.analyses.joint.sensitivity import tipping
from rdancova_py.arrays import Record
from rdancova_py.inference.options import TestKeywords, TestOptions
from rdancova_py.messages import InputError
from rdancova_py.r.comparison import Check
from rdancova_py.r.quantities import EXACT, SEPARATED, flatten, relative
from rdancova_py.r.script import call_text
from rdancova_py.report import layout
from rdancova_py.report.sections import Block, Caption, Cells, Paragraph, Picture, Section
from rdancova_py.report.tables import level_text, test_text
from rdancova_py.results.reproducible import Reproducible

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TippingPoint(Reproducible):
    """The treatment-policy effect if lost subjects differ from retrieved ones.

    It holds for the test that it was made with.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
    >>> fit.tipping_point().summary().splitlines()[0]
    'Tipping point'
    """

    _title = "Tipping point"

    def __init__(
        self,
        fit: Reproducible,
        twin: JointAnalysis | None,
        model: tipping.TippingModel,
        test: TestOptions,
        shifts: Sequence[float] | None = None,
        reference_shifts: Sequence[float] | None = None,
    ) -> None:
        tipping.require_estimable(model, test)
        read = tipping.read_shifts
        own = tipping.usual_shifts(model, test) if shifts is None else read("shifts", shifts)
        other = own if reference_shifts is None else read("reference_shifts", reference_shifts)
        self._twin, self._model, self._options, self._shifts = twin, model, test, (own, other)
        self._own_notes = tipping.unshifted_notes(model, test)
        keywords = {"reference_shifts": other.tolist(), **vars(test)}
        call = fit._provenance.then("tipping_point", own.tolist(), **keywords)
        super().__init__(fit._arms, fit._estimand, call, [*fit._notes, *self._own_notes])

    def table(self) -> pd.DataFrame:
        """The treatment-policy effect and its test at every pair of shifts.

        Returns
        -------
        pandas.DataFrame
            A row for each comparison and pair.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> len(fit.tipping_point([-5, 0, 5]).table())
        9
        """
        model, test, shifts = self._model, self._options, self._shifts
        parts = (tipping.grid_columns(model, pair, *shifts, test) for pair in model.pairs(test))
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    def tipping_points(self) -> pd.DataFrame:
        """The exact shifts, in one arm at a time, at which the test changes.

        Returns
        -------
        pandas.DataFrame
            The shift is NaN where the test never changes.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> sorted(set(fit.tipping_point().tipping_points().shifted))
        ['Drug', 'Placebo']
        """
        return pd.DataFrame(self._rows())

    def _rows(self) -> list[tipping.TippingRow]:
        return tipping.tipping_rows(self._model, self._options)

    def _test(self, options: TestKeywords) -> TestOptions:
        if TestOptions(**options) != self._options:
            super()._test(options)
        return self._options

    def _record(self, test: TestOptions) -> Record:
        return {
            "analysis": "tipping_point",
            "question": test.record(),
            "tipping_points": self._rows(),
            "grid": self.table().to_dict("records"),
        }

    def _csv(self, test: TestOptions) -> tuple[pd.DataFrame, list[str]]:
        return self.table(), _cells(self._rows()).lines()

    def _about(self) -> str:
        return (
            "The model takes lost subjects to be like retrieved dropouts. Here a shift is added to "
            "the endpoint of the lost subjects in one arm, until the treatment-policy test changes "
            f"its verdict at the {level_text(round(1 - self._options.level, 12))} level. "
            f"{test_text(self._options)}"
        )

    def _summary(self, test: TestOptions) -> layout.Summary:
        opening = [self._title, *layout.paragraph(self._about())]
        points = _cells(self._rows()).lines()
        pairs = self.table().groupby(["arm", "reference"], sort=False)
        grids = (_grid_lines(own) for _, own in pairs)
        return layout.join(opening, points, *grids, layout.notes_section(self.notes))

    def _figure(self, test: TestOptions) -> "Figure":
        from rdancova_py.analyses.joint.sensitivity.plots import tipping_plot

        return tipping_plot(pd.DataFrame(self._shown(self.table().to_dict("records"))), test)

    def _section(self) -> Section:
        units = "Shifts are in the endpoint's units, and in residual SDs."
        remarks = Caption(" ".join([units, *(note.text for note in self._own_notes)]))
        caption = (
            "The treatment-policy effect (dotted lines) with shifts in both arms. It is "
            "significant in the shaded area."
        )
        table, figure = _cells(self._shown(self._rows())), self._figure(self._options)
        blocks = [Paragraph(self._about()), table, remarks, Picture(figure, caption)]
        return Section(self._title, blocks, "whole")

    def _page(self, test: TestOptions, estimands: Section) -> Sequence[Block]:
        return [estimands, self._section(), *self._notes_box()]

    def _submission_table(self, test: TestOptions) -> tuple[Cells, list[str]]:
        return _cells(self._shown(self._rows())), [self._about()]

    def _joint(self) -> JointAnalysis:
        if self._twin is None:
            raise InputError(
                "R has the final-visit model's tipping point only. Validate the fit itself."
            )
        return self._twin

    def _grid(self) -> Record:
        return {"shifts": self._shifts[0].tolist(), "reference_shifts": self._shifts[1].tolist()}

    def _checks(self, test: TestOptions) -> list[Check]:
        """The cells are named by their number within each comparison."""
        analysis, grid = self._joint(), self.table().drop(columns=["significant"])
        grid.insert(2, "cell", (grid.groupby(["arm", "reference"]).cumcount() + 1).astype(str))
        tolerance = relative(SEPARATED if analysis.discontinuation.separated.any() else EXACT)
        quantities = list(flatten("grid", grid.to_dict("records"), tolerance))
        return [check_of(analysis, "check_tipping", test, self._grid(), quantities)]

    def _script(self, test: TestOptions) -> str:
        call = call_text("grid <- tipping_grid", {}, self._grid(), "fit", "test")
        steps = call, "results <- list(grid = grid)"
        return sensitivity_script("The tipping point", self._joint(), test, *steps)


def _cells(rows: Sequence[tipping.TippingRow]) -> Cells:
    sigmas = (abs(row["shift"] / row["shift_in_sd"]) for row in rows if row["shift"])
    decimals = layout.decimals_for(sigmas, digits=3)
    cells = [
        [
            f"{row['arm']} - {row['reference']}",
            row["shifted"],
            row["becomes"] if row["n_shifted"] else "nobody is shifted",
            layout.fixed(row["shift"], decimals).replace("NA", ""),
            layout.fixed(row["shift_in_sd"], 2).replace("NA", ""),
            layout.fixed(row["estimate"], decimals).replace("NA", ""),
        ]
        for row in rows
    ]
    labels = ["Comparison", "Lost subjects of", "Result becomes"]
    return Cells([*labels, "At shift", "In SDs", "Effect there"], cells, 3)


def _grid_lines(grid: pd.DataFrame) -> list[str]:
    """At most nine shifts each way."""
    own, other = (
        axis[(len(axis) // 2) % math.ceil(len(axis) / 9) :: math.ceil(len(axis) / 9)]
        for axis in (sorted(set(grid.arm_shift)), sorted(set(grid.reference_shift)))
    )
    at = {}
    for row in grid.itertuples():
        star = "*" if row.significant else " "
        at[row.arm_shift, row.reference_shift] = layout.p_text(row.p_value) + star
    cells = [[f"{b:.4g}", *(at[a, b] for a in own)] for b in other]
    title = (
        f"p-values by the shift in {grid.arm.iloc[0]} (across) and in {grid.reference.iloc[0]} "
        "(down); * is significant"
    )
    return [*layout.paragraph(title), *Cells(["", *(f"{a:.4g} " for a in own)], cells, 0).lines()]
