"""What the summary, the page and the JSON of an imputation over visits say about it."""

import numpy as np

from rdancova_py.analyses.reference_based.analysis import ImputationAnalysis, failure_text
from rdancova_py.analyses.reference_based.formulas import since_column
from rdancova_py.analyses.reference_based.gibbs import CHAINS
from rdancova_py.analyses.reference_based.options import Options
from rdancova_py.analyses.reference_based.strategies import IN_WORDS, MAR, STRATEGIES
from rdancova_py.analyses.reference_based.trial import DROPOUT, EventTrial
from rdancova_py.arrays import Record
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.values import Numbers
from rdancova_py.inference.convergence import chain_diagnostics
from rdancova_py.inference.estimates import HYPOTHETICAL
from rdancova_py.messages import Note, counted, listed, quoted
from rdancova_py.report.estimands import Estimand
from rdancova_py.report.sections import Caption, Cells, Section
from rdancova_py.report.tables import seed_text

WORST_R_HAT, LEAST_SHARE = 1.05, 0.25
_METHODS = {
    "conditional_mean": "conditional means",
    "approximate_bayes": "approximate Bayesian imputation",
    "bayes": "Bayesian imputation",
    "bootstrap_ml": "bootstrapped maximum-likelihood imputation",
}
_VARIANCES = {
    "frequentist": "frequentist: that of the estimate over repeated trials",
    "anchored": "information-anchored: close to that under MAR",
}


def strategies_used(trial: EventTrial) -> list[str]:
    codes = np.unique(trial.strategy[trial.discontinued[:, -1]])
    return [STRATEGIES[at] for at in codes] or ["MAR"]


def headline(own: ImputationAnalysis) -> str:
    options, used = own.request.options, strategies_used(own.request.trial)
    what = IN_WORDS[used[0]] if len(used) == 1 else f"the strategies {listed(used)}"
    if options.shift_prior is not None:
        what = f"reference-base centred imputation around {what}"
    elif used == ["MAR"] and has_off_treatment_terms(own):
        what = "a retrieved-dropout model"
    return f"{what[0].upper()}{what[1:]}, by {_METHODS[options.method]}"


def has_off_treatment_terms(own: ImputationAnalysis) -> bool:
    """The flag, the time since it, or a covariate that is 0 exactly while on treatment."""
    trial, formula = own.request.trial, own.design.frame.formula
    return any(
        name in (trial.flag, since_column(trial.flag))
        or (
            isinstance(column := trial.outcome.columns[name], Numbers)
            and np.array_equal(column.values != 0, trial.discontinued.ravel())
        )
        for name in formula.columns(formula.in_model)
    )


def inference_text(options: Options) -> str:
    rules = f"Rubin's rules with {'Barnard-Rubin' if options.df == 'barnard-rubin' else '1987'} df"
    if options.resampling == "jackknife":
        return "jackknife, with normal intervals"
    if options.resampling == "bootstrap":
        return (
            f"{options.n_resamples:,} bootstrap samples within arms, {options.interval} intervals"
        )
    if options.method == "bootstrap_ml":
        times = f"{options.n_imputations:,} times"
        return f"{options.n_resamples:,} bootstrap samples, each imputed {times}"
    return f"{options.n_imputations:,} imputations, {rules}"


def _estimand_text(estimand: str) -> str:
    if estimand == HYPOTHETICAL:
        return "hypothetical: values after the event are set aside and imputed"
    return "treatment policy: values after the event are kept"


def heading(own: ImputationAnalysis) -> list[list[str]]:
    request, options = own.request, own.request.options
    kind = "ANCOVA at each visit" if request.formulas.analysis.term is None else "MMRM"
    rows = [
        ["Imputation:", f"{own.formula}, by {'REML' if request.reml else 'ML'}"],
        ["Analysis:", f"{request.formulas.analysis}  ({kind}; {request.weights} weights)"],
        ["Estimand:", _estimand_text(request.estimand)],
        ["Inference:", inference_text(options) + (f"; {seed_text(own.seed)}" if own.seed else "")],
        ["Variance:", _VARIANCES[options.variance]],
    ]
    if options.shift_prior is not None:
        rows.append(
            ["Departures:", f"normal prior with an SD of {options.shift_prior:g} residual SDs"]
        )
    if request.delta:
        rows.append(["Adjustment:", str(request.delta)])
    return [*rows, ["Reference arm:", request.trial.arms.names[0]]]


def estimand_of(own: ImputationAnalysis) -> Estimand:
    trial = own.request.trial
    event = "dropping out" if trial.flag == DROPOUT else name_text(trial.flag)
    assumed = listed(IN_WORDS[name] for name in strategies_used(trial))
    if own.request.estimand == HYPOTHETICAL:
        strategy = {"Hypothetical strategy": f"Later values are set aside, and imputed: {assumed}."}
    else:
        strategy = {
            "Treatment-policy strategy": f"Later values count. Missing ones are imputed: {assumed}."
        }
    strategies = {"Intercurrent event": f"Discontinuation of treatment ({event}).", **strategy}
    when = f"at each visit ({listed(trial.visit_values)})"
    return Estimand(
        trial.outcome.formula.response, when, 0, strategies, ", with or without an endpoint"
    )


