"""A result with a mean in each arm, and so with effects.

A new analysis gives `_name`, `_title` and `_estimates`. Every other private method has a default.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, get_args

import pandas as pd

from rdancova_py.arrays import Record
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.multiplicity import Adjustment, adjust_family, effect_correlation
from rdancova_py.inference.options import Alternative, Comparisons, TestKeywords, TestOptions
from rdancova_py.inference.tables import EstimateRow, Tables, labels_of, tabulate
from rdancova_py.messages import chosen_from
from rdancova_py.report.efficacy import efficacy_cells
from rdancova_py.report.layout import Summary, join, notes_section, table
from rdancova_py.report.sections import Block, Caption, Cells, Facts, Paragraph, Picture, Section
from rdancova_py.report.tables import estimate_cells, level_text, test_text
from rdancova_py.results.base import seed_remarks
from rdancova_py.results.reproducible import Reproducible
from rdancova_py.trial.counts import Counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Estimated(Reproducible):
    _name: str
    _about_means = (
        "Each is the model's prediction, averaged over all subjects as if all had been in that arm."
    )
    _means_footnote = "Means are averaged over all subjects."
    _hidden_columns: Sequence[str] = ()

    @abstractmethod
    def _estimates(self) -> list[Estimates]:
        """Those of `effects` and `means`."""

    def _all_estimates(self) -> list[Estimates]:
        """Those that are printed, stored and reported."""
        return self._estimates()

    def _heading(self) -> list[list[str]]:
        """Pairs of a label and a text, which say what was fitted."""
        return [["Reference arm:", self.arms[0]]]

    def _details(self, test: TestOptions) -> list[Section]:
        """The analysis's own part of the summary and the page."""
        return []

    def _inference(self, test: TestOptions) -> list[str]:
        """The lines below the effects."""
        return [test_text(test)]

    def _counts(self) -> list[Counts]:
        return []

    def _test(self, options: TestKeywords) -> TestOptions:
        return TestOptions(**options)

    def _tabulate(self, estimates: Sequence[Estimates], test: TestOptions) -> Tables:
        return tabulate(estimates, self.arms, test)

    def _tables(self, test: TestOptions) -> Tables:
        return self._tabulate(self._all_estimates(), test)

    def _shown_tables(self, test: TestOptions, estimates: Sequence[Estimates] = ()) -> Tables:
        tables = self._tabulate(estimates or self._all_estimates(), test)
        return Tables(self._shown(tables.effects), self._shown(tables.means), test)

    def _record(self, test: TestOptions) -> Record:
        return {"analysis": self._name, **self._tables(test).record()}

    def _csv(self, test: TestOptions) -> tuple[pd.DataFrame, list[str]]:
        return pd.DataFrame(self._tables(test).effects), seed_remarks(self._provenance.seed)

    def _opening(self, title: str, tables: Tables) -> Summary:
        """Of the summary: what was fitted, the effects and the notes."""
        effects = estimate_cells(tables.effects, tables.test.level, hide=self._hidden_columns)
        return join(
            [title, *table(self._heading(), left=2)],
            ["Effects", *effects.lines(), *self._inference(tables.test)],
            notes_section(self.notes),
        )

    def _summary(self, test: TestOptions) -> Summary:
        tables = self._tables(test)
        means = Section("Means", [estimate_cells(tables.means, test.level)])
        rest = (section.lines() for section in [*self._details(test), means])
        return join([self._opening(self._headline(), tables)], *rest)

    def _headline(self) -> str:
        return self._title

    def _figure(self, test: TestOptions) -> "Figure":
        from rdancova_py.report.plots.forest import forest_plot

        return forest_plot(self._shown_tables(test).effects, test)

    def _effects_section(
        self,
        title: str,
        effects: Sequence[EstimateRow],
        figure: "Figure",
        test: TestOptions,
        *hide: str,
    ) -> Section:
        cells = estimate_cells(effects, test.level, digits=3, hide=[*self._hidden_columns, *hide])
        about = " ".join([*self._inference(test), "Nothing is adjusted for multiplicity."])
        caption = (
            "Each effect is the first arm's mean minus the second's, with its "
            f"{level_text(test.level)} confidence interval."
        )
        return Section(title, [cells, Caption(about), Picture(figure, caption), *self._notes_box()])

    def _visit_sections(self, tables: Tables) -> tuple[list[EstimateRow], list[Section]]:
        """The effects at the final visit, and the sections for it and for all visits."""
        from rdancova_py.report.plots.forest import forest_plot

        test, last = tables.test, tables.effects[-1]["visit"]
        final = [row for row in tables.effects if row["visit"] == last]
        title = f"Effects at the final visit ({last})"
        picture = Picture(self._figure(test), "Means (above) and effects (below) at each visit.")
        cells = estimate_cells(tables.effects, test.level, digits=3, like=final)
        first = self._effects_section(title, final, forest_plot(final, test), test, "visit")
        return final, [first, Section("Effects at each visit", [picture, cells])]

    def _means_section(self, tables: Tables, like: Sequence[EstimateRow]) -> Section:
        cells = estimate_cells(
            tables.means, tables.test.level, digits=3, hide=self._hidden_columns, like=like
        )
        about = f"{self._about_means} These intervals are two-sided."
        return Section("Means", [cells, Caption(about)])

    def _page(self, test: TestOptions, estimands: Section) -> Sequence[Block]:
        tables, fitted = self._shown_tables(test), {k.rstrip(":"): v for k, v in self._heading()}
        return [
            estimands,
            self._effects_section("Effects", tables.effects, self._figure(test), test),
            self._means_section(tables, tables.effects),
            Section("Method", [Paragraph(f"{self._headline()}."), Facts(fitted)], "whole"),
            *self._details(test),
        ]

    def _method_footnote(self) -> str:
        return " ".join([f"{self._headline()}.", *(f"{k} {v}." for k, v in self._heading())])

    def _submission_table(self, test: TestOptions) -> tuple[Cells, list[str]]:
        tables, sizes = self._shown_tables(test), Counter(self._arms.codes.tolist())
        arms = {row["arm"]: sizes[self.arms.index(row["arm"])] for row in tables.means}
        tested, *more = self._inference(test)
        about = (
            f"{self._means_footnote} {tested} No adjustment for multiplicity. "
            "CI: confidence interval; NE: not estimable; SE: standard error."
        )
        cells = efficacy_cells(tables, arms, self._shown(self._counts()))
        return cells, [self._method_footnote(), about, *more]

    @property
    def arms(self) -> tuple[str, ...]:
        """The labels of the arms, the reference first."""
        return self._arms.names

    def effects(
        self,
        *,
        level: float = 0.95,
        null: float = 0.0,
        alternative: Alternative = "two-sided",
        comparisons: Comparisons = None,
        adjust: Adjustment | None = None,
    ) -> pd.DataFrame:
        """Each arm's mean minus the reference arm's, with a test and an interval.

        Parameters
        ----------
        level : float
            The confidence level.
        null : float
            The effect under the null hypothesis, such as a non-inferiority margin.
        alternative : {"two-sided", "less", "greater"}
            A one-sided test has a one-sided interval.
        comparisons : "all" or list of (arm, reference), optional
            By default each arm is compared with the reference arm.
        adjust : {"bonferroni", "holm", "hochberg", "dunnett", "fixed_sequence"}, optional
            For multiplicity, among the comparisons of each estimand and visit. Dunnett's test uses
            the estimates' own correlation, and the fixed sequence is the order of `comparisons`.

        Returns
        -------
        pandas.DataFrame
            A row for each estimand and comparison. `adjust` adds `p_adjusted`, and the simultaneous
            `conf_low_adjusted` and `conf_high_adjusted` of Bonferroni's and Dunnett's methods.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> fit.effects()[["estimand", "arm", "reference"]]
                   estimand      arm reference
        0      hypothetical  Placebo      Drug
        1  treatment_policy  Placebo      Drug
        """
        test = TestOptions(level=level, null=null, alternative=alternative, comparisons=comparisons)
        if adjust is None:
            return pd.DataFrame(self._tabulate(self._estimates(), test).effects)
        method, parts = chosen_from("adjust", adjust, get_args(Adjustment)), []
        for own in self._estimates():
            correlation = effect_correlation(own, test.pairs(self.arms))
            for _, family in groupby(self._tabulate([own], test).effects, labels_of):
                adjusted = adjust_family(rows := list(family), method, test, correlation)
                parts.append(pd.DataFrame(rows).assign(**adjusted._asdict()))
        return pd.concat(parts, ignore_index=True)

    def means(self, *, level: float = 0.95) -> pd.DataFrame:
        """The mean endpoint of all subjects, had they all been in each arm.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        pandas.DataFrame
            A row for each estimand and arm, with a two-sided interval.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> fit.means().arm.tolist()
        ['Drug', 'Placebo', 'Drug', 'Placebo']
        """
        return pd.DataFrame(self._tabulate(self._estimates(), TestOptions(level=level)).means)
