"""`fit`: the joint model for the final visit."""

import math
from collections.abc import Sequence
from typing import Literal, Self, TypedDict

import numpy as np

from rdancova_py.analyses.joint.analysis import JointAnalysis, analyse
from rdancova_py.analyses.joint.base import JointResult
from rdancova_py.analyses.joint.bootstrap import resampling_of
from rdancova_py.analyses.joint.diagnostics.checks import diagnose_joint, final_visit_residuals
from rdancova_py.analyses.joint.diagnostics.sections import diagnostics_section
from rdancova_py.analyses.joint.options import JointOptions
from rdancova_py.analyses.joint.r_check import joint_check, joint_steps, packages_for
from rdancova_py.analyses.joint.responders.result import Responders
from rdancova_py.analyses.joint.responders.shares import Response
from rdancova_py.analyses.joint.sections import ABOUT, disposition_section, models_section
from rdancova_py.analyses.joint.sensitivity.correlation import USUAL_CORRELATIONS
from rdancova_py.analyses.joint.sensitivity.correlation_result import CorrelationSensitivity
from rdancova_py.analyses.joint.sensitivity.prior_result import PriorSensitivity
from rdancova_py.analyses.joint.sensitivity.tipping import BySubject, TippingModel
from rdancova_py.analyses.joint.shifts import (
    ShiftRow,
    shift_rows,
    used_coefficients,
)
from rdancova_py.analyses.regression.binomial import BinomialRegression
from rdancova_py.analyses.regression.linear import LinearRegression
from rdancova_py.arrays import Record
from rdancova_py.inference.options import Better, TestOptions
from rdancova_py.inference.resampling import SUBJECT_BOOTSTRAP
from rdancova_py.inference.sandwich import Vcov
from rdancova_py.messages import announce, chosen_from
from rdancova_py.models.binomial import BinomialRecord
from rdancova_py.models.coefficients import Coefficients
from rdancova_py.models.linear import LinearRecord
from rdancova_py.r.comparison import Check
from rdancova_py.r.script import PRINT_TABLES, script
from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.regression.links import LinkName, link_named
from rdancova_py.report.regression import (
    binomial_lines,
    coefficient_cells,
    coefficient_lines,
    linear_lines,
)
from rdancova_py.report.sections import Block, Caption, Section
from rdancova_py.results.provenance import Provenance
from rdancova_py.trial.exclusion import OnMissing
from rdancova_py.trial.headers import Spelling
from rdancova_py.trial.preparation import Preparation, prepared
from rdancova_py.trial.subjects import check_trial
from rdancova_py.trial.table import Table
from rdancova_py.trial.tables import Data, as_table

_USED = "Outcome coefficients behind the effects"


