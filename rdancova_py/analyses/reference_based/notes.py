"""The notes and warnings on an imputation over visits."""

import numpy as np

from rdancova_py.analyses.mmrm.visits import slope_notes
from rdancova_py.analyses.reference_based.analysis import ImputationAnalysis, failure_text
from rdancova_py.analyses.reference_based.convergence import chain_notes
from rdancova_py.analyses.reference_based.sections import has_off_treatment_terms, strategies_used
from rdancova_py.analyses.reference_based.strategies import MAR
from rdancova_py.inference.estimates import HYPOTHETICAL
from rdancova_py.messages import Note, counted, quoted


def _model_notes(own: ImputationAnalysis) -> list[Note]:
    trial, notes = own.request.trial, [*own.design.frame.notes, *own.analysis_design.frame.notes]
    for frame in (own.design.frame, own.analysis_design.frame):
        notes += slope_notes(frame, trial.visit)
    formula = own.design.frame.formula
    reads = [set(formula.columns(term)) for term in formula.terms]
    if len(trial.visits) > 1 and not any(
        trial.arms.column in own and own & set(trial.visit_columns) for own in reads
    ):
        text = (
            "The imputation model has no interaction of the treatment with the visit, so it takes "
            "the effect to be the same at every visit. Unless you mean that, add it."
        )
        notes.append(Note(text))
    if trial.varying:
        text = (
            f"{quoted(trial.varying)} changes over the visits. A subject keeps its own values "
            "when it is imputed like the reference arm."
        )
        notes += [Note(text, warning=False)] * bool((trial.strategy != MAR).any())
    if own.imputed.fit.boundary:
        notes.append(
            Note("The imputation model's covariance is all but singular. Try a simpler one.")
        )
    if own.failures:
        why = " ".join(f"With {formula}, {reason}." for formula, reason in own.failures)
        notes.append(Note(f"The fallback {own.formula} was used as the imputation model. {why}"))
    return notes


def notes_on(own: ImputationAnalysis) -> list[Note]:
    request, trial, options = own.request, own.request.trial, own.request.options
    notes = [*trial.notes, *_model_notes(own), *chain_notes(own)]
    if not own.model.missing.any():
        notes.append(Note("No value had to be imputed.", warning=False))
    if (
        request.delta
        and any(request.delta.delta)
        and not request.delta.offsets(trial, own.model.missing).any()
    ):
        text = (
            "The delta moves no value, since it applies only from a subject's event on. Check the "
            "flag, delta_arms and dlag."
        )
        notes.append(Note(text))
    lost = own.model.missing & trial.discontinued
    plain = strategies_used(trial) == ["MAR"] and not has_off_treatment_terms(own)
    if (
        plain
        and lost.any()
        and request.estimand != HYPOTHETICAL
        and not request.delta
        and options.shift_prior is None
    ):
        text = (
            "Under MAR with no term for being off treatment, those who were lost are imputed much "
            "as if they had stayed on it. That is the treatment-policy effect only if stopping "
            "changes nothing. For the effect had all stayed on, give estimand='hypothetical'."
        )
        notes.append(Note(text, warning=False))
    if failures := own.imputed.failures:
        why = failure_text(failures[0], trial, own.formula, own.design)
        text = (
            f"{counted(len(failures), 'bootstrap sample')} could not be fitted, and as in rbmi new "
            f"ones were drawn. In the first, {why}."
        )
        notes.append(Note(text))
    if options.interval == "percentile":
        text = (
            "As in rbmi, a percentile p-value is 0 when all samples lie on one side of the null "
            f"value. Read that as below about {2 / ((options.n_resamples or 0) + 1):.2g}."
        )
        notes.append(Note(text, warning=False))
    if options.method == "bootstrap_ml" and any(
        np.linalg.eigvalsh(each.covariance())[0] < 0 for each in own.imputed.pooled.uncertainties
    ):
        notes.append(Note("A variance is negative, and so is missing. Use more bootstrap samples."))
    return notes
