"""The outcome part of the longitudinal model, fitted as a model for repeated measures."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from rdancova_py.analyses.longitudinal.options import OutcomeOptions
from rdancova_py.arrays import Floats, Integers
from rdancova_py.inference.uncertainty import DegreesOfFreedom
from rdancova_py.models.repeated.fitting import RepeatedFit, fit_repeated, spatial_covariances
from rdancova_py.models.repeated.inference import Vcov, coefficient_inference, jackknife_covariance
from rdancova_py.models.repeated.observations import BadVisit, Observations
from rdancova_py.regression.aliasing import Aliasing


@dataclass(frozen=True)
class OutcomePartDf(DegreesOfFreedom):
    """Those of a gradient's first `width` entries, which are in the outcome's coefficients.

    The discontinuation models' share of a variance does not raise them.
    """

    outcome: DegreesOfFreedom
    width: int

    def of_contrast(self, contrast: Floats) -> float:
        return self.outcome.of_contrast(contrast[: self.width])

    def of_hypothesis(self, contrasts: Floats) -> tuple[float, float]:
        return self.outcome.of_hypothesis(contrasts[:, : self.width])


@dataclass(frozen=True)
class OutcomeFit:
    """`covariance` is that of the coefficients. With no `df`, each visit has its own."""

    repeated: RepeatedFit
    coefficients: Floats
    covariance: Floats
    df: OutcomePartDf | None = None

    @property
    def aliasing(self) -> Aliasing:
        return self.repeated.aliasing

    @property
    def log_likelihood(self) -> float:
        return float(self.repeated.log_likelihoods[-1])

    @property
    def residual_covariances(self) -> Floats:
        """(1, visits, visits), or one for each arm."""
        return self.repeated.residual_covariances

    def covariance_in(self, arm: int) -> Floats:
        return self.residual_covariances[arm if len(self.residual_covariances) > 1 else 0]

    def pooled_sds(self, arm: Integers) -> Floats:
        """At each visit, the root of the mean variance of subjects in these arms."""
        variances = self.residual_covariances.diagonal(axis1=1, axis2=2)
        return np.sqrt(variances[arm].mean(axis=0) if len(variances) > 1 else variances[0])

    def df_at(self, visit: int) -> float | DegreesOfFreedom:
        return self.df or self.repeated.visit_df[visit]


def fit_outcome(
    terms: Floats,
    outcome: Floats,
    arm: Integers,
    options: OutcomeOptions,
    start: Floats | None,
    n_added: int = 0,
) -> OutcomeFit:
    """`outcome` (n, visits) is less any offset, and `terms` has a row for each that is not NaN.

    The last `n_added` subjects are the prior's.
    """
    seen, n_real = ~np.isnan(outcome), len(outcome) - n_added
    if not (anyone := seen[:n_real].any(axis=0)).all():
        raise BadVisit(int(anyone.argmin()), "nobody has an outcome", any_structure=True)
    if options.by_arm and len(unseen := np.setdiff1d(arm, arm[:n_real][seen[:n_real].any(axis=1)])):
        raise BadVisit(0, "nobody has an outcome there or later", group=int(unseen[0]))
    (subject, visit), times = np.nonzero(seen), np.array(options.times)[:, None]
    data = Observations(
        terms,
        outcome[seen],
        subject,
        visit,
        options.steps or tuple(range(seen.shape[1])),
        arm[subject] if options.by_arm else None,
        coordinates=times[visit] if options.times else None,
    )
    fit = fit_repeated(data, options.structure, reml=options.reml, start=start, df_by_visit=True)
    if not fit.converged:
        raise BadVisit(fit.worst_visit, "the fit did not converge, and was least settled there")
    df = None
    if options.method:
        vcov = cast(Vcov, options.vcov)
        covariance, found = coefficient_inference(fit, data, options.method, vcov)
        df = OutcomePartDf(found, len(covariance))
    else:
        scale = 1 if options.reml else fit.count / (fit.count - fit.aliasing.rank)  # As in gls.
        robust = options.vcov == "HC3"
        covariance = jackknife_covariance(fit, n_real, scale) if robust else scale * fit.vcov
    if options.times:
        groups = np.arange(len(fit.residual_covariances))
        matrices = spatial_covariances(fit, np.tile(times, (len(groups), 1, 1)), groups)
        fit = replace(fit, residual_covariances=matrices)
    return OutcomeFit(fit, fit.coefficients, covariance, df)