class JointFit(JointResult):
    """The joint model for the final visit, as `fit` returns it.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
    >>> fit.arms
    ('Drug', 'Placebo')
    """

    _name = "joint"

    def __init__(self, analysis: JointAnalysis, provenance: Provenance) -> None:
        self._analysis, self._options = analysis, analysis.model.options
        found = analysis.trial, analysis.estimates, analysis.log_likelihood
        super().__init__(*found, analysis.notes, diagnose_joint(analysis), provenance)

    @property
    def outcome(self) -> LinearRegression:
        """The ANCOVA, on the subjects with an endpoint."""
        return LinearRegression(self._analysis.outcome)

    @property
    def discontinuation(self) -> BinomialRegression:
        """The model for discontinuing, on all subjects."""
        return BinomialRegression(self._analysis.discontinuation)

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        rng: RandomSource = None,
        resample: Literal["residuals", "subjects"] = "residuals",
    ) -> Self:
        """The same fit, with its `effects` and `means` from a bootstrap.

        Parameters
        ----------
        n_resamples : int
            The number of resamples.
        rng : int, numpy.random.Generator or RRandom, optional
            `RRandom(seed)` gives the draws that R makes after `set.seed(seed)`. Without one a seed
            is chosen, and kept in `seed`.
        resample : {"residuals", "subjects"}
            The paper's bootstrap, or one of whole subjects within arms.

        Returns
        -------
        JointFit
            Its summary shows the analytic results too.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> fit.bootstrap(200, rng=rd.RRandom(1)).effects().method.tolist()
        ['bootstrap', 'bootstrap']
        """
        whole = chosen_from("resample", resample, ("residuals", "subjects")) == "subjects"
        method = SUBJECT_BOOTSTRAP if whole else "bootstrap"
        return self._resampled(resampling_of(self._analysis, method, n_resamples, draws_from(rng)))

    def responders(self, threshold: float, *, better: Better) -> Responders:
        """The share of subjects whose endpoint reaches a threshold, under both estimands.

        Parameters
        ----------
        threshold : float
            On the scale of the outcome formula's response. For a fall of at least 10 in CHG, it
            is -10.
        better : {"lower", "higher"}
            Whether a responder's endpoint is at most the threshold, or at least.

        Returns
        -------
        Responders
            Its `means` are the shares, and its `effects` their difference, ratio and odds ratio.
            If this fit is a bootstrap, they come from the same resamples.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> bool(fit.responders(-10, better="lower").means().estimate.between(0, 1).all())
        True
        """
        result = Responders(self, self._analysis, Response(threshold, better))
        announce(result._analysis.notes)
        return result

    def correlation_sensitivity(
        self, correlations: Sequence[float] = USUAL_CORRELATIONS
    ) -> CorrelationSensitivity:
        """Refit with discontinuation depending on the unseen outcome. It needs the probit.

        Parameters
        ----------
        correlations : list of float
            Each is assumed between the endpoint's error and the probit's. Above 0, subjects with
            higher outcomes discontinue more.

        Returns
        -------
        CorrelationSensitivity
            The effects at each correlation.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> len(fit.correlation_sensitivity([-0.5, 0, 0.5]).effects())
        6
        """
        return CorrelationSensitivity(self._before_resampling or self, self._analysis, correlations)

    def prior_sensitivity(self, taus: Sequence[float | None] | None = None) -> PriorSensitivity:
        """The treatment-policy effects as `shift_prior` varies. It needs a shift for each arm.

        Parameters
        ----------
        taus : list of float, optional
            None or infinity stands for no prior. By default they run from 0.01, where every dropout
            ends like the reference arm, to the data alone, and include the fit's own.

        Returns
        -------
        PriorSensitivity
            Its inference is analytic.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> roles = dict(treatment="TRT", reference="Placebo", shift_prior=1)
        >>> fit = rd.fit("CHG ~ TRT * DISC", "DISC ~ TRT", rd.demo_trial(), **roles)
        >>> len(fit.prior_sensitivity().effects())
        8
        """
        return PriorSensitivity(self._before_resampling or self, self._analysis, taus)

    def _shift_rows(self, level: float) -> list[ShiftRow]:
        return shift_rows(self._analysis, level)

    def _used(self) -> Coefficients | None:
        """The outcome's coefficients, where they or their errors differ from those of lm."""
        differ = self._options.shift_prior or self._options.vcov != "model"
        return used_coefficients(self._analysis) if differ else None

    def _record(self, test: TestOptions) -> Record:
        used = self._used()
        return {**super()._record(test), **({"outcome_used": used} if used else {})}

    def _models(self) -> tuple[LinearRecord, BinomialRecord]:
        return self._analysis.outcome.record(), self._analysis.discontinuation.record()

    def _tipping(self) -> tuple[JointAnalysis, TippingModel]:
        model, outcome = self._analysis.model, self._analysis.model.outcome
        risk, subjects = model.discontinuation, None
        coefficients = outcome.coefficients, risk.coefficients
        if model.options.covariate_variance:
            predictors = [arm.risk @ risk.coefficients + arm.risk_offset for arm in model.arms]
            chances = risk.link.probability(np.array(predictors))
            subjects = BySubject(model.predictions(*coefficients), chances)
        estimable = np.array([risk.aliasing.estimable(arm.risk).all() for arm in model.arms])
        found = model.policy(*coefficients), self._counts(), math.sqrt(outcome.variance)
        return self._analysis, TippingModel(self._analytic[1], *found, estimable, subjects)

    def _model_lines(self) -> list[list[str]]:
        outcome, discontinuation = self._models()
        unbiased, ml = outcome["variance"], outcome["variance_ml"]
        variance = f"Residual variance: {unbiased:.6g} (unbiased), {ml:.6g} (maximum likelihood)"
        used = self._used()
        return [
            [_USED, *coefficient_lines(used["coefficients"], "t")] if used else [],
            ["Outcome model" + ", as lm gives it" * bool(used), *linear_lines(outcome)],
            ["Discontinuation model", *binomial_lines(discontinuation)],
            [self._likelihood_line(), variance],
        ]

    def _page(self, test: TestOptions, estimands: Section) -> Sequence[Block]:
        tables, (outcome, risk) = self._shown_tables(test), self._models()
        about_outcome = (
            f"Least squares on {outcome['n']:,} subjects with an endpoint. The residual SD is "
            f"{math.sqrt(outcome['variance']):.4g} on {outcome['df_residual']:,} df."
        )
        deviance = f"The deviance is {risk['deviance']:.1f} on {risk['df_residual']:,} df"
        risks = [(f"Fitted to all {risk['n']:,} subjects. {deviance}", risk)]
        used, prior = [], []
        if own := self._used():
            about_outcome += " This table is lm's, with no prior and no sandwich."
            used = [Section(_USED, [coefficient_cells(own["coefficients"], "t")], "whole")]
        if self._options.shift_prior:
            prior = [
                *self._prior_sections(test, self._shown),
                self.prior_sensitivity()._section(test),
            ]
        return [
            Caption(f"Joint {ABOUT}"),
            estimands,
            *self._options_section(),
            self._effects_section("Effects", tables.effects, self._figure(test), test),
            disposition_section("Subject disposition", self._shown(self._counts())),
            self._means_section(tables, tables.effects),
            *prior,
            models_section("the covariates", outcome, about_outcome, used, risk, risks),
            diagnostics_section(self._findings, final_visit_residuals(self._analysis)),
            self._tipping_section(test),
        ]

    def _checks(self, test: TestOptions) -> list[Check]:
        return [joint_check(self._analysis, self._findings, test, self._resampling)]

    def _script(self, test: TestOptions) -> str:
        summaries = [f"print(summary(results${part}))" for part in ("outcome", "discontinuation")]
        steps = [*joint_steps(self._analysis, test, self._resampling), PRINT_TABLES, *summaries]
        return script("The joint model", self._trial.given, steps, packages_for(self._options))


