"""The imputation's side of the harness, and its steps in an exported script."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from rdancova_py.analyses.longitudinal.r_check import GLS_PRECISION
from rdancova_py.analyses.reference_based.analysis import ImputationAnalysis, Request, analyse
from rdancova_py.analyses.reference_based.analysis_models import Analysed
from rdancova_py.analyses.reference_based.designs import covariance_groups
from rdancova_py.arrays import Integers, Record
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.replicates import Jackknife
from rdancova_py.inference.tables import tabulate
from rdancova_py.messages import InputError, listed
from rdancova_py.r import script
from rdancova_py.r.comparison import DRAWN_FIGURES, Check, Quantity
from rdancova_py.r.quantities import EXACT, flatten, relative
from rdancova_py.random.draws import on_r_stream

# Each language stops its fits within about 1e-9 standard errors of the maximum.
PRECISION = 1e-7
# R takes about a minute over this many subject-visits, summed over the resamples.
MOST_CELLS = 1_000_000
# Draws that cannot be the result's own anyway are kept to this many.
_REDRAWN, _FEWEST = 100, 20
_LONGEST_CHAINS = {"warm_up": 1000, "thinning": 50}
# The time that gls takes grows about as the subjects times the fourth power of the visits.
_MOST_FOR_GLS = 200_000


@dataclass(frozen=True)
class Repeatable:
    """An analysis that R can repeat. Its jackknife may have only the subjects `left_out`."""

    analysis: ImputationAnalysis
    remarks: list[str]
    left_out: Integers | None = None
    not_compared: str = ""


def as_scripted(own: ImputationAnalysis) -> ImputationAnalysis:
    if own.seed is None or own.seed.stream == "r":
        return own
    return analyse(own.request, on_r_stream(own.seed))


def _partial_jackknife(analysis: ImputationAnalysis, count: int) -> Repeatable:
    size, imputed = len(analysis.model.arm), analysis.imputed
    left_out = np.arange(count) * size // count
    means = imputed.analysed.means[left_out]
    pooled = replace(imputed.pooled, uncertainties=[Jackknife(at) for at in means.swapaxes(0, 1)])
    remark = (
        f"R would be slow to leave out all {size:,} subjects, so both languages left out {count:,} "
        "of them, evenly spaced. The estimates are the result's. The standard errors, tests and "
        "tipping points below are of that part of the jackknife, and serve this comparison only."
    )
    imputed = replace(imputed, analysed=Analysed(means), pooled=pooled)
    return Repeatable(
        replace(analysis, imputed=imputed),
        [remark],
        left_out,
        "standard errors, tests and intervals",
    )


def _from_model(request: Request, number: int) -> Request:
    formulas = replace(request.formulas, imputation=request.formulas.imputation[number:])
    trial = replace(request.trial, frames=request.trial.frames[number:])
    return replace(request, formulas=formulas, trial=trial)


def _without_failed_models(analysis: ImputationAnalysis) -> ImputationAnalysis:
    """R does not repeat the test samples by which a bootstrap passes over a model."""
    if not analysis.request.options.has_bootstrap:
        return analysis
    request = _from_model(analysis.request, len(analysis.failures))
    return replace(analysis, request=request, failures=[])


def repeatable(analysis: ImputationAnalysis) -> Repeatable:
    chosen = _without_failed_models(analysis)
    found = _within_limits(chosen)
    if len(chosen.failures) == len(analysis.failures):
        return found
    remark = f"R fitted the fallback {analysis.formula} only, and did not repeat its choice."
    return replace(found, remarks=[remark, *found.remarks])


def _within_limits(analysis: ImputationAnalysis) -> Repeatable:
    request, options = analysis.request, analysis.request.options
    fits = 3 if request.formulas.analysis.term else 1
    most = max(_FEWEST, MOST_CELLS // (fits * analysis.model.outcome.size))
    if analysis.seed is None:
        whole = len(analysis.model.arm) <= most
        return (
            Repeatable(analysis, []) if whole else _partial_jackknife(analysis, min(most, _REDRAWN))
        )
    limits = {"n_resamples": most, "n_imputations": most, **_LONGEST_CHAINS}
    if analysis.seed.stream != "r":
        limits |= dict.fromkeys(("n_resamples", "n_imputations"), min(most, _REDRAWN))
    if options.method == "bootstrap_ml":
        limits["n_imputations"] = 10
    fewer = {name: limit for name, limit in limits.items() if (vars(options)[name] or 0) > limit}
    if analysis.seed.stream == "r" and not fewer:
        return Repeatable(analysis, [])
    request = _from_model(request, len(analysis.failures))
    request = replace(request, options=replace(options, **fewer))  # type: ignore[arg-type]
    draws = on_r_stream(analysis.seed)
    try:
        again = analyse(request, draws)
    except InputError as error:
        raise InputError(
            f"For R to repeat it, the analysis was drawn again on R's stream, and failed. {error}"
        ) from None
    remarks = [script.redrawn_remark("the analysis was drawn", draws.seed)]
    remarks *= analysis.seed.stream != "r"
    if fewer:
        remarks.append(
            "R would be slow to repeat so many draws, so both languages ran the analysis with "
            f"{listed(f'{name}={count}' for name, count in fewer.items())}. The numbers below "
            "serve this comparison only."
        )
    return Repeatable(again, remarks, not_compared=DRAWN_FIGURES)


def _formulas(own: ImputationAnalysis) -> dict[str, str]:
    first, *others, last = (frame.formula.text for frame in own.request.trial.frames)
    fallbacks = {f"fallback_{at}": text for at, text in enumerate(others, 1)}
    return {"imputation": first, **fallbacks, "outcome": last}


def _arguments(own: ImputationAnalysis, left_out: Integers | None = None) -> Record:
    request, trial = own.request, own.request.trial
    terms = [written.term for written in request.formulas.all]
    options = {name: value for name, value in vars(request.options).items() if value is not None}
    arguments: Record = {
        "treatment": trial.arms.column,
        "reference": trial.arms.names[0],
        "subject": trial.subject,
        "visit": list(trial.visit_columns),
        "visits": list(trial.visits),
        "steps": list(trial.steps),
        "flag": trial.flag,
        "fixed": list(trial.subjects.vectors),
        **({"varying": list(trial.varying)} if trial.varying else {}),
        "strategy": trial.strategy_given,
        "estimand": request.estimand,
        "structures": [term.structure if term else "" for term in terms],
        "groups": [(term and term.group) or "" for term in terms],
        "reml": request.reml,
        "weights": request.weights,
        "options": options | ({} if left_out is None else {"left_out": (left_out + 1).tolist()}),
    }
    if delta := request.delta:
        arguments |= {"delta": list(delta.delta), "dlag": list(delta.dlag)}
        arguments |= {"delta_arms": list(delta.arms), "delta_observed": delta.observed}
    if baseline := request.baseline:
        arguments["baseline"] = baseline.column
        arguments["endpoint"] = "change" if baseline.is_change else "value"
    return arguments


def check_of(twin: Repeatable, function: str, test: TestOptions, **more: object) -> Check:
    """It still lacks the numbers."""
    analysis, trial = twin.analysis, twin.analysis.request.trial
    arguments = _arguments(analysis, twin.left_out) | {
        "test": script.test_in_r(test, trial.arms.names)
    }
    if analysis.seed:
        arguments |= {"seed": analysis.seed.value, "skipped": analysis.seed.skipped}
    return Check(
        function,
        trial.given,
        _formulas(analysis),
        arguments | more,
        [],
        twin.remarks,
        not_compared=twin.not_compared,
    )


def _suits_gls(own: ImputationAnalysis) -> bool:
    """gls has a Toeplitz correlation only as an autoregression, which needs every lag."""
    structure, steps = own.model.structure, own.model.steps
    gapped = structure.startswith("toep") and max(steps) >= len(steps)
    beyond = own.model.group.any() or structure.startswith("ad") or gapped
    return not beyond and len(own.model.arm) * len(steps) ** 4 <= _MOST_FOR_GLS


def _model_quantities(own: ImputationAnalysis) -> list[Quantity]:
    assert own.formula.term
    trial, fit = own.request.trial, own.imputed.fit
    groups = covariance_groups(trial, own.formula.term).levels or ("all",)
    cells = [
        {
            "group": group,
            "a": a,
            "b": b,
            "covariance": v[i, j],
            "_scale": (v[i, i] * v[j, j]) ** 0.5,
        }
        for group, v in zip(groups, fit.residual_covariances, strict=True)
        for i, a in enumerate(trial.visits)
        for j, b in enumerate(trial.visits)
    ]
    height = float(fit.log_likelihoods[-1])
    by_gls = Quantity("gls log_likelihood", height, GLS_PRECISION, shortfall=EXACT * abs(height))
    return [
        *flatten("errors", cells, relative(PRECISION)),
        *flatten("imputation", [{"position": len(own.failures) + 1}]),
        *[by_gls] * _suits_gls(own),
    ]


def reference_based_check(result: ImputationAnalysis, test: TestOptions) -> Check:
    own = (twin := repeatable(result)).analysis
    trial, quantities = own.request.trial, list[Quantity]()
    pairs = zip(own.estimates(), trial.visits, strict=True)
    labelled = [replace(means, index={"visit": visit}) for means, visit in pairs]
    tables = tabulate(labelled, trial.arms.names, test)
    for name, table in (("effects", tables.effects), ("means", tables.means)):
        rows: list[Record] = [dict(row) for row in table]
        for row in rows * (own.request.options.df == "rubin"):
            row["inverse_df"] = 1 / cast(float, row.pop("df"))
        quantities += flatten(name, rows, relative(PRECISION))
    quantities += [*flatten("counts", trial.counts), *_model_quantities(own)]
    check = check_of(twin, "check_reference_based", test, by_gls=_suits_gls(own))
    return replace(check, quantities=quantities)


def fitting_steps(analysis: ImputationAnalysis) -> list[str]:
    analysis = _without_failed_models(analysis)
    fit = script.call_text("fit <- fit_reference_based", _formulas(analysis), _arguments(analysis))
    return [*(script.seed_lines(analysis.seed) if analysis.seed else []), fit]


def reference_based_script(
    own: ImputationAnalysis, title: str, test: TestOptions, *steps: str
) -> str:
    """The `steps` find `fit` and `test`, and leave `results`."""
    trial = own.request.trial
    start = [script.test_step(test, trial.arms.names), *fitting_steps(own)]
    return script.script(title, trial.given, [*start, *steps])
