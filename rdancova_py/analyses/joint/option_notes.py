"""Say in a trial's terms when the prior or a sandwich cannot be used, or needs care."""

import numpy as np

from rdancova_py.analyses.joint.estimands import JointModel
from rdancova_py.analyses.joint.prior import leverages
from rdancova_py.formula.deparse import name_text
from rdancova_py.inference.sandwich import FULL_LEVERAGE
from rdancova_py.messages import InputError, Note, counted, quoted
from rdancova_py.trial.subjects import Trial
from rdancova_py.trial.visits.long_trial import LongTrial


class UndefinedSandwich(InputError):
    """Some subject is fitted exactly, whatever their endpoint."""


def require_fit_for_prior(trial: Trial | LongTrial, own_shifts: bool) -> None:
    if not trial.arms.named:
        raise InputError(
            "shift_prior expects dropouts to end like the reference arm, so that arm must be "
            f"named. Give reference, as one of {quoted(trial.arms.names)}."
        )
    if not trial.discontinued.any():
        raise InputError(
            "Nobody discontinued, so there is no shift for shift_prior to act on. Leave it out."
        )
    if not own_shifts:
        term = f"{name_text(trial.arms.column)} * {name_text(trial.flag)}"
        raise InputError(
            f"shift_prior needs a shift for each arm, which {trial.outcome.formula.text!r} does "
            "not have. With a common shift the prior would shrink the treatment effect itself. "
            f"Put {term} in the formula."
        )


def prior_notes(trial: Trial, model: JointModel) -> list[Note]:
    alone = [row["arm"] for row in trial.counts if row["lost"] and not row["retrieved"]]
    text = (
        f"No dropout of {quoted(alone)} was retrieved, so the shift there comes from the prior "
        "alone: the dropouts are taken to end like the reference arm on treatment."
    )
    return [Note(text)] if alone and model.n_added else []


def leverage_notes(trial: Trial, model: JointModel) -> list[Note]:
    """A subject with a leverage of 1 has no residual from which to learn a variance."""
    if (kind := model.options.vcov) == "model":
        return []
    seen = np.flatnonzero(trial.observed)
    exact = seen[leverages(model.outcome)[: len(seen)] > FULL_LEVERAGE]
    if not len(exact):
        return []
    arms = [trial.arms.names[at] for at in np.unique(trial.arms.codes[exact])]
    if trial.discontinued[exact].all() and not model.n_added:
        why = "as an arm's only retrieved dropout has. Give shift_prior"
    else:
        why = "as the only subject of a covariate's level has. Pool that level or drop a term"
    cause = (
        f"the model fits {counted(len(exact), 'subject')} of {quoted(arms)} exactly, whatever the "
        f"endpoint. That is a leverage of 1, {why}, or use vcov='model'."
    )
    if kind in ("HC2", "HC3"):
        raise UndefinedSandwich(f"{kind} errors are undefined: {cause}")
    return [Note(f"The {kind} errors may be far too small: {cause}")]
