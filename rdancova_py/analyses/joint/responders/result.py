"""The result of a responder analysis."""

from collections.abc import Sequence
from dataclasses import replace

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.base import JointResult
from rdancova_py.analyses.joint.responders.analysis import analyse_responders
from rdancova_py.analyses.joint.responders.base import ResponderResult
from rdancova_py.analyses.joint.responders.r_check import responder_check, responder_script
from rdancova_py.analyses.joint.responders.scales import responder_tables
from rdancova_py.analyses.joint.responders.sections import (
    observed_section,
)
from rdancova_py.analyses.joint.responders.shares import Response
from rdancova_py.arrays import Record
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import Tables
from rdancova_py.r.comparison import Check
from rdancova_py.random.draws import draws_again
from rdancova_py.report.sections import Section
from rdancova_py.report.tables import bootstrap_text
from rdancova_py.trial.counts import Counts

_ABOUT_SHARES = (
    "Each share is the model's probability of responding, averaged over all subjects as if all had "
    "been in that arm. It assumes normal errors with one SD. Its interval is two-sided, and made "
    "on the logit scale."
)


class Responders(ResponderResult):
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
    _about_means = _ABOUT_SHARES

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
        lines, resampling = super()._inference(test), self._analysis.resampling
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

    def _observed_section(self, *, in_report: bool) -> Section:
        rows = self._analysis.observed
        return observed_section(self._shown(rows) if in_report else rows, self._analysis.normality)

    def _checks(self, test: TestOptions) -> list[Check]:
        return [responder_check(self._analysis, test)]

    def _script(self, test: TestOptions) -> str:
        return responder_script(self._title, self._analysis, test)
