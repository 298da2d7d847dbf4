"""Fit both parts of the longitudinal model, on arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from rdancova_py.analyses.joint.designs import own_rows
from rdancova_py.analyses.joint.prior import prior_rows
from rdancova_py.analyses.longitudinal.columns import VisitColumns
from rdancova_py.analyses.longitudinal.options import OutcomeOptions
from rdancova_py.analyses.longitudinal.outcome import OutcomeFit, fit_outcome
from rdancova_py.analyses.longitudinal.risks import Risk
from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.messages import InputError
from rdancova_py.models.binomial import fit_in_range
from rdancova_py.models.repeated.prediction import expected_outcomes
from rdancova_py.regression.binomial import BinomialFit
from rdancova_py.regression.links import Link


@dataclass(frozen=True)
class LongitudinalDesign:
    """n subjects over the visits. Outcome rows end with their offset.

    For each arm, `on_treatment` and `shift` are the narrow rows (n, visits, c) of `columns`, and
    `risks` has one for each visit. `groups` lists the visits that share a discontinuation model.
    """

    arm: Integers
    outcome: Floats
    discontinued: Booleans
    on_treatment: tuple[Floats, ...]
    shift: tuple[Floats, ...]
    columns: VisitColumns
    risks: tuple[tuple[Risk, ...], ...]
    groups: tuple[tuple[int, ...], ...]
    group_labels: tuple[str, ...]
    options: OutcomeOptions
    link: Link

    @property
    def at_risk(self) -> Booleans:
        return np.column_stack([np.ones(len(self.arm), dtype=bool), ~self.discontinued[:, :-1]])

    @cached_property
    def filled_in(self) -> Booleans:
        """Where a discontinuation model needs a previous outcome that is missing."""
        uses = np.array([[risk.uses_previous for risk in own[1:]] for own in self.risks], bool)
        return self.at_risk[:, 1:] & np.isnan(self.outcome[:, :-1]) & uses[self.arm]

    @cached_property
    def rows(self) -> Floats:
        """The narrow rows of each subject, in their own arm and with their own flag."""
        rows, shift = own_rows(self.on_treatment, self.arm), own_rows(self.shift, self.arm)
        return rows + self.discontinued[..., None] * shift

    @cached_property
    def shifted(self) -> Booleans:
        """The visits at which the formula has a shift."""
        return np.any([shift.any(axis=(0, 2)) for shift in self.shift], axis=0)

    @cached_property
    def added(self) -> tuple[Integers, Integers]:
        """The arm and the visit of each subject that the prior adds."""
        wanted = self.shifted & bool(self.options.shift_prior)
        arm, visit = np.nonzero(np.tile(wanted, (len(self.shift), 1)))
        return arm, visit

    def mean_rows(self, subjects: Integers | slice) -> tuple[Floats, Floats]:
        """On treatment, and of the shift. Both are wide, as (arms, visits, p + 1)."""
        on_treatment, shift = (
            self.columns.widen(np.array([rows[subjects].mean(axis=0) for rows in own]))
            for own in (self.on_treatment, self.shift)
        )
        return on_treatment, shift

    def without_inference(self, **changes: Any) -> "LongitudinalDesign":
        """For refits of which only the estimates are used. `changes` are to the options."""
        options = replace(self.options, method=None, vcov="Asymptotic", **changes)
        return replace(self, options=options)


@dataclass(frozen=True)
class LongitudinalModel:
    """Fitted to the `subjects` of the design, who may repeat in a resample.

    `hazards` has a fit for each group, on its visits' subjects at risk, visit by visit and within
    that arm by arm.
    """

    design: LongitudinalDesign
    subjects: Integers
    outcome: OutcomeFit
    hazards: tuple[BinomialFit, ...]

    @property
    def covariance(self) -> Floats:
        return block_diag(self.outcome.covariance, *(hazard.covariance for hazard in self.hazards))


def fit_outcome_part(
    design: LongitudinalDesign,
    subjects: Integers,
    start: Floats | None = None,
    added: Floats | None = None,
) -> OutcomeFit:
    """`start` is the residual covariances of a like fit. A bootstrap gives the prior's `added`
    responses.
    """
    rows, outcome = design.rows[subjects], design.outcome[subjects]
    terms = design.columns.terms(rows, ~np.isnan(outcome))
    outcome, arm, (their_arm, visit) = outcome - rows[..., -1], design.arm[subjects], design.added
    if tau := design.options.shift_prior:
        prior = prior_rows(*design.mean_rows(subjects), tau)[design.added]
        theirs = np.full((len(prior), outcome.shape[1]), np.nan)
        theirs[np.arange(len(prior)), visit] = (0 if added is None else added) - prior[:, -1]
        terms, outcome = np.vstack([terms, prior[:, :-1]]), np.vstack([outcome, theirs])
    arm = np.concatenate([arm, their_arm])
    return fit_outcome(terms, outcome, arm, design.options, start, len(visit))


def fit_models(
    design: LongitudinalDesign, subjects: Integers | None = None, added: Floats | None = None
) -> LongitudinalModel:
    """The discontinuation models do not feed back into the outcome's, so they are fitted last."""
    subjects = np.arange(len(design.arm)) if subjects is None else subjects
    return fit_hazards(design, subjects, fit_outcome_part(design, subjects, added=added))


