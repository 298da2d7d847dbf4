"""The result of a responder analysis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.base import JointResult
from rdancova_py.analyses.joint.responders.analysis import analyse_responders
from rdancova_py.analyses.joint.responders.r_check import responder_check, responder_script
from rdancova_py.analyses.joint.responders.scales import responder_tables
from rdancova_py.analyses.joint.responders.sections import (
    effect_cells,
    observed_section,
    submission_cells,
)
from rdancova_py.analyses.joint.responders.shares import Response
from rdancova_py.arrays import Record
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow, Tables
from rdancova_py.r.comparison import Check
from rdancova_py.random.draws import draws_again
from rdancova_py.report.layout import Summary, join, notes_section, paragraph, table
from rdancova_py.report.sections import Block, Caption, Cells, Facts, Picture, Section
from rdancova_py.report.tables import bootstrap_text, estimate_cells, level_text, test_text
from rdancova_py.results.estimated import Estimated
from rdancova_py.trial.counts import Counts, n_subjects

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ABOUT_SHARES = (
    "Each share is the model's probability of responding, averaged over all subjects as if all had "
    "been in that arm. It assumes normal errors with one SD. Its interval is two-sided, and made "
    "on the logit scale."
)


class Responders(Estimated):
    """The shares of responders, as `responders` returns them.

    `means` has the shares, from 0 to 1. `effects` has a row for each `measure`: the difference, the
    ratio and the odds ratio. Its `null` is the difference's. A ratio is tested against 1, on the
    log scale, and its estimate, standard error and interval are taken back from that scale.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
    >>> fit.responders(-10, better="lower").effects().measure.unique().tolist()
    ['difference', 'ratio', 'odds_ratio']
    """

    _name, _title = "responders", "Responders under the joint model"

    def __init__(self, fit: JointResult, joint: JointAnalysis, response: Response) -> None:
        self._analysis = analyse_responders(joint, response, fit._findings)
        if given := fit._resampling:
            self._analysis = self._analysis.resampled(given, draws_again(given.seed))
        self._responds = response.words(joint.trial.outcome.formula.response)
        self._model_heading = fit._heading()
        summary = (
            f"The share of subjects whose {self._responds}, compared between arms by the "
            "difference, the ratio and the odds ratio."
        )
        call = fit._provenance.then("responders", response.threshold, better=response.better)
        notes = [*fit._notes, *self._analysis.notes]
        super().__init__(fit._arms, replace(fit._estimand, summary=summary), call, notes)

    def _estimates(self) -> list[Estimates]:
        return self._analysis.estimates()

    def _all_estimates(self) -> list[Estimates]:
        return self._analysis.all_estimates()

    def _tabulate(self, estimates: Sequence[Estimates], test: TestOptions) -> Tables:
        return responder_tables(estimates, self.arms, test)

    def _counts(self) -> list[Counts]:
        return self._analysis.joint.trial.counts

    def _heading(self) -> list[list[str]]:
        return [["Responder:", self._responds], *self._model_heading]

    def _inference(self, test: TestOptions) -> list[str]:
        tested = test_text(test).replace("the effect", "the difference")
        lines = [tested, "Ratios are tested against 1, on the log scale."]
        resampling = self._analysis.resampling
        return [*lines, bootstrap_text(resampling)] if resampling else lines

    def _record(self, test: TestOptions) -> Record:
        analysis = self._analysis
        return {
            **super()._record(test),
            **vars(analysis.response),
            **analysis.joint.model.options.changed(),
            **({"bootstrap": analysis.resampling.record()} if analysis.resampling else {}),
            "observed": analysis.observed,
            "normality": {**analysis.normality._asdict(), "flagged": analysis.normality.flagged},
        }

    def _shares_section(self, shares: Sequence[EstimateRow], level: float) -> Section:
        cells = estimate_cells(shares, level, digits=2)
        return Section("Shares of responders", [cells, Caption(_ABOUT_SHARES)])

    def _summary(self, test: TestOptions) -> Summary:
        tables = self._tables(test)
        return join(
            [self._title, *table(self._heading(), left=2)],
            [*self._shares_section(tables.means, test.level).lines(), *paragraph(_ABOUT_SHARES)],
            ["Effects", *effect_cells(tables.effects, test.level).lines(), *self._inference(test)],
            notes_section(self.notes),
            observed_section(self._analysis.observed, self._analysis.normality).lines(),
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
            observed_section(self._shown(self._analysis.observed), self._analysis.normality),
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
        return cells, [self._method_footnote(), _ABOUT_SHARES, about]

    def _checks(self, test: TestOptions) -> list[Check]:
        return [responder_check(self._analysis, test)]

    def _script(self, test: TestOptions) -> str:
        return responder_script(self._title, self._analysis, test)
