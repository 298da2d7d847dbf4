"""Fit the longitudinal model to a checked trial."""

from dataclasses import dataclass, replace
from typing import NotRequired

import numpy as np

from rdancova_py.analyses.joint.sections import Discontinuation
from rdancova_py.analyses.longitudinal import reasons
from rdancova_py.analyses.longitudinal.designs import Pooled, longitudinal_design
from rdancova_py.analyses.longitudinal.estimands import Estimands, estimands
from rdancova_py.analyses.longitudinal.model import LongitudinalModel, fit_models
from rdancova_py.analyses.longitudinal.options import OutcomeOptions
from rdancova_py.analyses.longitudinal.prior import jackknife_error, prior_notes
from rdancova_py.arrays import Floats, Record
from rdancova_py.formula.design import Design
from rdancova_py.messages import Note
from rdancova_py.models.binomial import BinomialModel, BinomialRecord
from rdancova_py.models.coefficients import ModelRecord, coefficient_record
from rdancova_py.models.repeated.inference import NoJackknife
from rdancova_py.models.repeated.observations import BadCovariance
from rdancova_py.regression.links import Link
from rdancova_py.regression.separation import separated_rows
from rdancova_py.trial.recoding import refuse_recodings
from rdancova_py.trial.visits.long_trial import LongTrial
from rdancova_py.trial.visits.previous import as_written


class RepeatedRecord(ModelRecord):
    """With a covariance for each arm there is no one `residual_covariance`, and it is None."""

    structure: str
    method: str
    visits: list[object]
    residual_covariance: list[list[float]] | None
    residual_covariance_by_arm: NotRequired[dict[str, list[list[float]]]]
    df_method: NotRequired[str]
    vcov: NotRequired[str]
    n_added: NotRequired[int]
    boundary: bool
    iterations: int
    converged: bool


class HazardRecord(BinomialRecord):
    visit: str
    n_events: int


class HazardsRecord(Discontinuation):
    coefficients: list[Record]
    models: list[HazardRecord]


@dataclass(frozen=True)
class LongitudinalAnalysis:
    trial: LongTrial
    outcome_design: Design
    hazards: tuple[BinomialModel, ...]
    model: LongitudinalModel
    estimands: Estimands
    notes: tuple[Note, ...] = ()

    @property
    def log_likelihood(self) -> float:
        """Of the outcome and of discontinuation."""
        risks = sum(hazard.fit.log_likelihood for hazard in self.hazards)
        return self.model.outcome.log_likelihood + float(risks)

    @property
    def group_labels(self) -> list[str]:
        return list(self.model.design.group_labels)

    def written(self, text: str) -> str:
        return as_written(text, self.trial.outcome.formula)

    def outcome_record(self) -> RepeatedRecord:
        fit, options = self.model.outcome, self.model.design.options
        count, matrices = fit.repeated.count, fit.residual_covariances.tolist()
        df, n_added = count - fit.aliasing.rank, len(self.model.design.added[0])
        each: float | Floats = df
        if fit.df:
            each = np.array([fit.df.of_contrast(row) for row in np.eye(fit.df.width)])
        record: RepeatedRecord = {
            "formula": self.trial.outcome.formula.text,
            **coefficient_record(self.outcome_design.names, fit, each),
            "n": count - n_added,
            "df_residual": df,
            "structure": options.name,
            "method": "REML" if options.reml else "ML",
            "visits": self.trial.visit_values,
            "residual_covariance": None if options.by_arm else matrices[0],
            "log_likelihood": fit.log_likelihood,
            "iterations": len(fit.repeated.log_likelihoods),
            "converged": fit.repeated.converged,
            "boundary": fit.repeated.boundary,
        }
        if options.by_arm:
            record["residual_covariance_by_arm"] = dict(
                zip(self.trial.arms.names, matrices, strict=True)
            )
        if n_added:
            record["n_added"] = n_added
        if options.method:
            record["df_method"], record["vcov"] = options.method, options.vcov
        return record

    def discontinuation_record(self) -> HazardsRecord:
        models, rows, groups = list[HazardRecord](), list[Record](), self.model.design.groups
        for label, hazard, group in zip(self.group_labels, self.hazards, groups, strict=True):
            own, events = hazard.record(), int(hazard.fit.events.sum())
            own["formula"] = self.written(own["formula"])
            visit = self.trial.visit_values[group[0]] if len(group) == 1 else label
            for row in own["coefficients"]:
                row["term"] = self.written(row["term"])
                rows.append({"visit": visit, **row})
            models.append({"visit": label, **own, "n_events": events})
        formula, link = self.written(self.trial.discontinuation.text), self.model.design.link.name
        return {"formula": formula, "link": link, "coefficients": rows, "models": models}


def analyse_longitudinal(
    trial: LongTrial, options: OutcomeOptions, pooled: Pooled, link: Link
) -> LongitudinalAnalysis:
    for formula in (trial.outcome.formula, trial.discontinuation):
        refuse_recodings(formula, trial.subjects, trial.arms, trial.flag, trial.discontinued[:, -1])
    arrays, outcome, risks = longitudinal_design(trial, options, pooled, link)
    of_prior = prior_notes(trial, arrays)
    try:
        model = fit_models(arrays)
    except NoJackknife as problem:
        raise jackknife_error(trial, problem.subjects, bool(options.shift_prior)) from None
    except BadCovariance as problem:
        raise reasons.covariance_error(trial, problem, options) from None
    pairs = zip(risks, model.hazards, strict=True)
    hazards = tuple(BinomialModel(own, fit, separated_rows(fit), 0) for own, fit in pairs)
    found = estimands(model, trial.visit_values)
    analysis = LongitudinalAnalysis(trial, outcome, hazards, model, found)
    notes = [*trial.notes, *outcome.frame.notes, *reasons.model_notes(trial, arrays)]
    notes += reasons.boundary_notes(model.outcome, options) + options.notes()
    notes += reasons.estimability_notes(trial, found, bool(options.shift_prior)) + of_prior
    for label, hazard in zip(analysis.group_labels, hazards, strict=True):
        if hazard.fit.events.any():
            advice = (
                " From this visit on, the treatment-policy standard errors may be far too large. "
                "Where events are few, pool the visits."
            )
            notes += [Note(f"At visit {label}: {n.text}{advice}") for n in hazard.notes]
        elif trial.discontinued.any():
            text = f"Nobody discontinued at visit {label}, so the risk there is 0 and its "
            notes.append(Note(f"{text}coefficients mean nothing.", warning=False))
    return replace(analysis, notes=tuple(Note(analysis.written(n.text), n.warning) for n in notes))
