"""The longitudinal model's side of the harness, and its exported script."""

from dataclasses import replace

import numpy as np

from rdancova_py.inference.question import Question
from rdancova_py.longitudinal.analysis import LongitudinalAnalysis
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.joint import asked_in_r, asked_step, table_quantities
from rdancova_py.r.quantities import (
    EXACT,
    SEPARATED,
    flatten,
    flatten_model,
    optimised,
    relative,
)
from rdancova_py.r.script import PRINT_TABLES, call_text, script

# gls stops when its likelihood changes by about 1e-10 of itself. The likelihood is flat at its
# top, so the estimates are then settled only to about this.
GLS_PRECISION = 1e-3
_like_gls = optimised(GLS_PRECISION)
_ONLY_ANALYTIC = "R repeats the analytic results only, since gls is too slow to bootstrap."


def _formulas(analysis: LongitudinalAnalysis) -> dict[str, str]:
    return {
        "outcome": analysis.trial.outcome.formula.text,
        **{
            f"risk_{at}": own.design.frame.formula.text
            for at, own in enumerate(analysis.hazards, 1)
        },
    }


def _arguments(analysis: LongitudinalAnalysis) -> dict[str, object]:
    trial, course = analysis.trial, analysis.model.course
    group_of = {visit: at + 1 for at, group in enumerate(course.groups) for visit in group}
    return {
        "treatment": trial.arms.column,
        **({"reference": trial.arms.names[0]} if trial.arms.named else {}),
        "subject": trial.subject,
        "visit": list(trial.visit_columns),
        "visits": list(trial.visits),
        "groups": [group_of[visit] for visit in sorted(group_of)],
        "previous": trial.previous,
        "covariance": course.structure,
        "method": "REML" if course.reml else "ML",
        "link": course.link.name,
        **({"steps": list(course.steps)} if course.skips_a_visit else {}),
    }


def longitudinal_check(
    analysis: LongitudinalAnalysis, question: Question, resampled: bool
) -> Check:
    trial, outcome, errors = (
        analysis.trial,
        analysis.outcome_record(),
        analysis.model.outcome.errors,
    )
    labelled = [
        replace(means, where={"visit": visit})
        for means, visit in zip(analysis.estimates, trial.visits * 2, strict=True)
    ]
    covariances = [
        {"a": a, "b": b, "covariance": errors[i, j], "_scale": (errors[i, i] * errors[j, j]) ** 0.5}
        for i, a in enumerate(trial.visits)
        for j, b in enumerate(trial.visits)
    ]
    height = outcome.pop("log_likelihood")
    quantities = [
        *table_quantities(labelled, analysis.arms, question, _like_gls),
        *flatten("counts", trial.counts_at(-1)),
        *flatten_model(
            "outcome", {k: outcome[k] for k in ("coefficients", "covariance", "n")}, _like_gls
        ),
        *flatten("errors", covariances, _like_gls),
        Quantity("outcome log_likelihood", height, GLS_PRECISION, shortfall=EXACT * abs(height)),
    ]
    # A previous outcome that is filled in comes from the outcome model, and has its precision.
    filled = [False, *map(np.any, analysis.model.course.filled_in.T)]
    for at, (hazard, group) in enumerate(
        zip(analysis.hazards, analysis.model.course.groups, strict=True)
    ):
        tolerance = relative(SEPARATED if hazard.separated.any() else EXACT)
        tolerance = _like_gls if any(filled[visit] for visit in group) else tolerance
        quantities += flatten_model(f"discontinuation {at + 1}", hazard.record(), tolerance)
    arguments = {**_arguments(analysis), "asked": asked_in_r(question, analysis.arms)}
    remarks = [_ONLY_ANALYTIC] * resampled
    return Check(
        "check_longitudinal", trial.given, _formulas(analysis), arguments, quantities, remarks
    )


def longitudinal_script(analysis: LongitudinalAnalysis, question: Question, resampled: bool) -> str:
    steps = [
        *[f"# {_ONLY_ANALYTIC}"] * resampled,
        call_text("fit <- fit_longitudinal", _formulas(analysis), _arguments(analysis)),
        asked_step(question, analysis.arms),
        "results <- longitudinal_results(fit, asked)",
        PRINT_TABLES,
        "print(summary(fit$gls)$tTable)",
        "for (hazard in fit$hazards) print(coef(summary(hazard$glm)))",
    ]
    sources = ("trial", "inference", "longitudinal")
    return script("The longitudinal model (with nlme)", sources, analysis.given, steps)
