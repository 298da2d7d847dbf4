"""The result of a responder analysis of random imputations."""

from collections.abc import Sequence
from dataclasses import replace

from rdancova_py.analyses.joint.responders.base import ResponderResult
from rdancova_py.analyses.joint.responders.shares import Response
from rdancova_py.analyses.reference_based.analysis import ImputationAnalysis
from rdancova_py.analyses.reference_based.responders.analysis import analyse_responders
from rdancova_py.analyses.reference_based.responders.r_check import (
    responder_check,
    responder_script,
)
from rdancova_py.arrays import Record
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import Tables
from rdancova_py.r.comparison import Check
from rdancova_py.report.sections import Cells, Section
from rdancova_py.results.estimated import Estimated
from rdancova_py.trial.counts import Counts


class ImputedResponders(ResponderResult):
    """The shares of responders at each visit, as an imputation's `responders` returns them.

    `means` has the shares, from 0 to 1. `effects` has a row for each `measure`: the difference, the
    ratio and the odds ratio. Its `null` is the difference's. A ratio is pooled and tested against 1
    on the log scale, and its estimate, standard error and interval are taken back from that scale.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> model = "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)"
    >>> given = model, "CHG ~ BASE + TRT", rd.Scenario(visits=3).trial(rng=1)
    >>> roles = dict(treatment="TRT", reference="Placebo", flag="DISC", strategy="JR")
    >>> result = rd.impute_longitudinal(*given, **roles, method="approximate_bayes", rng=1)
    >>> result.responders(-10, better="lower").effects().measure.unique().tolist()
    ['difference', 'ratio', 'odds_ratio']
    """

    _name, _title = "imputed_responders", "Responders by imputation over visits"
    _about_means = (
        "Each share is a logistic regression's probability of responding, averaged over all "
        "subjects as if all had been in that arm, and over the imputations. Its interval is "
        "two-sided, and made on the logit scale."
    )

    def __init__(self, source: Estimated, own: ImputationAnalysis, response: Response) -> None:
        self._source, self._analysis = source, analyse_responders(own, response)
        self._responds = response.words(own.request.trial.outcome.formula.response)
        summary = (
            f"The share of subjects whose {self._responds}, compared between arms by the "
            "difference, the ratio and the odds ratio."
        )
        call = source._provenance.then("responders", response.threshold, better=response.better)
        notes = [*source._notes, *self._analysis.notes]
        super().__init__(source._arms, replace(source._estimand, summary=summary), call, notes)

    def _estimates(self) -> list[Estimates]:
        return self._analysis.estimates()

    def _tabulate(self, estimates: Sequence[Estimates], test: TestOptions) -> Tables:
        return self._analysis.tables(test)

    def _counts(self) -> list[Counts]:
        return self._source._counts()

    def _heading(self) -> list[list[str]]:
        terms = self._analysis.imputation.request.formulas.analysis.fixed.partition("~")[2]
        analysis = f"responder ~{terms}  (logistic regression at each visit)"
        rest = [[k, analysis if k == "Analysis:" else own] for k, own in self._source._heading()]
        return [["Responder:", self._responds], ["Method:", self._source._headline()], *rest]

    def _record(self, test: TestOptions) -> Record:
        return {
            **super()._record(test),
            **vars(self._analysis.response),
            "observed": self._analysis.observed(),
            "imputation": self._source._record(TestOptions())["imputation"],
        }

    def _observed_section(self, *, in_report: bool) -> Section:
        rows, counts = self._analysis.observed(), ("n_observed", "responders", "n_imputed")
        cells = [
            [str(row["visit"]), row["arm"], *(f"{dict(row)[key]:,}" for key in counts)]
            for row in (self._shown(rows) if in_report else rows)
        ]
        header = ["Visit", "Arm", "Seen", "Responders among them", "Imputed"]
        return Section("Observed responders", [Cells(header, cells, 2)], "whole")

    def _checks(self, test: TestOptions) -> list[Check]:
        return [responder_check(self._analysis, test)]

    def _script(self, test: TestOptions) -> str:
        return responder_script(self._title, self._analysis, test)
