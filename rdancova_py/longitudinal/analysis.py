"""Fit the longitudinal model to a checked trial."""

from dataclasses import dataclass, replace

import numpy as np

from rdancova_py.arrays import Integers
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.design import Design, design
from rdancova_py.inference.means import ArmMeans, Row
from rdancova_py.inference.resampling import Resampling, resample_subjects
from rdancova_py.longitudinal.designs import Pooled, make_course, risk_designs, visit_groups
from rdancova_py.longitudinal.ecm import BadVisit
from rdancova_py.longitudinal.estimands import Estimands, estimands
from rdancova_py.longitudinal.model import LongitudinalModel, fit_course
from rdancova_py.longitudinal.reasons import covariance_error, estimability_notes, model_notes
from rdancova_py.longitudinal.structures import STRUCTURES
from rdancova_py.messages import Note, listed, require_choice
from rdancova_py.models.binomial import BinomialModel
from rdancova_py.models.coefficients import coefficient_record
from rdancova_py.random.draws import Draws
from rdancova_py.regression.links import Link
from rdancova_py.regression.separation import separated_rows
from rdancova_py.trial.counts import retrieval_log_likelihood
from rdancova_py.trial.recoding import refuse_recodings
from rdancova_py.trial.visits.course import LongTrial
from rdancova_py.trial.visits.previous import as_written


@dataclass(frozen=True)
class LongitudinalAnalysis:
    trial: LongTrial
    design: Design
    hazards: tuple[BinomialModel, ...]
    model: LongitudinalModel
    estimands: Estimands
    notes: tuple[Note, ...] = ()

    @property
    def arms(self) -> tuple[str, ...]:
        return self.trial.arms.names

    @property
    def given(self) -> Columns:
        return self.trial.given

    @property
    def estimates(self) -> list[ArmMeans]:
        return self.estimands.means

    @property
    def log_likelihood(self) -> float:
        parts = self.model.outcome.log_likelihoods[-1] + sum(
            h.fit.log_likelihood for h in self.hazards
        )
        return float(parts) + retrieval_log_likelihood(self.trial.counts_at(-1))

    @property
    def group_labels(self) -> list[str]:
        return [
            listed((self.trial.visits[at] for at in own), most=99)
            for own in self.model.course.groups
        ]

    def written(self, text: str) -> str:
        return as_written(text, self.trial.outcome.formula)

    def outcome_record(self) -> Row:
        fit, course = self.model.outcome, self.model.course
        count = int((~np.isnan(course.outcome)).sum())
        df = count - fit.aliasing.rank
        return {
            "formula": self.trial.outcome.formula.text,
            **coefficient_record(
                self.design.names, fit.coefficients, fit.covariance, fit.aliasing.kept, df
            ),
            "n": count,
            "df_residual": df,
            "structure": course.structure,
            "method": "REML" if course.reml else "ML",
            "visits": self.trial.visit_values,
            "residual_covariance": fit.errors.tolist(),
            "log_likelihood": float(fit.log_likelihoods[-1]),
            "iterations": len(fit.log_likelihoods),
            "converged": True,
        }

    def discontinuation_record(self) -> Row:
        models = []
        for label, hazard in zip(self.group_labels, self.hazards, strict=True):
            own = hazard.record()
            own["coefficients"] = [
                {**r, "term": self.written(r["term"])} for r in own["coefficients"]
            ]
            own |= {
                "formula": self.written(own["formula"]),
                "n_events": int(hazard.fit.events.sum()),
            }
            models.append({"visit": label, **own})
        groups, values = self.model.course.groups, self.trial.visit_values
        return {
            "formula": self.written(self.trial.discontinuation.text),
            "link": self.model.course.link.name,
            "coefficients": [
                {"visit": values[group[0]] if len(group) == 1 else own["visit"], **row}
                for own, group in zip(models, groups, strict=True)
                for row in own["coefficients"]
            ],
            "models": models,
        }

    def record(self) -> Row:
        return {
            "analysis": "longitudinal",
            **self.trial.record(),
            "log_likelihood": self.log_likelihood,
            "outcome": self.outcome_record(),
            "discontinuation": self.discontinuation_record(),
        }


def bootstrap_course(
    model: LongitudinalModel, estimates: list[ArmMeans], count: int, draws: Draws
) -> Resampling:
    def refit(subjects: Integers) -> list[ArmMeans]:
        visits = range(len(model.outcome.errors))
        return estimands(fit_course(model.course, subjects), visits, variances=False).means

    return resample_subjects("bootstrap", estimates, model.course.arm, refit, count, draws)


def analyse_course(
    trial: LongTrial, structure: str, reml: bool, pooled: Pooled, link: Link
) -> LongitudinalAnalysis:
    require_choice("covariance", structure, STRUCTURES)
    groups = visit_groups(pooled, trial)
    for formula in (trial.outcome.formula, trial.discontinuation):
        refuse_recodings(formula, trial.subjects, trial.arms, trial.flag, trial.discontinued[:, -1])
    frame = trial.outcome.settled(spare=trial.outcome.values)
    outcome, risks = design(frame), risk_designs(trial, groups)
    course = make_course(trial, outcome, risks, groups, structure, reml, link)
    try:
        model = fit_course(course)
    except BadVisit as problem:
        raise covariance_error(trial, problem, structure) from None
    hazards = tuple(
        BinomialModel(own, fit, separated_rows(fit), 0)
        for own, fit in zip(risks, model.hazards, strict=True)
    )
    found = estimands(model, trial.visit_values)
    analysis = LongitudinalAnalysis(trial, outcome, hazards, model, found)
    notes = [
        *trial.notes,
        *frame.notes,
        *model_notes(trial, course),
        *estimability_notes(trial, found),
    ]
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
