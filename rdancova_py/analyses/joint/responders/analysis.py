"""The responder analysis of a fitted joint model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np
from scipy import special

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.bootstrap import resampling_of
from rdancova_py.analyses.joint.diagnostics.findings import Finding
from rdancova_py.analyses.joint.responders.checks import Normality, normality, responder_notes
from rdancova_py.analyses.joint.responders.shares import Response, responder_shares
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.resampling import Resampling
from rdancova_py.messages import InputError, Note, quoted
from rdancova_py.random.draws import Draws

LEAST_SHARE = 1e-6


class ObservedRow(TypedDict):
    """Of an arm's subjects with an endpoint: how many respond, and how many the model expects."""

    arm: str
    n_observed: int
    responders: int
    expected: float


@dataclass(frozen=True)
class ResponderAnalysis:
    joint: JointAnalysis
    response: Response
    analytic: list[Estimates]
    observed: list[ObservedRow]
    normality: Normality
    notes: tuple[Note, ...]
    resampling: Resampling | None = None

    def resampled(self, like: Resampling, draws: Draws) -> "ResponderAnalysis":
        """With a bootstrap of the same kind and size."""
        statistic = self.response.resampled_shares
        resampling = resampling_of(self.joint, like.method, like.n_resamples, draws, statistic)
        return replace(self, resampling=resampling)

    def estimates(self) -> list[Estimates]:
        return self.resampling.applied_to(self.analytic) if self.resampling else self.analytic

    def all_estimates(self) -> list[Estimates]:
        """The analytic ones, each followed by its bootstrap if there is one."""
        return self.resampling.beside(self.analytic) if self.resampling else self.analytic


def analyse_responders(
    joint: JointAnalysis, response: Response, findings: Sequence[Finding]
) -> ResponderAnalysis:
    trial, outcome = joint.trial, joint.model.outcome
    endpoints, arm = trial.endpoint[trial.observed], trial.arms.codes[trial.observed]
    if outcome.deviance <= 1e-20 * (endpoints @ endpoints):
        raise InputError(
            "The outcome model fits every endpoint exactly, so it gives no probability of "
            "responding. Check that no term of the formula is computed from the endpoint."
        )
    shares = responder_shares(joint.model, response)
    notes = _require_shares(joint, response, shares)
    fitted, residuals = outcome.fitted[: len(arm)], outcome.residuals[: len(arm)]
    met = response.met_by(endpoints)
    chances = special.ndtr(response.scores(fitted, np.sqrt(outcome.variance)))
    observed = [
        ObservedRow(
            arm=name,
            n_observed=int((arm == at).sum()),
            responders=int(met[arm == at].sum()),
            expected=float(chances[arm == at].sum()),
        )
        for at, name in enumerate(trial.arms.names)
    ]
    found = normality(residuals)
    notes += responder_notes(response.threshold, endpoints, found, findings)
    return ResponderAnalysis(joint, response, shares, observed, found, tuple(notes))


def _require_shares(
    joint: JointAnalysis, response: Response, shares: Sequence[Estimates]
) -> list[Note]:
    """Refuse shares that cannot be compared. The note is for arms that have none."""
    trial, known = joint.trial, shares[0].estimable
    unknown = [name for name, own in zip(trial.arms.names, known, strict=True) if not own]
    text = (
        f"The share of responders in {quoted(unknown)} cannot be estimated: it needs a prediction "
        "for every subject, and some have a level or a combination of levels that no subject with "
        "an endpoint has there. Pool rare levels, or leave that term out of the outcome formula."
    )
    if known.sum() < 2:
        raise InputError(text)
    values = np.concatenate([own.values[own.estimable] for own in shares])
    if not (np.minimum(values, 1 - values) >= LEAST_SHARE).all():
        endpoint = trial.outcome.formula.response
        low, high = np.nanmin(trial.endpoint), np.nanmax(trial.endpoint)
        raise InputError(
            f"If a subject responds when {response.words(endpoint)}, then in some arm "
            f"{'nobody' if values.min() < LEAST_SHARE else 'everybody'} does, and the shares have "
            f"no ratio or odds ratio. Give the threshold on the scale of {endpoint}, which runs "
            f"from {low:g} to {high:g}."
        )
    return [Note(text)] if unknown else []
