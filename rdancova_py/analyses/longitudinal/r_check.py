"""The longitudinal model's side of the harness, and its exported script."""

from dataclasses import replace

import numpy as np

from rdancova_py.analyses.longitudinal.analysis import LongitudinalAnalysis
from rdancova_py.analyses.longitudinal.options import OutcomeOptions
from rdancova_py.arrays import Record
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import tabulate
from rdancova_py.r import script
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.quantities import (
    EXACT,
    SEPARATED,
    flatten,
    flatten_model,
    flatten_tables,
    optimised,
    relative,
)

# gls stops when its likelihood changes by about 1e-10 of itself. The likelihood is flat at its
# top, so the estimates are then settled only to about this.
GLS_PRECISION = 1e-3
# With the covariance given, nothing is optimised but the discontinuation models.
_AT_GIVEN_COVARIANCE = 1e-7
_like_gls = optimised(GLS_PRECISION)
_ONLY_ANALYTIC = "R repeats the analytic results only, since gls is too slow to bootstrap."
_GIVEN_COVARIANCE = (
    "gls cannot fit this covariance, so its estimate is not compared. R takes it as given, and "
    "computes the rest from it."
)
_NO_KENWARD_ROGER = (
    "gls has no Kenward-Roger method, so the standard errors, degrees of freedom, tests and "
    "intervals of the effects, the means and the outcome's coefficients are not compared."
)
_UNADJUSTED_KEYS = (" estimate", " position", " n")
_UNADJUSTED = "gls has no Kenward-Roger method. Only the estimates below are those of the fit."


def _beyond_gls(options: OutcomeOptions) -> bool:
    """gls has a Toeplitz correlation only as an autoregression, which needs every lag."""
    gapped = options.structure.startswith("toep") and options.skips_a_visit
    return options.by_arm or options.structure.startswith("ad") or gapped


def _formulas(analysis: LongitudinalAnalysis) -> dict[str, str]:
    formulas = {"outcome": analysis.trial.outcome.formula.text}
    for at, hazard in enumerate(analysis.hazards, 1):
        formulas[f"risk_{at}"] = hazard.design.frame.formula.text
    return formulas


def _arguments(analysis: LongitudinalAnalysis) -> Record:
    trial, design = analysis.trial, analysis.model.design
    options, matrices = design.options, analysis.model.outcome.residual_covariances
    group_of = {visit: at + 1 for at, group in enumerate(design.groups) for visit in group}
    return {
        **script.arm_arguments(trial.arms),
        "subject": trial.subject,
        "visit": list(trial.visit_columns),
        "visits": list(trial.visits),
        "groups": [group_of[visit] for visit in sorted(group_of)],
        "previous": trial.previous,
        "covariance": options.name,
        "method": "REML" if options.reml else "ML",
        "link": design.link.name,
        **options.joint.changed(),
        **({"steps": list(options.steps)} if options.skips_a_visit else {}),
        **({"steps": list(options.times)} if options.times else {}),
        **({"given": matrices.ravel().tolist()} if _beyond_gls(options) else {}),
    }


def longitudinal_check(analysis: LongitudinalAnalysis, test: TestOptions, resampled: bool) -> Check:
    trial, outcome = analysis.trial, analysis.outcome_record()
    options, sigma = analysis.model.design.options, analysis.model.outcome.covariance_in(0)
    given = _beyond_gls(options)
    close = relative(_AT_GIVEN_COVARIANCE) if given else _like_gls
    pairs = zip(analysis.estimands.means, trial.visits * 2, strict=True)
    labelled = [replace(means, index={"visit": visit}) for means, visit in pairs]
    covariances = [
        {"a": a, "b": b, "covariance": sigma[i, j], "_scale": (sigma[i, i] * sigma[j, j]) ** 0.5}
        for i, a in enumerate(trial.visits)
        for j, b in enumerate(trial.visits)
    ]
    height = outcome["log_likelihood"]
    separated = any(hazard.separated.any() for hazard in analysis.hazards)
    like_tables = _like_gls if separated else close
    estimates = [
        *flatten_tables(tabulate(labelled, trial.arms.names, test), like_tables),
        *flatten_model("outcome", outcome, close, ["n"]),
    ]
    quantities = [
        *(own for own in estimates if not options.method or own.name.endswith(_UNADJUSTED_KEYS)),
        *flatten("counts", trial.counts),
        *flatten("errors", [] if given else covariances, _like_gls),
        Quantity(
            "outcome log_likelihood",
            height,
            EXACT * abs(height) if given else GLS_PRECISION,
            shortfall=EXACT * abs(height),
        ),
    ]
    # A previous outcome that is filled in comes from the outcome model, and has its precision.
    design = analysis.model.design
    filled = [False, *map(np.any, design.filled_in.T)]
    for at, (hazard, group) in enumerate(zip(analysis.hazards, design.groups, strict=True), 1):
        tolerance = relative(SEPARATED if hazard.separated.any() else EXACT)
        tolerance = _like_gls if any(filled[visit] for visit in group) else tolerance
        quantities += flatten_model(f"discontinuation {at}", hazard.record(), tolerance)
    arguments = {**_arguments(analysis), "test": script.test_in_r(test, analysis.trial.arms.names)}
    formulas, remarks = _formulas(analysis), [_ONLY_ANALYTIC] * resampled
    remarks += [_GIVEN_COVARIANCE] * given + [_NO_KENWARD_ROGER] * bool(options.method)
    arguments |= {"estimates_only": True} if options.method else {}
    not_compared = "residual covariance behind the standard errors" if given else ""
    if resampled or options.method:
        whose = (
            "bootstrap's standard errors" if resampled else "standard errors, degrees of freedom"
        )
        not_compared = f"{whose}, tests and intervals"
    return Check(
        "check_longitudinal",
        trial.given,
        formulas,
        arguments,
        quantities,
        remarks,
        not_compared=not_compared,
    )


def longitudinal_steps(
    analysis: LongitudinalAnalysis, test: TestOptions, resampled: bool
) -> list[str]:
    """They leave `fit`, `test` and `results`."""
    options = analysis.model.design.options
    return [
        *["# gls cannot fit this covariance, so its estimate is given here."]
        * _beyond_gls(options),
        *[f"# {_ONLY_ANALYTIC}"] * resampled,
        script.call_text("fit <- fit_longitudinal", _formulas(analysis), _arguments(analysis)),
        script.test_step(test, analysis.trial.arms.names),
        "results <- longitudinal_results(fit, test)",
        *[f'message("{_UNADJUSTED}")'] * bool(options.method),
    ]


def longitudinal_script(analysis: LongitudinalAnalysis, test: TestOptions, resampled: bool) -> str:
    options = analysis.model.design.options
    steps = [
        *longitudinal_steps(analysis, test, resampled),
        script.PRINT_TABLES,
        "print(fit$b)" if _beyond_gls(options) else "print(summary(fit$gls)$tTable)",
        "for (hazard in fit$hazards) print(coef(summary(hazard$glm)))",
    ]
    return script.script("The longitudinal model (with nlme)", analysis.trial.given, steps)