def with_outcome_refitted(
    model: LongitudinalModel, design: LongitudinalDesign
) -> LongitudinalModel:
    """For a design that differs from the model's in its outcome part only."""
    fit = fit_outcome_part(design, model.subjects, model.outcome.residual_covariances)
    if design.filled_in.any():
        return fit_hazards(design, model.subjects, fit)
    return replace(model, design=design, outcome=fit)


def fit_hazards(
    design: LongitudinalDesign, subjects: Integers, fit: OutcomeFit
) -> LongitudinalModel:
    outcome = design.outcome[subjects]
    if design.filled_in[subjects].any():
        means = design.columns.predict(design.rows[subjects], fit.coefficients)
        arms = design.arm[subjects] if design.options.by_arm else None
        outcome = expected_outcomes(fit.repeated, means, outcome, arms)
    previous, groups = before_each_visit(outcome), range(len(design.groups))
    hazards = (fit_hazard(design, group, subjects, previous) for group in groups)
    return LongitudinalModel(design, subjects, fit, tuple(hazards))


def before_each_visit(outcome: Floats) -> Floats:
    """The previous outcomes, (..., visits). The first is 0, and so is one that is missing."""
    first = np.zeros((*outcome.shape[:-1], 1))
    return np.nan_to_num(np.concatenate([first, outcome[..., :-1]], axis=-1))


def hazard_rows(
    design: LongitudinalDesign, group: int, subjects: Integers, previous: Floats
) -> tuple[Floats, Integers, Integers]:
    """A group's design rows, and the subject and the visit of each.

    `previous` has each of the `subjects`' outcome before each visit.
    """
    at_risk, arms, parts = design.at_risk[subjects], design.arm[subjects], []
    for visit in design.groups[group]:
        for arm, risks in enumerate(design.risks):
            if (own := at_risk[:, visit] & (arms == arm)).any():
                rows = risks[visit].rows(subjects[own], previous[own, visit, None])[:, 0]
                parts.append((rows, subjects[own], np.full(len(rows), visit)))
    if not parts:
        label = design.group_labels[group]
        raise InputError(f"Nobody is still on treatment before visit {label}. Leave it out.")
    rows, whose, when = map(np.concatenate, zip(*parts, strict=True))
    return rows, whose, when


def fit_hazard(
    design: LongitudinalDesign, group: int, subjects: Integers, previous: Floats
) -> BinomialFit:
    rows, whose, when = hazard_rows(design, group, subjects, previous)
    name = f"The discontinuation model at visit {design.group_labels[group]}"
    events = design.discontinued[whose, when]
    return fit_in_range(name, rows[:, :-1], events, rows[:, -1], design.link)
