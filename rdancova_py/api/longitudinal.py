"""`fit_longitudinal`: the joint model over all visits."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Self, Unpack

import pandas as pd

from rdancova_py.api.model import FittedModel
from rdancova_py.api.provenance import Origin
from rdancova_py.api.result import Summarised
from rdancova_py.api.tables import Data, as_table
from rdancova_py.diagnostics.final_visit import AtTheEnd
from rdancova_py.diagnostics.longitudinal import at_the_end, diagnose_longitudinal
from rdancova_py.inference.means import Row
from rdancova_py.inference.question import Asked, Question
from rdancova_py.longitudinal.analysis import LongitudinalAnalysis, analyse_course, bootstrap_course
from rdancova_py.longitudinal.designs import Pooled
from rdancova_py.messages import announce, require_choice, require_switch
from rdancova_py.r.comparison import Check
from rdancova_py.r.longitudinal import longitudinal_check, longitudinal_script
from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.regression.links import link_named
from rdancova_py.report.layout import Summary, join
from rdancova_py.report.longitudinal import hazard_lines, longitudinal_summary, repeated_lines
from rdancova_py.sensitivity.inputs import longitudinal_tipping
from rdancova_py.sensitivity.tipping import Tipping
from rdancova_py.trial.preparation import Wide, prepared
from rdancova_py.trial.visits.course import check_long_trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ModelPart(Summarised):
    """The outcome model, or the discontinuation models of all the visits."""

    def __init__(self, record: Row, lines: Callable[[Row], list[str]]) -> None:
        self._record, self._lines = record, lines

    def tidy(self) -> pd.DataFrame:
        """The coefficients under R's names. An aliased one is NaN."""
        return pd.DataFrame(self._record["coefficients"])

    def glance(self) -> pd.Series:
        """The figures of the whole fit."""
        return pd.Series(
            {k: item for k, item in self._record.items() if not isinstance(item, list)}
        )

    def summary(self) -> Summary:
        return join(self._lines(self._record))


class LongitudinalFit(FittedModel[LongitudinalAnalysis]):
    """Its tables have a `visit` column. `counts` and `retrieval` are the final visit's."""

    @property
    def outcome(self) -> ModelPart:
        return ModelPart(self._analysis.outcome_record(), repeated_lines)

    @property
    def discontinuation(self) -> ModelPart:
        return ModelPart(self._analysis.discontinuation_record(), hazard_lines)

    def residual_covariance(self) -> pd.DataFrame:
        """Of the errors across visits, in time order."""
        visits = self._analysis.trial.visit_values
        return pd.DataFrame(self._analysis.model.outcome.errors, visits, visits, copy=True)

    def convergence(self) -> pd.Series:
        """The outcome model's log-likelihood at each iteration of ECM."""
        trace = self._analysis.model.outcome.log_likelihoods
        return pd.Series(trace, pd.RangeIndex(1, len(trace) + 1, name="iteration"), copy=True)

    def bootstrap(
        self, n_resamples: int = 1000, *, rng: RandomSource = None, resample: str = "subjects"
    ) -> Self:
        """The same fit, with its `effects` and `means` from resampling subjects within arms."""
        require_choice("resample", resample, ("subjects",))
        model, estimates = self._analysis.model, self._analysis.estimates
        return self._resampled(bootstrap_course(model, estimates, n_resamples, draws_from(rng)))

    def plot(self, **asked: Unpack[Asked]) -> "Figure":
        """The means and effects of both estimands over time. It takes the options of `effects`."""
        from rdancova_py.report.plots.over_time import over_time_plot

        tables = self._shown(self._tables(self._estimates(), Question(**asked)))
        return over_time_plot(tables["means"], tables["effects"], tables["question"])

    def _tipping(self) -> Tipping:
        return longitudinal_tipping(self._analysis)

    def _at_the_end(self) -> AtTheEnd:
        return at_the_end(self._analysis)

    def _text(self, record: Row) -> Summary:
        return longitudinal_summary(record)

    def _checks(self, question: Question) -> list[Check]:
        return [longitudinal_check(self._analysis, question, self._resampling is not None)]

    def _script(self, question: Question) -> str:
        return longitudinal_script(self._analysis, question, self._resampling is not None)


def fit_longitudinal(
    outcome: str,
    discontinuation: str,
    data: Data,
    *,
    treatment: str,
    subject: str,
    visit: str,
    reference: object = None,
    link: str = "probit",
    covariance: str = "unstructured",
    reml: bool = False,
    pooled: Pooled = False,
    on_missing: str = "exclude",
    where: str | None = None,
    wide: Wide | None = None,
    discontinued: str | None = None,
) -> LongitudinalFit:
    """Fit the joint model to long data, with a row for each subject and visit.

    A subject is on treatment up to the last row that says so, and has discontinued after it.

    Args:
        outcome: the mean over visits, such as "CHG ~ AVISIT * (BASE + TRT + DISC)".
        discontinuation: the risk at a visit for those still on treatment, such as
            "DISC ~ TRT + BASE + previous(CHG)". `previous` is the outcome of the visit before.
        subject, visit: the columns that say whose row it is, and of when.
        covariance: "unstructured", "ar1", "compound_symmetry", "heterogeneous_ar1" or
            "heterogeneous_compound_symmetry".
        reml: whether to fit the outcome by REML in place of ML.
        pooled: True for one discontinuation model over all visits, or lists of the visits that
            share one. Terms with the visit count only in a pooled model.
        wide: for data with one row a subject, the columns that hold each visit's values, in time
            order, as in {"CHG": ["CHG4", "CHG8"]}. `visit` then names a new column.

    The other arguments are those of `fit`.
    """
    require_switch("reml", reml)
    chosen = link_named(link)
    table = prepared(
        as_table(data),
        (outcome, discontinuation),
        identifiers=(treatment, subject),
        visit=visit,
        where=where,
        wide=wide,
        discontinued=discontinued,
    )
    options: Row = {"treatment": treatment, "subject": subject, "visit": visit}
    options |= {"reference": reference, "on_missing": on_missing}
    trial = check_long_trial(outcome, discontinuation, table.frame, **options)
    analysis = analyse_course(trial, covariance, reml, pooled, chosen)
    options |= {"link": link, "covariance": covariance, "reml": reml, "pooled": pooled}
    options |= {"where": where, "wide": wide, "discontinued": discontinued}
    origin = Origin.of("fit_longitudinal", (outcome, discontinuation), options, table, trial.given)
    result = LongitudinalFit(analysis, diagnose_longitudinal(analysis), table, origin)
    announce(result._notes)
    return result
