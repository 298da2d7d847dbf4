"""`fit_longitudinal`: the joint model over all visits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self, cast

import numpy as np
import pandas as pd

from rdancova_py.analyses.joint.base import JointResult
from rdancova_py.analyses.joint.diagnostics.sections import diagnostics_section
from rdancova_py.analyses.joint.estimands import PolicyMeans
from rdancova_py.analyses.joint.options import JointOptions
from rdancova_py.analyses.joint.sections import ABOUT, disposition_section, models_section
from rdancova_py.analyses.joint.sensitivity.tipping import BySubject, TippingModel
from rdancova_py.analyses.joint.shifts import ShiftRow
from rdancova_py.analyses.longitudinal import diagnostics, sections
from rdancova_py.analyses.longitudinal.analysis import (
    HazardsRecord,
    LongitudinalAnalysis,
    RepeatedRecord,
    analyse_longitudinal,
)
from rdancova_py.analyses.longitudinal.bootstrap import bootstrap_longitudinal
from rdancova_py.analyses.longitudinal.designs import Pooled
from rdancova_py.analyses.longitudinal.integration import integrate
from rdancova_py.analyses.longitudinal.options import CovarianceName, Method, Vcov, outcome_options
from rdancova_py.analyses.longitudinal.prior import shift_rows
from rdancova_py.analyses.longitudinal.r_check import longitudinal_check, longitudinal_script
from rdancova_py.analyses.regression.fitted import Tidy
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.uncertainty import DeltaMethod
from rdancova_py.messages import announce, chosen_from
from rdancova_py.r.comparison import Check
from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.regression.links import LinkName, link_named
from rdancova_py.report.layout import Summary, join
from rdancova_py.report.sections import Block, Caption, Paragraph, Section
from rdancova_py.report.tables import count_cells
from rdancova_py.results.provenance import Provenance
from rdancova_py.trial.exclusion import OnMissing
from rdancova_py.trial.headers import Spelling
from rdancova_py.trial.preparation import Preparation, Wide, prepared
from rdancova_py.trial.tables import Data, as_table
from rdancova_py.trial.visits.long_trial import check_long_trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ModelPart(Tidy):
    """The outcome model, or the discontinuation models of all the visits.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> formulas = "CHG ~ factor(VISIT) * TRT + DISC", "DISC ~ TRT"
    >>> data, roles = rd.Scenario(visits=3).trial(rng=1), dict(subject="USUBJID", visit="VISIT")
    >>> fit = rd.fit_longitudinal(*formulas, data, treatment="TRT", **roles)
    >>> fit.outcome.glance().structure
    'unstructured'
    """

    def __init__(self, record: Mapping[str, object], lines: list[str]) -> None:
        self._content, self._lines = record, lines

    def _record(self) -> Mapping[str, object]:
        return self._content

    def summary(self) -> Summary:
        """The coefficients and the figures of the fit, as text.

        Returns
        -------
        str
            It shows as it is in a console or a notebook.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> formulas = "CHG ~ factor(VISIT) * TRT + DISC", "DISC ~ TRT"
        >>> data, roles = rd.Scenario(visits=3).trial(rng=1), dict(subject="USUBJID", visit="VISIT")
        >>> fit = rd.fit_longitudinal(*formulas, data, treatment="TRT", **roles)
        >>> fit.discontinuation.summary().splitlines()[0]
        'DISC ~ TRT  (probit)'
        """
        return join(self._lines)


class LongitudinalFit(JointResult):
    """The joint model over visits. Its tables have a `visit` column.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> formulas = "CHG ~ factor(VISIT) * TRT + DISC", "DISC ~ TRT"
    >>> data, roles = rd.Scenario(visits=3).trial(rng=1), dict(subject="USUBJID", visit="VISIT")
    >>> fit = rd.fit_longitudinal(*formulas, data, treatment="TRT", **roles)
    >>> fit.effects().visit.tolist()
    [1, 2, 3, 1, 2, 3]
    """

    _name, _model_name = "longitudinal", "Longitudinal joint model"

    def __init__(self, analysis: LongitudinalAnalysis, provenance: Provenance) -> None:
        self._analysis, self._options = analysis, analysis.model.design.options.joint
        found = analysis.trial, analysis.estimands.means, analysis.log_likelihood
        findings = diagnostics.diagnose_longitudinal(analysis)
        super().__init__(*found, analysis.notes, findings, provenance)

    @property
    def outcome(self) -> ModelPart:
        """The model for the outcomes at all visits."""
        record = self._analysis.outcome_record()
        return ModelPart(record, sections.repeated_lines(record))

    @property
    def discontinuation(self) -> ModelPart:
        """The models for discontinuing, at each visit or group of visits."""
        record = self._analysis.discontinuation_record()
        return ModelPart(record, sections.hazard_lines(record))

    def residual_covariance(self) -> pd.DataFrame:
        """The covariance of the errors across visits.

        Returns
        -------
        pandas.DataFrame
            Its rows and columns are the visits, in time order. With `covariance_by_arm` the rows
            are the arms and visits, and `.loc[arm]` is one arm's matrix.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> formulas = "CHG ~ factor(VISIT) * TRT + DISC", "DISC ~ TRT"
        >>> data, roles = rd.Scenario(visits=3).trial(rng=1), dict(subject="USUBJID", visit="VISIT")
        >>> fit = rd.fit_longitudinal(*formulas, data, treatment="TRT", **roles)
        >>> fit.residual_covariance().shape
        (3, 3)
        """
        visits, fit = self._analysis.trial.visit_values, self._analysis.model.outcome
        each = [pd.DataFrame(own, visits, visits, copy=True) for own in fit.residual_covariances]
        if not self._analysis.model.design.options.by_arm:
            return each[0]
        return pd.concat(each, keys=self.arms, names=["arm", "visit"])

    def convergence(self) -> pd.Series:
        """The outcome model's log-likelihood at the start, and after each step of the fit.

        Returns
        -------
        pandas.Series
            Its index counts the iterations from 1.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> formulas = "CHG ~ factor(VISIT) * TRT + DISC", "DISC ~ TRT"
        >>> data, roles = rd.Scenario(visits=3).trial(rng=1), dict(subject="USUBJID", visit="VISIT")
        >>> fit = rd.fit_longitudinal(*formulas, data, treatment="TRT", **roles)
        >>> trace = fit.convergence()
        >>> bool(trace.iloc[-1] > trace.iloc[0])
        True
        """
        trace = self._analysis.model.outcome.repeated.log_likelihoods
        return pd.Series(trace, pd.RangeIndex(1, len(trace) + 1, name="iteration"), copy=True)

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        rng: RandomSource = None,
        resample: Literal["subjects"] = "subjects",
    ) -> Self:
        """The same fit, with its `effects` and `means` from a bootstrap.

        Parameters
        ----------
        n_resamples : int
            The number of resamples.
        rng : int, numpy.random.Generator or RRandom, optional
            `RRandom(seed)` gives the draws that R makes after `set.seed(seed)`. Without one a seed
            is chosen, and kept in `seed`.
        resample : {"subjects"}
            Whole subjects are resampled within arms.

        Returns
        -------
        LongitudinalFit
            Its summary shows the analytic results too.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> formulas = "CHG ~ factor(VISIT) * TRT + DISC", "DISC ~ TRT"
        >>> data, roles = rd.Scenario(visits=3).trial(rng=1), dict(subject="USUBJID", visit="VISIT")
        >>> fit = rd.fit_longitudinal(*formulas, data, treatment="TRT", **roles)
        >>> fit.bootstrap(10, rng=1).seed
        1
        """
        chosen_from("resample", resample, ("subjects",))
        model, draws = self._analysis.model, draws_from(rng)
        return self._resampled(bootstrap_longitudinal(model, self._analytic, n_resamples, draws))

    def _shift_rows(self, level: float) -> list[ShiftRow]:
        own = self._analysis
        return shift_rows(own.trial, own.model, own.estimands.estimable_shifts, level)

    def _models(self) -> tuple[RepeatedRecord, HazardsRecord]:
        return self._analysis.outcome_record(), self._analysis.discontinuation_record()

    def _tipping(self) -> tuple[None, TippingModel]:
        model, found = self._analysis.model, self._analysis.estimands
        # With a shift of exactly 1, as an offset, the shift's part of the mean is the probability.
        unit = np.zeros_like(model.design.shift[0])
        unit[..., -1] = 1
        probe = replace(model, design=replace(model.design, shift=(unit,) * len(self.arms)))
        parts = (integrate(probe, arm, gradients=True) for arm in range(len(self.arms)))
        gradients, means = np.array([part.gradient(-1) for part in parts]), found.means[-1]
        own = cast(DeltaMethod, means.uncertainty).gradients
        policy = PolicyMeans(means.values, own, found.p_discontinued[:, -1], gradients)
        sigma = float(model.outcome.pooled_sds(model.design.arm)[-1])
        estimable, each = found.final_estimable, found.final_predictions
        subjects = None if each is None else BySubject(each, found.final_by_subject)
        return None, TippingModel(means, policy, self._counts(), sigma, estimable, subjects)

    def _subject_lines(self) -> list[str]:
        final = ["Subjects at the final visit", *count_cells(self._counts()).lines()]
        by_visit = sections.visit_count_cells(self._analysis.trial.counts_by_visit)
        return [*final, "", "Subjects at each visit", *by_visit.lines()]

    def _model_lines(self) -> list[list[str]]:
        return [
            ["Outcome model", self.outcome.summary()],
            ["Discontinuation models", self.discontinuation.summary()],
            [self._likelihood_line()],
        ]

    def _figure(self, test: TestOptions) -> "Figure":
        from rdancova_py.report.plots.over_time import over_time_plot

        return over_time_plot(self._shown_tables(test, self._estimates()))

    def _page(self, test: TestOptions, estimands: Section) -> Sequence[Block]:
        tables, (outcome, risk) = self._shown_tables(test), self._models()
        by_visit = sections.visit_count_cells(self._shown(self._analysis.trial.counts_by_visit))
        matrices = sections.covariance_tables(outcome)
        covariance = [Section("", [Paragraph(title), cells], "whole") for title, cells in matrices]
        given, fitted = "the covariates and the earlier outcomes", sections.fitting_text(outcome)
        risks = [(sections.hazard_title(own), own) for own in risk["models"]]
        final, effects = self._visit_sections(tables)
        return [
            Caption(f"Longitudinal joint {ABOUT}"),
            estimands,
            *self._options_section(),
            *effects,
            disposition_section("Subject disposition", self._shown(self._counts()), by_visit),
            self._means_section(tables, final),
            *self._prior_sections(test, self._shown),
            models_section(given, outcome, fitted, covariance, risk, risks),
            diagnostics_section(self._findings, diagnostics.final_visit_residuals(self._analysis)),
            self._tipping_section(test),
        ]

    def _checks(self, test: TestOptions) -> list[Check]:
        return [longitudinal_check(self._analysis, test, self._resampling is not None)]

    def _script(self, test: TestOptions) -> str:
        return longitudinal_script(self._analysis, test, self._resampling is not None)


def fit_longitudinal(
    outcome: str,
    discontinuation: str,
    data: Data,
    *,
    treatment: str,
    subject: str,
    visit: str,
    reference: object = None,
    link: LinkName = "probit",
    covariance: CovarianceName = "unstructured",
    reml: bool = False,
    pooled: Pooled = False,
    on_missing: OnMissing = "exclude",
    where: str | None = None,
    wide: Wide | None = None,
    discontinued: str | None = None,
    covariance_by_arm: bool = False,
    method: Method | None = None,
    vcov: Vcov | None = None,
    shift_prior: float | None = None,
    covariate_variance: bool = False,
) -> LongitudinalFit:
    """Fit the joint model to long data, with a row for each subject and visit.

    A subject is on treatment up to the last row that says so, and has discontinued after it.

    Parameters
    ----------
    outcome : str
        The mean over visits, such as "CHG ~ AVISIT * (BASE + TRT + DISC)".
    discontinuation : str
        The risk at a visit for those still on treatment, such as "DISC ~ TRT + BASE +
        previous(CHG)". `previous` is the outcome of the visit before.
    data : DataFrame or path
        A missed visit needs no row.
    treatment : str
        The column that holds the arm.
    subject, visit : str
        The columns that say whose row it is, and of when.
    reference : str or number, optional
        The arm that the others are compared with. By default it is R's first level.
    link : {"probit", "logit", "cloglog"}
        Of the discontinuation model.
    covariance : str
        One of mmrm's structures: "us", "cs", "csh", "ar1", "ar1h", "toep", "toeph", "ad", "adh",
        or "sp_exp", which takes its distances from a numeric visit. Four have a long name too:
        "unstructured", "compound_symmetry", "heterogeneous_compound_symmetry" and
        "heterogeneous_ar1".
    reml : bool
        Whether to fit the outcome by REML in place of ML.
    pooled : bool or list of lists
        True for one discontinuation model over all visits, or lists of the visits that share one.
        Terms with the visit count only in a pooled model.
    on_missing : {"exclude", "error"}
        Whether subjects with a missing covariate, arm or flag are left out with a warning, or
        refused.
    where : str, optional
        A condition that selects rows, such as 'ITTFL == "Y"'.
    wide : dict, optional
        For data with one row a subject, the columns that hold each visit's values, in time order,
        as in {"CHG": ["CHG4", "CHG8"]}. `visit` then names a new column.
    discontinued : str, optional
        A condition that makes the flag, such as 'EOTSTT == "DISCONTINUED"'. The formulas then use
        it under the flag's name.
    covariance_by_arm : bool
        Whether each arm has a covariance of its own.
    method : {"Kenward-Roger"}, optional
        The degrees of freedom. Kenward-Roger's need `reml`. By default a visit has its observed
        subjects less the rank of its design rows.
    vcov : str, optional
        The covariance of the outcome's coefficients. By default it is the model's ("model" or
        "Asymptotic"), and "HC3" is the jackknife sandwich over subjects. With Kenward-Roger it is
        "Kenward-Roger" as in mmrm, or on request "Kenward-Roger-Linear" or "Kenward-Roger-SAS".
    shift_prior : float, optional
        As in `fit`, for each arm and visit. It needs `reference`, and a shift for each arm, as in
        AVISIT * TRT * DISC.
    covariate_variance : bool
        Whether the analytic errors include the sampling variance of the covariates.

    Returns
    -------
    LongitudinalFit
        It has both effects at each visit.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> formulas = "CHG ~ factor(VISIT) * TRT + DISC", "DISC ~ TRT"
    >>> data, roles = rd.Scenario(visits=3).trial(rng=1), dict(subject="USUBJID", visit="VISIT")
    >>> fit = rd.fit_longitudinal(*formulas, data, treatment="TRT", **roles)
    >>> len(fit.effects())
    6
    """
    chosen, spelling = link_named(link), Spelling(table := as_table(data), outcome, discontinuation)
    formulas = spelling.formula(outcome), spelling.formula(discontinuation)
    treatment, subject, visit = map(spelling.name, (treatment, subject, visit))
    preparation = Preparation(where=where, wide=wide, discontinued=discontinued)
    ids = treatment, subject
    table = prepared(table, formulas, identifiers=ids, visit=visit, **preparation)
    roles: dict[str, Any] = {"treatment": treatment, "subject": subject, "visit": visit}
    roles |= {"reference": reference, "on_missing": on_missing}
    trial = check_long_trial(*formulas, table.frame, **roles)
    joint = JointOptions(shift_prior, covariate_variance=covariate_variance)
    options = outcome_options(trial, covariance, covariance_by_arm, reml, method, vcov, joint)
    analysis = analyse_longitudinal(trial, options, pooled, chosen)
    keywords = {**roles, "link": link, "covariance": covariance, "reml": reml, "pooled": pooled}
    keywords |= {"covariance_by_arm": covariance_by_arm or None, "method": method, "vcov": vcov}
    keywords |= {**joint.changed(), **preparation}
    call = Provenance.of("fit_longitudinal", formulas, table, trial.given, keywords)
    result = LongitudinalFit(analysis, call)
    announce(result._notes)
    return result
