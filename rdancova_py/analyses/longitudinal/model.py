"""Fit both parts of the longitudinal model, on arrays."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from rdancova_py.analyses.joint.designs import own_rows
from rdancova_py.analyses.longitudinal.risks import Risk
from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.models.repeated.ecm import RepeatedFit, expected_outcomes, fit_repeated
from rdancova_py.regression.binomial import BinomialFit, fit_binomial
from rdancova_py.regression.links import Link
from rdancova_py.regression.rows import with_offset


@dataclass(frozen=True)
class LongitudinalDesign:
    """n subjects over the visits. Outcome rows end with their offset.

    For each arm, `on_treatment` and `shift` are (n, visits, p + 1), and `risks` has one for each
    visit. `groups` lists the visits that share a discontinuation model.
    """

    arm: Integers
    outcome: Floats
    discontinued: Booleans
    on_treatment: tuple[Floats, ...]
    shift: tuple[Floats, ...]
    risks: tuple[tuple[Risk, ...], ...]
    groups: tuple[tuple[int, ...], ...]
    structure: str
    reml: bool
    link: Link
    steps: tuple[int, ...] = ()

    @property
    def skips_a_visit(self) -> bool:
        """Whether the lags of AR(1) count a planned visit at which nobody was seen."""
        return self.structure.endswith("ar1") and max(self.steps, default=0) >= len(self.steps) > 0

    @property
    def at_risk(self) -> Booleans:
        return np.column_stack([np.ones(len(self.arm), dtype=bool), ~self.discontinued[:, :-1]])

    @property
    def filled_in(self) -> Booleans:
        """Where a discontinuation model needs a previous outcome that is missing."""
        uses = [risk.uses_previous for risk in self.risks[0][1:]]
        return self.at_risk[:, 1:] & np.isnan(self.outcome[:, :-1]) & np.array(uses, dtype=bool)

    def own_rows(self, subjects: Integers) -> Floats:
        rows, shift = own_rows(self.on_treatment, self.arm), own_rows(self.shift, self.arm)
        return (rows + self.discontinued[..., None] * shift)[subjects]


@dataclass(frozen=True)
class LongitudinalModel:
    """Fitted to the `subjects` of the design, who may repeat in a resample.

    `hazards` has a fit for each group, on its visits' subjects at risk, visit by visit and within
    that arm by arm.
    """

    design: LongitudinalDesign
    subjects: Integers
    outcome: RepeatedFit
    hazards: tuple[BinomialFit, ...]

    @property
    def covariance(self) -> Floats:
        return block_diag(self.outcome.covariance, *(hazard.covariance for hazard in self.hazards))


def fit_models(design: LongitudinalDesign, subjects: Integers | None = None) -> LongitudinalModel:
    """The discontinuation models do not feed back into the outcome's, so they are fitted last."""
    subjects = np.arange(len(design.arm)) if subjects is None else subjects
    rows, outcome = design.own_rows(subjects), design.outcome[subjects]
    terms, response = rows[..., :-1], outcome - rows[..., -1]
    fit = fit_repeated(terms, response, design.structure, reml=design.reml, steps=design.steps)
    if design.filled_in[subjects].any():
        outcome = expected_outcomes(fit, rows @ with_offset(fit.coefficients), outcome)
    previous = np.nan_to_num(np.column_stack([np.zeros(len(subjects)), outcome[:, :-1]]))
    at_risk, hazards = design.at_risk[subjects], []
    for group in design.groups:
        parts, events = [], []
        for visit in group:
            for arm, risks in enumerate(design.risks):
                if (own := at_risk[:, visit] & (design.arm[subjects] == arm)).any():
                    parts.append(risks[visit].rows(subjects[own], previous[own, visit, None])[:, 0])
                    events.append(design.discontinued[subjects[own], visit])
        risk = np.concatenate(parts)
        hazards.append(fit_binomial(risk[:, :-1], np.concatenate(events), risk[:, -1], design.link))
    return LongitudinalModel(design, subjects, fit, tuple(hazards))
