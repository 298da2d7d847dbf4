"""The covariance of the coefficients, and its degrees of freedom, by each of mmrm's methods."""

from typing import Literal, get_args

import numpy as np

from rdancova_py.arrays import Floats, Integers
from rdancova_py.inference.uncertainty import DegreesOfFreedom
from rdancova_py.messages import InputError, Note
from rdancova_py.models.repeated.covariances import Parameterisation
from rdancova_py.models.repeated.degrees_of_freedom import (
    KenwardRoger,
    SandwichSatterthwaite,
    Satterthwaite,
    between_within_df,
    residual_df,
)
from rdancova_py.models.repeated.fitting import RepeatedFit, to_coefficients
from rdancova_py.models.repeated.likelihood import Point
from rdancova_py.models.repeated.observations import BadCovariance, Observations
from rdancova_py.models.repeated.patterns import inverse_roots

Method = Literal["Satterthwaite", "Kenward-Roger", "Residual", "Between-Within"]
Vcov = Literal[
    "Asymptotic",
    "Kenward-Roger",
    "Kenward-Roger-Linear",
    "Kenward-Roger-SAS",
    "Empirical",
    "Empirical-Bias-Reduced",
    "Empirical-Jackknife",
]
METHODS: tuple[Method, ...] = get_args(Method)
VCOVS: tuple[Vcov, ...] = get_args(Vcov)
_LEVERAGE_POWERS = {"Empirical": 0.0, "Empirical-Bias-Reduced": -0.5, "Empirical-Jackknife": -1.0}
_SECOND_DERIVATIVES: dict[Vcov, Parameterisation] = {
    "Kenward-Roger": "mmrm",
    "Kenward-Roger-SAS": "SAS",
}


def require_matching(method: str | None, vcov: str) -> None:
    if (method == "Kenward-Roger") != vcov.startswith("Kenward-Roger"):
        raise InputError(
            f"The method {method!r} does not go with the vcov {vcov!r}. Kenward-Roger's degrees of "
            "freedom and its covariances are only used together, so change one of the two."
        )


def vcov_notes(vcov: str) -> list[Note]:
    text = (
        "These are mmrm's Kenward-Roger standard errors, which equal no option of SAS and can "
        "be smaller than the unadjusted ones. For SAS's DDFM=KR give the vcov "
        "'Kenward-Roger-SAS', and for DDFM=KR(LINEAR) 'Kenward-Roger-Linear'."
    )
    return [Note(text, warning=False)] * (vcov == "Kenward-Roger")


def _theta_vcov(point: Point, forms: Floats) -> Floats:
    hessian = point.hessian(forms)
    # Against the information with known coefficients, what the coefficients absorb shows as 0.
    scales = np.sqrt(np.maximum(point.information(observed=False).diagonal(), hessian.diagonal()))
    scaled = hessian / np.outer(scales, scales)
    try:
        definite = np.linalg.cholesky(scaled).diagonal().min() > 1e-6
    except np.linalg.LinAlgError:
        definite = False
    if not definite:
        raise BadCovariance("the likelihood has no single maximum in the covariance parameters")
    return np.linalg.inv(scaled) / np.outer(scales, scales)


def _kenward_roger(point: Point, df: KenwardRoger, of: Parameterisation | None) -> Floats:
    """The adjusted covariance, in the basis where the unadjusted one is the identity."""
    loadings = point.loadings.reshape(-1, point.loadings.shape[2])[:, :-1]
    total = np.zeros((loadings.shape[1], loadings.shape[1]))
    for group, precision, derivatives in point.by_group():
        weights = df.theta_vcov[group.part, group.part]
        inner = derivatives.around(weights, precision)
        if of:
            inner -= group.covariance.second_sum(point.theta[group.part], weights, of) / 4
        total += (
            loadings.T @ group.patterns.cross_products(precision @ inner @ precision) @ loadings
        )
    for row in df.slopes.swapaxes(0, 1):
        total -= row.T @ df.theta_vcov @ row
    adjusted = np.eye(len(total)) + total + total.T
    if np.linalg.eigvalsh(adjusted)[0] <= 0:
        raise BadCovariance("Kenward and Roger's adjustment makes a variance negative")
    return adjusted


