"""The result of assuming that discontinuation depends on the unseen outcome."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.r_check import check_of, sensitivity_script
from rdancova_py.analyses.joint.sections import model_heading
from rdancova_py.analyses.joint.sensitivity.correlation import at_correlation, read_correlations
from rdancova_py.arrays import Record
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow, tabulate
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.quantities import flatten, flatten_tables, optimised
from rdancova_py.r.script import value_text
from rdancova_py.report.layout import Summary, join, notes_section, paragraph
from rdancova_py.report.sections import Caption, Section
from rdancova_py.report.tables import estimate_cells, test_text
from rdancova_py.results.estimated import Estimated
from rdancova_py.results.reproducible import Reproducible

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# R maximises with optim, and takes the information from differences of its gradient.
OPTIM_PRECISION = 1e-4
_ABOUT = (
    "The correlation is between the endpoint's error and the probit's. Above 0, subjects with "
    "higher outcomes discontinue more. The data can hardly tell it, so each value is assumed."
)


class CorrelationSensitivity(Estimated):
    """The effects at each assumed correlation. Its tables have a `correlation` column.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
    >>> fit.correlation_sensitivity([0, 0.5]).effects().correlation.tolist()
    [0.0, 0.5, 0.0, 0.5]
    """

    _name, _title = "correlation_sensitivity", "Discontinuation that depends on the unseen outcome"

    def __init__(
        self, fit: Reproducible, analysis: JointAnalysis, correlations: Sequence[float]
    ) -> None:
        self._analysis, self._correlations = analysis, read_correlations(correlations)
        self._fits = [at_correlation(analysis, value) for value in self._correlations]
        call = fit._provenance.then("correlation_sensitivity", self._correlations)
        super().__init__(fit._arms, fit._estimand, call, fit._notes)

    def shifts(self, *, level: float = 0.95) -> pd.DataFrame:
        """The mean shift after discontinuation in each arm.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        pandas.DataFrame
            A row for each correlation and arm.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> len(fit.correlation_sensitivity([0, 0.5]).shifts())
        4
        """
        return pd.DataFrame(self._shifts(TestOptions(level=level)))

    def _shifts(self, test: TestOptions) -> list[EstimateRow]:
        return tabulate([own.shift for own in self._fits], self.arms, test).means

    def _estimates(self) -> list[Estimates]:
        return [own.estimates[at] for at in (0, 1) for own in self._fits]

    def _record(self, test: TestOptions) -> Record:
        heights = [{**own.shift.index, "log_likelihood": own.log_likelihood} for own in self._fits]
        return {**super()._record(test), "shifts": self._shifts(test), "log_likelihoods": heights}

    def _heading(self) -> list[list[str]]:
        return model_heading(self._analysis.trial, self._analysis.discontinuation.record())

    def _details(self, test: TestOptions) -> list[Section]:
        shifts = estimate_cells(self._shifts(test), test.level, hide=["estimand"])
        return [Section("Shift after discontinuation", [shifts, Caption(_ABOUT)])]

    def _summary(self, test: TestOptions) -> Summary:
        opening = [self._title, *paragraph(_ABOUT)]
        cells = estimate_cells(self._tables(test).effects, test.level)
        effects = ["Effects", *cells.lines(), test_text(test)]
        return join(opening, effects, self._details(test)[0].lines(), notes_section(self.notes))

    def _figure(self, test: TestOptions) -> "Figure":
        from rdancova_py.analyses.joint.sensitivity.plots import correlation_plot

        return correlation_plot(self._shown_tables(test).effects, test)

    def _checks(self, test: TestOptions) -> list[Check]:
        quantities, tolerance = list[Quantity](), optimised(OPTIM_PRECISION)
        for own in self._fits:
            label = {"correlation": f"{own.correlation:g}"}
            *means, shift = (replace(each, index=label) for each in (*own.estimates, own.shift))
            quantities += flatten_tables(tabulate(means, self.arms, test), tolerance)
            quantities += flatten("shifts", tabulate([shift], self.arms, test).means, tolerance)
            height, name = own.log_likelihood, f"likelihood [{label['correlation']}] log_likelihood"
            quantities.append(Quantity(name, height, OPTIM_PRECISION, shortfall=1e-7 * abs(height)))
        more: Record = {"correlations": self._correlations}
        return [check_of(self._analysis, "check_correlation", test, more, quantities)]

    def _script(self, test: TestOptions) -> str:
        call = f"results <- correlation_results(fit, test, {value_text(self._correlations)})"
        return sensitivity_script(self._title, self._analysis, test, call)
