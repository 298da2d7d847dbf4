"""Impute with the first model that the data allow, and say why the ones before it failed."""

from dataclasses import dataclass, field

import numpy as np

from rdancova_py.analyses.mmrm.model import covariance_reason
from rdancova_py.analyses.reference_based.adjustments import Delta
from rdancova_py.analyses.reference_based.analysis_models import AnalysisModel
from rdancova_py.analyses.reference_based.designs import (
    analysis_model,
    covariance_groups,
    imputation_model,
)
from rdancova_py.analyses.reference_based.formulas import Formulas, Written
from rdancova_py.analyses.reference_based.imputing import Baseline
from rdancova_py.analyses.reference_based.methods import Imputed, impute_and_analyse
from rdancova_py.analyses.reference_based.model import ImputationModel, ThinCell
from rdancova_py.analyses.reference_based.options import Options
from rdancova_py.analyses.reference_based.resamples import (
    MOST_REPLACED,
    FailedResamples,
    require_resampling,
)
from rdancova_py.analyses.reference_based.strategies import MAR, RTB
from rdancova_py.analyses.reference_based.trial import EventTrial, outcome_to_impute
from rdancova_py.formula.design import Design
from rdancova_py.inference.estimates import HYPOTHETICAL, Estimates
from rdancova_py.messages import InputError, quoted
from rdancova_py.models.marginal import Weights
from rdancova_py.models.repeated.observations import BadCovariance
from rdancova_py.random.draws import Draws, Seed, draws_again


@dataclass(frozen=True)
class Request:
    """All that was asked for, but the random stream."""

    trial: EventTrial
    formulas: Formulas
    options: Options
    estimand: str
    reml: bool
    weights: Weights
    delta: Delta | None
    baseline: Baseline | None


@dataclass(frozen=True)
class ImputationAnalysis:
    """`formula` is the imputation model that was used. `failures` says why others were not."""

    request: Request
    formula: Written
    model: ImputationModel
    design: Design
    analysis: AnalysisModel
    analysis_design: Design
    imputed: Imputed
    seed: Seed | None
    failures: list[tuple[Written, str]] = field(default_factory=list)

    def estimates(self) -> list[Estimates]:
        request, pooled = self.request, self.imputed.pooled
        known, method = np.ones(pooled.means.shape[1], dtype=bool), request.options.method
        estimable, random = (known, np.outer(known, known)), method != "conditional_mean"
        each = zip(request.trial.visit_values, pooled.means, pooled.uncertainties, strict=True)
        return [
            Estimates(request.estimand, method, means, own, *estimable, {"visit": visit}, random)
            for visit, means, own in each
        ]


def _require_suited(request: Request) -> None:
    options = request.options
    for term in (own.term for own in request.formulas.imputation if own.term):
        if options.method == "bayes" and term.structure != "us":
            raise InputError(
                f"The Gibbs sampler needs an unstructured covariance, and not {term}. Use us(), "
                "or the method 'approximate_bayes'."
            )
        if options.shift_prior is not None and term.group:
            raise InputError(f"shift_prior needs one covariance for all, and not {term}.")
    sizes = np.bincount(request.trial.arms.codes)
    if options.resampling == "jackknife" and sizes.min() == 1:
        arms = request.trial.arms
        raise InputError(
            f"The arm {arms.names[sizes.argmin()]!r} has only "
            f"{request.trial.name(arms.codes == sizes.argmin())}, so the jackknife would leave it "
            "empty. Check for a typing error, or leave that arm out with where= (--where)."
        )
    if options.method == "bayes" and not request.reml:
        raise InputError("The prior of 'bayes' is centred on the REML fit. Leave reml as it is.")
    if options.shift_prior is not None and (
        request.estimand == HYPOTHETICAL or (request.trial.strategy == RTB).any()
    ):
        raise InputError(
            "shift_prior learns from the values after the event how far they depart from the "
            "strategy's mean. It needs the treatment-policy estimand, and no RTB."
        )


