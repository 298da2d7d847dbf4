"""`compare`: the joint model beside the imputation methods."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from rdancova_py.api.imputation import Imputation, covariate_names, imputation_columns
from rdancova_py.api.joint import JointFit, fitted
from rdancova_py.api.reproducible import Reproducible
from rdancova_py.api.tables import Data, as_table
from rdancova_py.imputation.analysis import Recipe, impute
from rdancova_py.imputation.plans import METHODS, CannotImpute
from rdancova_py.imputation.setting import Covariates, make_setting
from rdancova_py.inference.means import TREATMENT_POLICY, ArmMeans, Row
from rdancova_py.inference.question import Asked, Question
from rdancova_py.messages import Note, announce
from rdancova_py.r.comparison import Check
from rdancova_py.r.imputation import imputation_steps
from rdancova_py.r.joint import joint_steps
from rdancova_py.r.script import script
from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.random.r_stream import RRandom
from rdancova_py.report.imputation import comparison_summary
from rdancova_py.report.layout import Summary
from rdancova_py.trial.preparation import prepared

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Reproducible):
    """Its `effects` are the treatment-policy ones. A method that could not be fitted has NaN.

    Attributes:
        joint: the joint model's fit.
        imputations: each method's own result, by name.
    """

    def __init__(
        self, joint: JointFit, imputations: dict[str, Imputation], failures: dict[str, str]
    ) -> None:
        self.joint, self.imputations, self._failures = joint, imputations, failures
        self._table, self._treatment = joint._table, joint._treatment
        own = [note for result in imputations.values() for note in result._notes]
        self._notes = tuple(dict.fromkeys([*joint._notes, *own, *map(Note, failures.values())]))

    @property
    def arms(self) -> tuple[str, ...]:
        return self.joint.arms

    def plot(self, **asked: Unpack[Asked]) -> "Figure":
        """A forest plot. It takes the options of `effects`."""
        from rdancova_py.report.plots.forest import forest_plot

        tables = self._shown(self._tables(self._estimates(), Question(**asked)))
        return forest_plot(tables["effects"], tables["question"])

    def _estimates(self) -> list[ArmMeans]:
        names = {"analytic": "joint", "bootstrap": "joint_bootstrap"}
        joint = [
            replace(means, method=names[means.method], extras=lambda weights: {"mc_error": np.nan})
            for means in self.joint._all_estimates()
            if means.estimand == TREATMENT_POLICY
        ]
        nothing = np.zeros_like(joint[0].comparable)
        failed = [
            replace(joint[0], method=method, known=nothing[0], comparable=nothing)
            for method in self._failures
        ]
        return [*joint, *(own._imputed.estimates for own in self.imputations.values()), *failed]

    def _record(self, question: Question) -> Row:
        return {
            **self.joint._record(question),
            **self._tables(self._estimates(), question),
            "analysis": "comparison",
            "imputations": [own._about() for own in self.imputations.values()],
        }

    def _text(self, record: Row) -> Summary:
        return comparison_summary(record)

    def _checks(self, question: Question) -> list[Check]:
        parts = {"joint": self.joint, **self.imputations}
        return [replace(own._checks(question)[0], label=name) for name, own in parts.items()]

    def _script(self, question: Question) -> str:
        analysis = self.joint._analysis
        steps = joint_steps(analysis, question, self.joint._resampling)
        steps.append('effects <- subset(results$effects, estimand == "treatment_policy")')
        for own in self.imputations.values():
            steps += imputation_steps(own._setting, own._imputed, "imputed")
            steps.append("effects <- rbind(effects, imputed$effects[names(effects)])")
        steps += ["results$effects <- effects", "print(effects, digits = 10, row.names = FALSE)"]
        sources = ("trial", "inference", "joint", "imputation")
        return script("The joint model and the imputation methods", sources, analysis.given, steps)


def compare(
    outcome: str,
    discontinuation: str,
    data: Data,
    *,
    treatment: str,
    baseline: str,
    endpoint: str,
    reference: object = None,
    link: str = "probit",
    methods: Sequence[str] = METHODS,
    variant: str = "proper",
    covariates: Covariates = None,
    n_imputations: int = 1000,
    df: str | None = None,
    n_resamples: int | None = None,
    rng: RandomSource = None,
    subject: str | None = None,
    on_missing: str = "exclude",
    where: str | None = None,
    discontinued: str | None = None,
) -> Comparison:
    """The joint model and the imputation `methods`, on the same subjects.

    The arguments are those of `fit` and `impute`. The imputation methods' ANCOVA is `outcome`
    without the terms that hold the flag. `n_resamples` adds the joint model's bootstrap.
    """
    names = dict.fromkeys([methods] if isinstance(methods, str) else methods)
    recipes = [Recipe(method, variant, n_imputations, df) for method in names]
    # With a NumPy seed every method starts from it. R's stream runs on, as it would in a script.
    source = rng if isinstance(rng, RRandom) else draws_from(rng).seed.value
    table = as_table(data)
    table = prepared(
        table,
        (outcome, discontinuation),
        identifiers=(treatment, subject),
        others=[baseline, *covariate_names(table, covariates)],
        where=where,
        discontinued=discontinued,
    )
    options = {
        "treatment": treatment,
        "reference": reference,
        "subject": subject,
        "on_missing": on_missing,
    }
    joint = fitted(
        outcome,
        discontinuation,
        table,
        link,
        options,
        {"where": where, "discontinued": discontinued},
        imputation_columns(table, baseline, covariates),
    )
    setting = make_setting(joint._analysis.trial, baseline, endpoint, covariates)
    if n_resamples is not None:
        joint = joint.bootstrap(n_resamples, rng=source)
    imputations, failures = {}, {}
    for recipe in recipes:
        try:
            imputed = impute(setting.subjects, setting.ancova, recipe, draws_from(source))
            imputations[recipe.method] = Imputation(setting, imputed, table)
        except CannotImpute as failure:
            failures[recipe.method] = str(failure)
    result = Comparison(joint, imputations, failures)
    announce(result._notes)
    return result
