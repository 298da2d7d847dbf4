"""`fit`: the joint model for the final visit."""

from typing import Self

from rdancova_py.api.model import FittedModel
from rdancova_py.api.regression import BinomialRegression, LinearRegression
from rdancova_py.api.tables import Data, as_table
from rdancova_py.inference.means import Row
from rdancova_py.inference.question import Question
from rdancova_py.joint.analysis import JointAnalysis, analyse
from rdancova_py.joint.bootstrap import bootstrap
from rdancova_py.messages import announce
from rdancova_py.r.comparison import Check
from rdancova_py.r.joint import joint_check, joint_script
from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.regression.links import link_named
from rdancova_py.report.layout import Summary
from rdancova_py.report.summary import fit_summary
from rdancova_py.trial.subjects import check_trial


class JointFit(FittedModel[JointAnalysis]):
    @property
    def outcome(self) -> LinearRegression:
        """The ANCOVA, on the subjects with an endpoint."""
        return LinearRegression(self._analysis.outcome)

    @property
    def discontinuation(self) -> BinomialRegression:
        """The model for discontinuing, on all subjects."""
        return BinomialRegression(self._analysis.discontinuation)

    def bootstrap(self, n_resamples: int = 1000, *, rng: RandomSource = None) -> Self:
        """The same fit, with its `effects` and `means` from the paper's bootstrap.

        `rng` is a seed, a NumPy `Generator`, or `RRandom(seed)` for the draws that R makes after
        `set.seed(seed)`. Without one a seed is chosen, and kept in `seed`.
        """
        return self._resampled(bootstrap(self._analysis.model, n_resamples, draws_from(rng)))

    def _text(self, record: Row) -> Summary:
        return fit_summary(record)

    def _checks(self, question: Question) -> list[Check]:
        return [joint_check(self._analysis, question, self._resampling)]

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
    """
    chosen, table = link_named(link), as_table(data)
    trial = check_trial(
        outcome,
        discontinuation,
        table.frame,
        treatment=treatment,
        reference=reference,
        subject=subject,
        on_missing=on_missing,
    )
    result = JointFit(analyse(trial, chosen), table)
    announce(result._notes)
    return result
