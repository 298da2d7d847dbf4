"""Say, by visit and arm, why an estimand is missing or rests on an approximation."""

import numpy as np

from rdancova_py.analyses.longitudinal.estimands import Estimands
from rdancova_py.analyses.longitudinal.model import LongitudinalDesign
from rdancova_py.analyses.longitudinal.options import OutcomeOptions, structure_in_words
from rdancova_py.analyses.longitudinal.outcome import OutcomeFit
from rdancova_py.messages import InputError, Note, counted, listed, quoted
from rdancova_py.models.repeated.observations import BadCovariance, BadVisit
from rdancova_py.trial.levels import covariate_factors, lacking_levels
from rdancova_py.trial.omissions import flag_left_out, treatment_notes
from rdancova_py.trial.visits.long_trial import LongTrial


def covariance_error(
    trial: LongTrial, problem: BadCovariance, options: OutcomeOptions
) -> InputError:
    start = f"The {structure_in_words(options.name)} covariance"
    if not isinstance(problem, BadVisit):
        return InputError(f"{start} cannot be estimated: {problem}. Use another, or fewer terms.")
    other = "" if problem.other is None else f" visit {trial.visits[problem.other]!r}"
    simpler = "covariance='heterogeneous_compound_symmetry' or 'heterogeneous_ar1', "
    simpler = simpler if options.structure == "us" and not problem.any_structure else ""
    if options.by_arm and not problem.any_structure:
        simpler = f"one covariance for all arms, {simpler}"
        start += "" if problem.group is None else f" of {trial.arms.names[problem.group]!r}"
    return InputError(
        f"{start} cannot be estimated at visit {trial.visits[problem.visit]!r}: {problem}{other}. "
        f"Use {simpler}fewer terms, or leave that visit out."
    )


def boundary_notes(fit: OutcomeFit, options: OutcomeOptions) -> list[Note]:
    what = "the correlation is all but 0 or 1" if options.times else "it is all but singular"
    text = (
        f"The estimate of the {structure_in_words(options.name)} covariance is at the boundary: "
        f"{what}. Standard errors and degrees of freedom may not hold there. Try another structure."
    )
    return [Note(text)] * fit.repeated.boundary


def model_notes(trial: LongTrial, design: LongitudinalDesign) -> list[Note]:
    formula = trial.outcome.formula
    notes = treatment_notes(formula, trial.discontinuation, trial.arms.column)
    if not trial.discontinued.any():
        notes.append(Note("Nobody discontinued, so both estimands are the usual MMRM's.", False))
    elif not any(shift.any() for shift in design.shift) and _retrieved(trial):
        notes.append(flag_left_out(formula, trial.flag))
    else:
        seen = (trial.discontinued & ~np.isnan(trial.endpoint)).any(axis=0)
        if unshifted := list(np.array(trial.visits)[seen & ~design.shifted]):
            text = (
                f"The formula has no shift at visit {quoted(unshifted)}. There retrieved dropouts "
                "count as on treatment, and the two estimands are equal by assumption."
            )
            notes.append(Note(text, warning=False))
    if len(trial.visits) > 1 and not {*trial.visit_columns} & {*formula.columns(formula.in_model)}:
        text = f"{formula.text!r} leaves out the visit {trial.visit!r}, so all visits get one mean."
        notes.append(Note(text))
    if design.options.skips_a_visit:
        lagged = "AR(1)" if design.options.structure.startswith("ar1") else "Toeplitz"
        text = (
            f"The factor {trial.visit!r} has a level at which nobody was seen. It keeps its place, "
            f"so for {lagged} the visits {quoted(trial.visits)} are at steps "
            f"{listed(design.options.steps)}. If it was no planned visit, drop the level."
        )
        notes.append(Note(text, warning=False))
    if filled := int(design.filled_in.sum()):
        text = (
            f"{trial.previous} is missing {counted(filled, 'time')} for a subject at risk. Its "
            "expectation, given the subject's other outcomes, takes its place: an approximation."
        )
        notes.append(Note(text, warning=False))
    return notes


def _retrieved(trial: LongTrial) -> bool:
    return bool((trial.discontinued & ~np.isnan(trial.endpoint)).any())


def estimability_notes(trial: LongTrial, found: Estimands, has_prior: bool) -> list[Note]:
    texts, names, formula = [], np.array(trial.arms.names), trial.outcome.formula
    hypothetical = found.means[: len(trial.visits)]
    factors = covariate_factors(trial.outcome, trial.arms.column, trial.flag, *trial.visit_columns)
    for at, (visit, means) in enumerate(zip(trial.visits, hypothetical, strict=True)):
        if not means.estimable_effects.all():
            texts.append(
                f"At visit {visit!r} the effects of {quoted(names[~means.estimable_effects[0]])} "
                "cannot be estimated: an arm has no outcome on treatment there, or "
                f"{formula.text!r} confounds it with other terms. Drop an interaction, or that "
                "visit."
            )
        elif not means.estimable.all():
            there = np.arange(trial.endpoint.size) % len(trial.visits) == at
            treated = there & (~np.isnan(trial.endpoint) & ~trial.discontinued).ravel()
            lacking = lacking_levels(factors, there, treated) or "some combination of levels"
            texts.append(
                f"At visit {visit!r} the arm means cannot be estimated, though their differences "
                f"can: there is no outcome on treatment for {lacking}. Pool it with another."
            )
    if all(means.estimable_effects.sum() == len(names) for means in hypothetical):
        raise InputError(texts[0])
    if trial.discontinued.any() and not _retrieved(trial) and not has_prior:
        texts.append(
            "The treatment-policy effect is not estimable: there are no retrieved dropouts, so "
            "nothing shows what follows discontinuation. The hypothetical effect is that of "
            "the usual MMRM. With a shift for each arm and visit, shift_prior gives an estimate."
        )
        return [Note(text) for text in texts]
    remedy = "Give shift_prior, or share the shift between visits or arms"
    remedy = "Let the shift depend on fewer covariates" if has_prior else remedy
    for at, visit in enumerate(trial.visits):
        start = f"At visit {visit!r} the treatment-policy effect is not estimable for "
        if not (estimable := found.estimable_shifts[:, at]).all():
            texts.append(
                f"{start}{quoted(names[~estimable])}: no retrieved dropouts there tell the shift "
                f"of {formula.text!r}. {remedy}."
            )
        elif not (estimable := found.estimable_risks[:, at]).all():
            texts.append(
                f"{start}{quoted(names[~estimable])}: some subjects' risk of discontinuing by then "
                "cannot be told. Pool the visits, or give the discontinuation model fewer terms."
            )
    return [Note(text) for text in texts]
