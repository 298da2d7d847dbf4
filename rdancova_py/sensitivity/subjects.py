"""The final-visit model's bootstrap of whole subjects, which assumes nothing about the errors."""

from rdancova_py.arrays import Integers
from rdancova_py.inference.means import ArmMeans
from rdancova_py.inference.resampling import Resampling, resample_subjects
from rdancova_py.joint.analysis import JointAnalysis
from rdancova_py.joint.bootstrap import bootstrap
from rdancova_py.joint.estimands import Supposed, joint_model
from rdancova_py.messages import InputError
from rdancova_py.models.prediction import supposed_rows
from rdancova_py.random.draws import Draws
from rdancova_py.regression.binomial import fit_binomial
from rdancova_py.regression.least_squares import fit_least_squares

SUBJECT_BOOTSTRAP = "subject_bootstrap"


def resample(analysis: JointAnalysis, method: str, count: int, draws: Draws) -> Resampling:
    if method == SUBJECT_BOOTSTRAP:
        return bootstrap_subjects(analysis, count, draws)
    return bootstrap(analysis.model, count, draws)


def bootstrap_subjects(analysis: JointAnalysis, count: int, draws: Draws) -> Resampling:
    """Transforms such as scale() keep what they learned from the whole trial."""
    trial, risk = analysis.trial, analysis.model.discontinuation
    matrix, offset = analysis.everyone.rows()
    arms = range(len(analysis.arms))
    staying = [
        supposed_rows(analysis.everyone, trial.supposing(arm, discontinued=False)) for arm in arms
    ]

    def refit(subjects: Integers) -> list[ArmMeans]:
        seen = subjects[trial.observed[subjects]]
        outcome = fit_least_squares(matrix[seen], trial.endpoint[seen], offset[seen])
        if outcome.df_residual < 1:
            raise InputError("Too few endpoints.")
        again = fit_binomial(
            risk.design[subjects], risk.events[subjects], risk.offset[subjects], risk.link
        )
        supposed = [
            Supposed(
                rows[subjects].mean(axis=0),
                own.shift[subjects],
                own.risk[subjects],
                own.risk_offset[subjects],
            )
            for rows, own in zip(staying, analysis.model.arms, strict=True)
        ]
        return joint_model(outcome, again, supposed, trial.arms.codes[subjects]).estimates()

    return resample_subjects(
        SUBJECT_BOOTSTRAP, analysis.estimates, trial.arms.codes, refit, count, draws
    )