def failure_text(error: InputError, trial: EventTrial, formula: Written, coded: Design) -> str:
    if isinstance(error, FailedResamples):
        cause = failure_text(error.cause, trial, formula, coded)
        if error.subject is not None:
            return f"once the jackknife leaves out {trial.name(np.array([error.subject]))}, {cause}"
        return (
            f"{error.failed:,} of the first {error.tried:,} bootstrap samples could not be fitted, "
            f"and at most {MOST_REPLACED:.0%} of all may be replaced; in the first of them, {cause}"
        )
    if isinstance(error, BadCovariance):
        assert formula.term
        groups = covariance_groups(trial, formula.term).levels
        return (
            f"the covariance cannot be estimated: {covariance_reason(error, trial.visits, groups)}"
        )
    if not isinstance(error, ThinCell):
        return str(error)
    who, when = np.nonzero(error.cells)
    keys = zip(
        trial.arms.codes[who].tolist(),
        when.tolist(),
        trial.discontinued[who, when].tolist(),
        strict=True,
    )
    cells = [
        f"{trial.arms.names[arm]!r} {'off' if off else 'on'} treatment at visit "
        f"{trial.visits[at]!r}"
        for arm, at, off in sorted(set(keys))
    ]
    shown = ", ".join(cells[:4]) + f" and {len(cells) - 4} more cells" * (len(cells) > 4)
    subjects = trial.name(np.unique(who))
    names = quoted(np.array(coded.names)[error.coefficients], most=4)
    return (
        f"the fitted values do not determine {names}, and so not the mean of {shown}, which is "
        f"needed for {subjects}"
    )


def _empty_cell_remedy(trial: EventTrial, model: ImputationModel) -> str | None:
    fitted = ~np.isnan(model.fitted_outcome)
    empty = ~np.array([fitted[model.arm == at].any(axis=0) for at in range(len(trial.arms.names))])
    if empty.all():
        return (
            f"No value of {trial.outcome.formula.response} can be fitted. Check that column, and "
            "the flag: values after the event are fitted only under MAR."
        )
    if (visits := empty.all(axis=0)).any():
        return (
            f"There is no outcome to fit at the visit {quoted(np.array(trial.visits)[visits])}. "
            "Leave its rows out with where= (--where)."
        )
    if (arms := empty.all(axis=1)).any():
        return (
            f"The arm {quoted(np.array(trial.arms.names)[arms])} has no outcome to fit. Leave it "
            "out with where= (--where)."
        )
    for arm, visit in np.argwhere(empty).tolist():
        return (
            f"The arm {trial.arms.names[arm]!r} has no outcome to fit at the visit "
            f"{trial.visits[visit]!r}. Leave that visit out with where= (--where), or use a model "
            "with no mean of its own for each arm and visit."
        )
    return None


def _remedy(request: Request, model: ImputationModel) -> str:
    trial, formula = request.trial, request.trial.outcome.formula
    if remedy := _empty_cell_remedy(trial, model):
        return remedy
    unfitted = request.estimand == HYPOTHETICAL or (trial.strategy != MAR).any()
    if unfitted and any(trial.flag in own for own in formula.columns(formula.in_model)):
        return (
            "Values after the event are fitted only under MAR and the treatment-policy estimand. "
            "Use those for a retrieved-dropout model, or leave the flag out of the formula."
        )
    return "Use a simpler model, pool small levels, or name simpler ones in fallback= (--fallback)."


def analyse(request: Request, draws: Draws) -> ImputationAnalysis:
    _require_suited(request)
    trial, failures = request.trial, list[tuple[Written, str]]()
    analysis, coded_analysis = analysis_model(
        trial, request.formulas.analysis.term, request.weights
    )
    outcome = outcome_to_impute(trial, hypothetical=request.estimand == HYPOTHETICAL)
    offsets = request.delta.offsets(trial, np.isnan(outcome)) if request.delta else None
    seed = draws.seed if request.options.is_random else None
    options = request.options
    for formula, frame in zip(request.formulas.imputation, trial.frames, strict=False):
        assert formula.term
        model, coded = imputation_model(trial, frame, formula.term, outcome, request.reml)
        # The user's draws must not choose the model. So one that has a fallback is tested on
        # fixed samples, and if it passes, each of the user's samples that fails is replaced.
        has_fallback = len(failures) + 1 < len(request.formulas.imputation)
        is_chosen = False
        try:
            if has_fallback and options.has_bootstrap:
                by_id = np.argsort(trial.subjects.index.astype(str), kind="stable")
                require_resampling(model, by_id, imputing_them=not options.by_rubin)
                is_chosen = True
            most_replaced = 1 if is_chosen else MOST_REPLACED
            imputed = impute_and_analyse(
                model, analysis, options, draws, request.baseline, offsets, most_replaced
            )
        except (BadCovariance, ThinCell, FailedResamples) as error:
            failures.append((formula, failure_text(error, trial, formula, coded)))
            if is_chosen:
                break
            # A fallback gives what it would have given as the first model.
            draws = draws_again(draws.seed)
            continue
        return ImputationAnalysis(
            request, formula, model, coded, analysis, coded_analysis, imputed, seed, failures
        )
    why = " ".join(f"With {formula}, {reason}." for formula, reason in failures)
    raise InputError(f"The imputation model cannot be estimated. {why} {_remedy(request, model)}")