def _whitened(fit: RepeatedFit, point: Point) -> Floats:
    """(subjects, visits, rank + 1), group by group: the rows, which end with the residual."""
    parts = []
    for group in fit.likelihood.groups:
        patterns = group.patterns
        roots = inverse_roots(group.covariance.matrix(fit.theta[group.part]), patterns.seen)[0]
        rows = fit.features.values[patterns.subjects].swapaxes(0, 1) @ point.loadings
        parts.append(roots[patterns.subject_pattern] @ rows.swapaxes(0, 1))
    return np.concatenate(parts)


class NoJackknife(BadCovariance):
    """Each of these `subjects` is fitted exactly in some respect, whatever their outcomes."""

    def __init__(self, subjects: Integers) -> None:
        super().__init__("one subject alone decides a coefficient, so there is no jackknife")
        self.subjects = subjects

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.subjects,)


def _sandwich(whitened: Floats, root: Floats, power: float) -> SandwichSatterthwaite:
    design = adjusted = np.ascontiguousarray(whitened[..., :-1])
    if power:
        leverages, vectors = np.linalg.eigh(design @ design.swapaxes(1, 2))
        free = leverages < 1 - 1e-8
        if power == -1 and not free.all():
            raise NoJackknife(np.flatnonzero(~free.all(axis=1)))
        factors = np.where(free, 1 - leverages, 1) ** power * free
        adjusted = (vectors * factors[:, None]) @ vectors.swapaxes(1, 2) @ design
    scores = np.einsum("iv,ivp->ip", whitened[..., -1], adjusted) @ root
    return SandwichSatterthwaite(root, design, adjusted, scores.T @ scores)


def jackknife_covariance(fit: RepeatedFit, n_real: int, scale: float) -> Floats:
    """The subjects after the first `n_real` stand for a prior, and keep `scale` times the variance
    that the model gives them. `NoJackknife` has the subjects' own numbers.
    """
    point = fit.likelihood.at(fit.theta)
    root, whitened = to_coefficients(fit.features, point)[:-1], _whitened(fit, point)
    subjects = np.concatenate([group.patterns.subjects for group in fit.likelihood.groups])
    real = subjects < n_real
    try:
        covariance = _sandwich(whitened[real], root, -1).vcov
    except NoJackknife as problem:
        raise NoJackknife(subjects[real][problem.subjects]) from None
    added = whitened[~real, :, :-1].reshape(-1, len(root)) @ root
    return covariance + scale * added.T @ added


def coefficient_inference(
    fit: RepeatedFit, data: Observations, method: Method, vcov: Vcov
) -> tuple[Floats, DegreesOfFreedom]:
    """The covariance (p, p) and its df. Kenward-Roger needs REML, and a `vcov` of that name.

    Raises `BadCovariance` where the estimate does not allow them.
    """
    point = fit.likelihood.at(fit.theta)
    root, covariance = to_coefficients(fit.features, point)[:-1], fit.vcov
    df: DegreesOfFreedom
    if vcov in _LEVERAGE_POWERS:
        df = _sandwich(_whitened(fit, point), root, _LEVERAGE_POWERS[vcov])
        covariance = df.vcov
    else:
        forms = point.quadratic_forms()
        parts = root, forms[:, :-1, :-1], _theta_vcov(point, forms)
        df = Satterthwaite(*parts)
        if method == "Kenward-Roger":
            df = KenwardRoger(*parts)
            covariance = root.T @ _kenward_roger(point, df, _SECOND_DERIVATIVES.get(vcov)) @ root
    if method == "Residual":
        df = residual_df(fit.count, fit.aliasing)
    elif method == "Between-Within":
        df = between_within_df(data, fit.aliasing)
    return covariance, df