class SubjectKeywords(TypedDict):
    treatment: str
    reference: object
    subject: str | None
    on_missing: OnMissing


def fit(
    outcome: str,
    discontinuation: str,
    data: Data,
    *,
    treatment: str,
    reference: object = None,
    link: LinkName = "probit",
    subject: str | None = None,
    on_missing: OnMissing = "exclude",
    where: str | None = None,
    discontinued: str | None = None,
    shift_prior: float | None = None,
    vcov: Vcov = "model",
    covariate_variance: bool = False,
) -> JointFit:
    """Fit the joint model to a trial with one row a subject.

    Parameters
    ----------
    outcome : str
        The formula for R's `lm`, such as "CHG ~ BASE + TRT + DISC".
    discontinuation : str
        The formula for R's `glm`, such as "DISC ~ TRT + BASE". Its response is the flag, where 1,
        TRUE or Y means that the subject discontinued treatment.
    data : DataFrame or path
        One row a subject. The endpoint is missing for those who were not seen.
    treatment : str
        The column that holds the arm.
    reference : str or number, optional
        The arm that the others are compared with. By default it is R's first level.
    link : {"probit", "logit", "cloglog"}
        Of the discontinuation model.
    subject : str, optional
        The ID column. By default it is one with a usual name, such as USUBJID.
    on_missing : {"exclude", "error"}
        Whether subjects with a missing covariate, arm or flag are left out with a warning, or
        refused.
    where : str, optional
        A condition that selects rows, such as 'ITTFL == "Y"'.
    discontinued : str, optional
        A condition that makes the flag, such as 'EOTSTT == "DISCONTINUED"'. The formulas then use
        it under the flag's name.
    shift_prior : float, optional
        The prior's tau: before the data, a dropout of any arm is expected to end like the
        reference arm on treatment, give or take this many residual SDs. 1 is usual. It needs
        `reference` and a shift for each arm, as in TRT * DISC, and is not part of the paper.
    vcov : {"model", "HC0", "HC1", "HC2", "HC3"}
        The covariance of the outcome's coefficients. The sandwiches allow for unequal variances.
    covariate_variance : bool
        Whether the analytic errors include the sampling variance of the covariates.

    Returns
    -------
    JointFit
        It has the hypothetical and the treatment-policy effects.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> formulas = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE"
    >>> fit = rd.fit(*formulas, rd.demo_trial(), treatment="TRT", reference="Placebo")
    >>> fit.effects().set_index("estimand").estimate.round(3).to_dict()["treatment_policy"]
    -7.471
    """
    spelling = Spelling(table := as_table(data), outcome, discontinuation)
    formulas = spelling.formula(outcome), spelling.formula(discontinuation)
    treatment, subject = spelling.name(treatment), spelling.name(subject)
    roles = SubjectKeywords(
        treatment=treatment, reference=reference, subject=subject, on_missing=on_missing
    )
    preparation = Preparation(where=where, discontinued=discontinued)
    table = prepared(table, formulas, identifiers=(treatment, subject), **preparation)
    options = JointOptions(shift_prior, vcov, covariate_variance)
    result = fitted(formulas, table, roles, link, options, preparation)
    announce(result._notes)
    return result


def fitted(
    formulas: tuple[str, str],
    table: Table,
    roles: SubjectKeywords,
    link: LinkName,
    options: JointOptions,
    preparation: Preparation,
    also: Sequence[str] = (),
) -> JointFit:
    """`preparation` has the keywords that made the table, and `also` more columns to read."""
    chosen, trial = link_named(link), check_trial(*formulas, table.frame, **roles, also=also)
    keywords = {**roles, "link": link, **options.changed(), **preparation}
    provenance = Provenance.of("fit", formulas, table, trial.given, keywords)
    return JointFit(analyse(trial, chosen, options), provenance)
