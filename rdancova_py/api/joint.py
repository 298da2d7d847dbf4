"""`fit`: the joint model for the final visit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self, Unpack

from rdancova_py.api.model import FittedModel
from rdancova_py.api.provenance import Origin
from rdancova_py.api.regression import BinomialRegression, LinearRegression
from rdancova_py.api.sensitivity import CorrelationSensitivity
from rdancova_py.api.tables import Data, as_table
from rdancova_py.diagnostics.final_visit import AtTheEnd
from rdancova_py.diagnostics.joint import at_the_end, diagnose_joint
from rdancova_py.inference.means import Row
from rdancova_py.inference.question import Asked, Question
from rdancova_py.joint.analysis import JointAnalysis, analyse
from rdancova_py.messages import announce, require_choice
from rdancova_py.r.comparison import Check
from rdancova_py.r.joint import joint_check, joint_script
from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.regression.links import link_named
from rdancova_py.report.layout import Summary
from rdancova_py.report.summary import fit_summary
from rdancova_py.sensitivity import subjects
from rdancova_py.sensitivity.correlation import USUAL_CORRELATIONS
from rdancova_py.sensitivity.inputs import joint_tipping
from rdancova_py.sensitivity.tipping import Tipping
from rdancova_py.trial.preparation import prepared
from rdancova_py.trial.subjects import check_trial
from rdancova_py.trial.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class JointFit(FittedModel[JointAnalysis]):
    @property
    def outcome(self) -> LinearRegression:
        """The ANCOVA, on the subjects with an endpoint."""
        return LinearRegression(self._analysis.outcome)

    @property
    def discontinuation(self) -> BinomialRegression:
        """The model for discontinuing, on all subjects."""
        return BinomialRegression(self._analysis.discontinuation)

    def bootstrap(
        self, n_resamples: int = 1000, *, rng: RandomSource = None, resample: str = "residuals"
    ) -> Self:
        """The same fit, with its `effects` and `means` from a bootstrap.

        `rng` is a seed, a NumPy `Generator`, or `RRandom(seed)` for the draws that R makes after
        `set.seed(seed)`. Without one a seed is chosen, and kept in `seed`. The paper's bootstrap
        resamples "residuals"; "subjects" resamples whole subjects within arms.
        """
        require_choice("resample", resample, ("residuals", "subjects"))
        method = subjects.SUBJECT_BOOTSTRAP if resample == "subjects" else "bootstrap"
        return self._resampled(
            subjects.resample(self._analysis, method, n_resamples, draws_from(rng))
        )

    def correlation_sensitivity(
        self, correlations: Sequence[float] = USUAL_CORRELATIONS
    ) -> CorrelationSensitivity:
        """Refit with discontinuation depending on the unseen outcome. Probit only.

        Each correlation is assumed between the endpoint's error and the probit's. Above 0,
        subjects with higher outcomes discontinue more.
        """
        return CorrelationSensitivity(self._analysis, correlations, self._own_notes, self._table)

    def plot(self, **asked: Unpack[Asked]) -> "Figure":
        """A forest plot of the effects. It takes the options of `effects`."""
        from rdancova_py.report.plots.forest import forest_plot

        tables = self._shown(self._tables(self._all_estimates(), Question(**asked)))
        return forest_plot(tables["effects"], tables["question"])

    def _tipping(self) -> Tipping:
        return joint_tipping(self._analysis)

    def _at_the_end(self) -> AtTheEnd:
        return at_the_end(self._analysis)

    def _text(self, record: Row) -> Summary:
        return fit_summary(record)

    def _checks(self, question: Question) -> list[Check]:
        return [joint_check(self._analysis, self._findings, question, self._resampling)]

    def _script(self, question: Question) -> str:
        return joint_script(self._analysis, question, self._resampling)


def fit(
    outcome: str,
    discontinuation: str,
    data: Data,
    *,
    treatment: str,
    reference: object = None,
    link: str = "probit",
    subject: str | None = None,
    on_missing: str = "exclude",
    where: str | None = None,
    discontinued: str | None = None,
) -> JointFit:
    """Fit the joint model to a trial with one row a subject.

    Args:
        outcome: the formula for R's `lm`, such as "CHG ~ BASE + TRT + DISC".
        discontinuation: the formula for R's `glm`, such as "DISC ~ TRT + BASE". Its response is
            the flag, where 1, TRUE or Y means that the subject discontinued treatment.
        data: a table or a path. The endpoint is missing for those who were not seen.
        treatment: the column that holds the arm.
        reference: the arm that the others are compared with; by default R's first level.
        link: "probit", "logit" or "cloglog".
        subject: the ID column; by default one with a usual name, such as USUBJID.
        on_missing: "exclude" leaves out, with a warning, subjects with a missing covariate, arm
            or flag. "error" refuses them.
        where: a condition that selects rows, such as 'ITTFL == "Y"'.
        discontinued: a condition that makes the flag, such as 'EOTSTT == "DISCONTINUED"'. The
            formulas then use it under the name of the second one's response.
    """
    options = {
        "treatment": treatment,
        "reference": reference,
        "subject": subject,
        "on_missing": on_missing,
    }
    chosen = {"where": where, "discontinued": discontinued}
    table = prepared(
        as_table(data),
        (outcome, discontinuation),
        identifiers=(treatment, subject),
        where=where,
        discontinued=discontinued,
    )
    result = fitted(outcome, discontinuation, table, link, options, chosen)
    announce(result._notes)
    return result


def fitted(
    outcome: str,
    discontinuation: str,
    table: Table,
    link: str,
    options: Row,
    preparation: Row,
    also: Sequence[str] = (),
) -> JointFit:
    chosen = link_named(link)
    analysis = analyse(
        check_trial(outcome, discontinuation, table.frame, **options, also=also), chosen
    )
    origin = Origin.of(
        "fit",
        (outcome, discontinuation),
        {**options, "link": link, **preparation},
        table,
        analysis.given,
    )
    return JointFit(analysis, diagnose_joint(analysis), table, origin)
