"""Say in a trial's terms why an estimand is missing, or is not what its name promises."""

import numpy as np

from rdancova_py.analyses.joint.estimands import JointModel
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.terms import Formula
from rdancova_py.messages import InputError, Note, counted, quoted
from rdancova_py.regression.rows import estimable_means
from rdancova_py.trial.counts import Counts
from rdancova_py.trial.levels import covariate_factors, lacking_levels
from rdancova_py.trial.omissions import flag_left_out, treatment_notes
from rdancova_py.trial.subjects import Trial


def omission_notes(trial: Trial, model: JointModel) -> list[Note]:
    notes = treatment_notes(trial.outcome.formula, trial.discontinuation.formula, trial.arms.column)
    if not trial.discontinued.any():
        text = "Nobody discontinued, so both estimands are the plain ANCOVA's."
        return [*notes, Note(text, warning=False)]
    if not any(arm.shift.any() for arm in model.arms):
        notes.append(flag_left_out(trial.outcome.formula, trial.flag))
    return notes


def estimability_notes(trial: Trial, model: JointModel) -> list[Note]:
    estimable, estimable_effects = estimable_means(model.outcome.aliasing, model.on_treatment)
    counts, names = trial.counts, trial.arms.names
    formula, texts = trial.outcome.formula, []
    pairs = estimable_effects & ~np.eye(len(names), dtype=bool)
    if not estimable_effects.all():
        apart = [name for name, ok in zip(names, estimable_effects[0], strict=True) if not ok]
        start = f"The effects of {quoted(apart)} against {names[0]!r} cannot be estimated"
        texts.append(f"{start}: {_no_contrast(counts, formula)}")
        if not pairs.any():
            raise InputError(texts[0])
    elif not estimable.all():
        texts.append(
            f"The arm means cannot be estimated, though their differences can: {_no_mean(trial)}. "
            "Pool that level with another to get the means."
        )
    unknown = [row for row, ok in zip(counts, model.estimable_shifts(), strict=True) if not ok]
    if model.n_added:
        texts += [_beyond_the_prior(row, trial) for row in unknown]
    elif unknown and not any(row["retrieved"] for row in counts):
        texts.append(
            "The treatment-policy effect cannot be estimated: there are no retrieved dropouts. "
            f"{counted(sum(row['lost'] for row in counts), 'subject')} discontinued and none has "
            f"an endpoint, so {formula.text!r} has nothing to learn the shift from. Use a shift "
            "for each arm with shift_prior, or return to baseline or washout imputation."
        )
    else:
        texts += [_no_shift(row, trial) for row in unknown]
    if not model.estimable_risks().all():
        texts.append(
            "The treatment-policy effect cannot be estimated: in "
            f"{trial.discontinuation.formula.text!r} the arm is confounded with other terms, as "
            "when a covariate level is absent from an arm. Pool levels, or drop the interaction."
        )
    return [Note(text) for text in texts]


def _no_mean(trial: Trial) -> str:
    factors = covariate_factors(trial.outcome, trial.arms.column, trial.flag)
    everyone, seen = np.ones_like(trial.observed), trial.observed
    groups = {"subject with an endpoint": seen, "completer": seen & ~trial.discontinued}
    for who, group in groups.items():
        if lacking := lacking_levels(factors, everyone, group):
            return f"no {who} has {lacking}"
    return "some combination of covariate levels has no completer"


def _no_contrast(counts: list[Counts], formula: Formula) -> str:
    if unseen := [row["arm"] for row in counts if not row["completer"] + row["retrieved"]]:
        return f"no subject of {quoted(unseen)} has an endpoint. Leave that arm out of the data."
    if stopped := [row["arm"] for row in counts if not row["completer"]]:
        return (
            f"{quoted(stopped)} has no completers, so {formula.text!r} cannot tell its effect "
            "from its shift. Check which way round the flag is, or use a common shift."
        )
    return (
        f"in {formula.text!r} the arm is confounded with other terms, as when a site has one arm "
        "only, or a covariate level has no endpoint in an arm. Pool levels, or drop that term."
    )


def _no_shift(row: Counts, trial: Trial) -> str:
    start = f"The treatment-policy mean of {row['arm']!r}, and its effects, cannot be estimated: "
    text = trial.outcome.formula.text
    if not row["retrieved"]:
        return (
            f"{start}there are no retrieved dropouts in that arm. "
            f"{counted(row['lost'], 'subject')} discontinued and none has an endpoint, so {text!r} "
            f"has nothing to learn its shift from. Give shift_prior, or use a common shift "
            f"('+ {name_text(trial.flag)}' with no interaction), or washout imputation."
        )
    return (
        f"{start}its {counted(row['retrieved'], 'retrieved dropout')} and "
        f"{counted(row['completer'], 'completer')} do not tell the shift that {text!r} allows for "
        f"every subject. Drop an interaction with {trial.flag!r}."
    )


def _beyond_the_prior(row: Counts, trial: Trial) -> str:
    return (
        f"The treatment-policy mean of {row['arm']!r}, and its effects, cannot be estimated: the "
        "prior tells the arm's mean shift, but its "
        f"{counted(row['retrieved'], 'retrieved dropout')} cannot tell how the shift depends on "
        f"covariates. Drop an interaction with {trial.flag!r}."
    )
