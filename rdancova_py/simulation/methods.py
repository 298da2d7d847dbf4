"""The estimators of the analyses, on the designs of a simulated trial."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rdancova_py.analyses.imputation import strategies
from rdancova_py.analyses.imputation.analysis import imputation_options, impute_and_pool
from rdancova_py.analyses.joint.bootstrap import bootstrap
from rdancova_py.analyses.joint.options import JointOptions
from rdancova_py.analyses.longitudinal.bootstrap import bootstrap_longitudinal
from rdancova_py.analyses.longitudinal.estimands import estimands
from rdancova_py.analyses.longitudinal.model import fit_models
from rdancova_py.analyses.longitudinal.options import OutcomeOptions
from rdancova_py.analyses.reference_based.analysis import analyse
from rdancova_py.inference.estimates import HYPOTHETICAL, TREATMENT_POLICY, Estimates
from rdancova_py.inference.sandwich import FullLeverage
from rdancova_py.messages import InputError, chosen_from
from rdancova_py.models.repeated.inference import NoJackknife
from rdancova_py.random.draws import Draws
from rdancova_py.regression.links import PROBIT
from rdancova_py.regression.separation import separated_rows
from rdancova_py.simulation import reference_based
from rdancova_py.simulation.designs import ANCOVA, Designs
from rdancova_py.simulation.method_options import EXAMPLE, split_options, with_options
from rdancova_py.simulation.scenario import Scenario

_COMMON, _BY_ARM = f"{ANCOVA} + DISC", f"{ANCOVA} * DISC"
_FIXED, _FREE = "DISC ~ TRT + offset(Z)", "DISC ~ BASE + TRT"
JOINT = {
    "joint": (_COMMON, _FIXED),
    "joint_free_slope": (_COMMON, _FREE),
    "joint_shift_by_arm": (_BY_ARM, _FIXED),
    "joint_flexible": (_BY_ARM, _FREE),
    "joint_interaction": (f"{_BY_ARM} + BASE:TRT", _FREE),
}
IMPUTATION: dict[str, tuple[str, str]] = {
    **{method: (method, "proper") for method in strategies.METHODS},
    **{f"{method}_paper": (method, "paper") for method in strategies.METHODS},
}
LONGITUDINAL = ("longitudinal", "longitudinal_pooled", "longitudinal_flexible")
METHODS = (*JOINT, *LONGITUDINAL, *IMPUTATION, reference_based.NAME)
_NO_SANDWICH = "undefined errors, as with an arm's only retrieved dropout"


class Failure(InputError):
    """A method has no result on this trial. The message is a few words, to be counted."""


def checked_method(text: str, n_resamples: int) -> str:
    """The method in its usual spelling."""
    if reference_based.is_named(text):
        return reference_based.read_method(text).spelling
    name, options = split_options(text)
    name = chosen_from("method", name, METHODS)
    if options.changed() and name in IMPUTATION:
        raise InputError(
            f"The method {name!r} takes no options. They are for the joint models, as "
            f"in {EXAMPLE!r}."
        )
    if name in LONGITUDINAL and options.vcov not in ("model", "HC3"):
        raise InputError(f"The only sandwich of the method {name!r} is HC3. Give vcov=HC3.")
    by_arm = _BY_ARM in JOINT[name][0] if name in JOINT else name == "longitudinal_flexible"
    if options.shift_prior and not by_arm:
        raise InputError(
            f"The method {name!r} has a common shift, so a prior would shrink the treatment effect "
            f"itself. Give each arm its own shift, as in {EXAMPLE!r}."
        )
    if n_resamples and (options.vcov != "model" or options.covariate_variance):
        raise InputError(
            f"The method {text!r} has options for the analytic errors, which the bootstrap would "
            "replace. Leave out either those or n_resamples (--bootstrap)."
        )
    return with_options(name, options.changed())


def usual_methods(scenarios: Sequence[Scenario]) -> tuple[str, ...]:
    if any(scenario.visits > 1 for scenario in scenarios):
        return ("longitudinal", "joint_free_slope")
    return ("joint", *strategies.METHODS)


def estimands_of(method: str) -> tuple[str, ...]:
    if reference_based.is_named(method):
        return (reference_based.read_method(method).estimand,)
    return (TREATMENT_POLICY,) if method in IMPUTATION else (HYPOTHETICAL, TREATMENT_POLICY)


def run_method(
    method: str,
    designs: Designs,
    n_resamples: int,
    n_imputations: int,
    draws: Draws,
    events: Counter,
) -> list[Estimates]:
    """In the order of `estimands_of(method)`."""
    if method in IMPUTATION:
        return _imputation(method, designs, n_imputations, draws)
    if reference_based.is_named(method):
        return _over_visits(method, designs, n_resamples, n_imputations, draws, events)
    name, options = split_options(method)
    if name in JOINT:
        return _joint(name, options, designs, n_resamples, draws)
    return _longitudinal(method, designs, n_resamples, draws, events)


def _imputation(method: str, designs: Designs, n_imputations: int, draws: Draws) -> list[Estimates]:
    subjects = designs.subjects
    options = imputation_options(*IMPUTATION[method], n_imputations, None)
    strategy = strategies.make_strategy(subjects, options.method, options.variant)
    if strategies.problem(strategy):
        raise Failure("too few subjects to impute from")
    return [impute_and_pool(subjects, designs.ancova, options, strategy, draws).estimates]


def _over_visits(
    method: str,
    designs: Designs,
    n_resamples: int,
    n_imputations: int,
    draws: Draws,
    events: Counter,
) -> list[Estimates]:
    """Its means at the final visit."""
    chosen = reference_based.read_method(method)
    try:
        found = analyse(chosen.request(designs, n_resamples, n_imputations), draws)
    except InputError:
        if chosen.strategy == "LMCF" and np.isnan(designs.trial.change[:, 0]).any():
            raise Failure("a subject was lost with no mean to carry forward") from None
        raise Failure("too few subjects for the imputation model") from None
    if found.imputed.failures:
        events[f"{method}: some bootstrap samples were replaced (kept)"] += 1
    final = found.estimates()[-1]
    if (
        chosen.options.method == "bootstrap_ml"
        and np.linalg.eigvalsh(final.uncertainty.covariance())[0] < 0
    ):
        raise Failure("a negative variance, from too few bootstrap samples")
    return [final]


def _joint(
    name: str, options: JointOptions, designs: Designs, n_resamples: int, draws: Draws
) -> list[Estimates]:
    outcome, risk = JOINT[name]
    subjects, design = designs.subjects, designs.joint(outcome, risk)
    if subjects.observed.sum() < design.shift[0].shape[1]:
        raise Failure("too few endpoints")
    data = subjects.arm, subjects.discontinued, subjects.endpoint
    model = design.fit(*data, PROBIT, options, stopping=designs.probits.get(risk))
    designs.probits[risk] = model.discontinuation
    try:
        estimates = model.estimates()
    except FullLeverage:
        raise Failure(_NO_SANDWICH) from None
    return bootstrap(model, n_resamples, draws).applied_to(estimates) if n_resamples else estimates


def _longitudinal(
    method: str, designs: Designs, n_resamples: int, draws: Draws, events: Counter
) -> list[Estimates]:
    """Its means at the final visit."""
    count, (name, given) = designs.trial.change.shape[1], split_options(method)
    design = designs.longitudinal(pooled=name.endswith("pooled"), by_arm=name.endswith("flexible"))
    options = OutcomeOptions(
        vcov="HC3" if given.vcov == "HC3" else "Asymptotic",
        shift_prior=given.shift_prior,
        covariate_variance=given.covariate_variance,
    )
    design = replace(design, options=options)
    try:
        model = fit_models(design)
        estimates = estimands(model, range(count)).means
        if n_resamples:
            resampling = bootstrap_longitudinal(model, estimates, n_resamples, draws)
            estimates = resampling.applied_to(estimates)
    except NoJackknife:
        raise Failure(_NO_SANDWICH) from None
    except (ValueError, np.linalg.LinAlgError):
        raise Failure("too few subjects at some visit") from None
    if model.outcome.repeated.boundary:
        events[f"{method}: the covariance was all but singular (kept)"] += 1
    if any(fit.events.any() and separated_rows(fit).any() for fit in model.hazards):
        events[f"{method}: a visit's probit showed separation (kept, with wide intervals)"] += 1
    return estimates[count - 1 :: count]
