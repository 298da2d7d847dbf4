"""What the results of all responder analyses show: the shares, and three ways to compare them."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rdancova_py.analyses.joint.responders.sections import effect_cells, submission_cells
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.report.layout import Summary, join, notes_section, paragraph, table
from rdancova_py.report.sections import Block, Caption, Cells, Facts, Picture, Section
from rdancova_py.report.tables import estimate_cells, level_text, test_text
from rdancova_py.results.estimated import Estimated
from rdancova_py.trial.counts import n_subjects

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ResponderResult(Estimated):
    _responds: str

    def _inference(self, test: TestOptions) -> list[str]:
        tested = test_text(test).replace("the effect", "the difference")
        return [tested, "Ratios are tested against 1, on the log scale."]

    @abstractmethod
    def _observed_section(self, *, in_report: bool) -> Section:
        """The counts of responders among those who were seen."""

    def _shares_section(self, shares: Sequence[EstimateRow], level: float) -> Section:
        cells = estimate_cells(shares, level, digits=2)
        return Section("Shares of responders", [cells, Caption(self._about_means)])

    def _summary(self, test: TestOptions) -> Summary:
        tables = self._tables(test)
        shares = self._shares_section(tables.means, test.level)
        return join(
            [self._title, *table(self._heading(), left=2)],
            [*shares.lines(), *paragraph(self._about_means)],
            ["Effects", *effect_cells(tables.effects, test.level).lines(), *self._inference(test)],
            notes_section(self.notes),
            self._observed_section(in_report=False).lines(),
        )

    def _figure(self, test: TestOptions) -> "Figure":
        from rdancova_py.analyses.joint.responders.plots import responder_plot

        return responder_plot(self._shown_tables(test).effects, test)

    def _page(self, test: TestOptions, estimands: Section) -> Sequence[Block]:
        tables = self._shown_tables(test)
        about = " ".join([*self._inference(test), "Nothing is adjusted for multiplicity."])
        caption = (
            "Each compares the first arm's share with the second's, with its "
            f"{level_text(test.level)} confidence interval."
        )
        effects = effect_cells(tables.effects, test.level), Caption(about)
        return [
            estimands,
            self._shares_section(tables.means, test.level),
            Section(
                "Effects", [*effects, Picture(self._figure(test), caption), *self._notes_box()]
            ),
            self._observed_section(in_report=True),
            Section("Method", [Facts({k.rstrip(":"): v for k, v in self._heading()})], "whole"),
        ]

    def _submission_table(self, test: TestOptions) -> tuple[Cells, list[str]]:
        counts = self._shown(self._counts())
        sizes = {row["arm"]: n_subjects(row) for row in counts}
        about = (
            f"{' '.join(self._inference(test))} No adjustment for multiplicity. "
            "CI: confidence interval; NE: not estimable."
        )
        cells = submission_cells(self._shown_tables(test), sizes, counts)
        return cells, [self._method_footnote(), self._about_means, about]