def strategy_counts(own: ImputationAnalysis) -> list[Record]:
    """Of each arm's subjects with no event, and with an event under each strategy."""
    trial, model = own.request.trial, own.model
    kinds = np.where(trial.discontinued[:, -1], trial.strategy, -1)
    unfitted = (
        ~model.missing & np.isnan(model.fitted_outcome) & (own.request.options.shift_prior is None)
    )
    return [
        {
            "arm": arm,
            "strategy": STRATEGIES[kind] if kind >= 0 else None,
            "n_subjects": int(who.sum()),
            "n_imputed": int(model.missing[who].sum()),
            "n_not_fitted": int(unfitted[who].sum()),
        }
        for at, arm in enumerate(trial.arms.names)
        for kind in np.unique(kinds).tolist()
        if (who := (model.arm == at) & (kinds == kind)).any()
    ]


def strategy_section(counts: list[Record]) -> Section:
    numbers = ("n_subjects", "n_imputed", "n_not_fitted")
    rows = [
        [
            str(row["arm"]),
            str(row["strategy"] or "no event (MAR)"),
            *(f"{row[key]:,}" for key in numbers),
        ]
        for row in counts
    ]
    about = (
        "Values that were seen after an event do not enter the imputation model's fit, unless the "
        "strategy is MAR. They still inform the subject's other values, and are analysed."
    )
    header = ["Arm", "Strategy", "Subjects", "Values imputed", "Seen but not fitted"]
    return Section("Strategies", [Cells(header, rows, 2), Caption(about)], "whole")


def convergence_rows(own: ImputationAnalysis) -> list[Record]:
    """Of the draws that were kept: each coefficient, and each entry of each covariance."""
    assert own.imputed.chains and own.formula.term
    (coefficients, covariances), trial = own.imputed.chains, own.request.trial
    kept, names = own.imputed.fit.aliasing.kept, list(own.design.names)
    names = [name for name, known in zip(names, kept, strict=True) if known]
    if own.request.options.shift_prior is None:
        coefficients = coefficients[:, kept]
    else:
        names += [
            f"departure[{arm}, {visit}]" for arm in trial.arms.names for visit in trial.visits
        ]
    first, second = np.triu_indices(len(trial.visits))
    for group in range(covariances.shape[1]):
        label = f"covariance{f' {group + 1}' * (covariances.shape[1] > 1)}"
        names += [
            f"{label}[{trial.visits[a]}, {trial.visits[b]}]"
            for a, b in zip(first, second, strict=True)
        ]
    draws = np.column_stack(
        [coefficients, covariances[..., first, second].reshape(len(covariances), -1)]
    )
    figures = (
        draws.mean(axis=0),
        draws.std(axis=0, ddof=1),
        *chain_diagnostics(draws.reshape(-1, CHAINS, len(names))),
    )
    keys = ("parameter", "mean", "sd", "r_hat", "effective_size")
    return [
        dict(zip(keys, row, strict=True))
        for row in zip(names, *(x.tolist() for x in figures), strict=True)
    ]


def _chain_notes(own: ImputationAnalysis) -> list[Note]:
    if not own.imputed.chains:
        return []
    rows, count, options = (
        convergence_rows(own),
        len(own.imputed.chains.coefficients),
        own.request.options,
    )
    r_hat = max(float(row["r_hat"]) for row in rows)  # type: ignore[arg-type]
    size = min(float(row["effective_size"]) for row in rows)  # type: ignore[arg-type]
    text = (
        f"The Gibbs sampler ran {CHAINS} chains, with a warm-up of {options.warm_up:,} rounds and "
        f"one in {options.thinning:,} kept. The largest R-hat is {r_hat:.3f}, and the smallest "
        f"effective size is {size:,.0f} of {count:,} draws."
    )
    if count < 400:
        return [Note(f"{text} These figures need about 400 draws to be reliable.", warning=False)]
    slow = r_hat > WORST_R_HAT or size < LEAST_SHARE * count
    return [Note(text + " The chains mix slowly: raise warm_up and thinning." * slow, warning=slow)]


def _model_notes(own: ImputationAnalysis) -> list[Note]:
    trial, notes = own.request.trial, [*own.design.frame.notes, *own.analysis_design.frame.notes]
    for frame in (own.design.frame, own.analysis_design.frame):
        visit = name_text(trial.visit)
        if visit in frame.formula.in_model and isinstance(frame.values[visit], Numbers):
            text = (
                f"The visit {trial.visit!r} is numeric, so as in R the fixed part has it as one "
                f"slope. For a mean at each visit, write factor({visit}) there."
            )
            notes.append(Note(text))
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
    notes = [*trial.notes, *_model_notes(own), *_chain_notes(own)]
    if not own.model.missing.any():
        notes.append(Note("No value had to be imputed.", warning=False))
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
