"""What the summary, the page and the JSON of an imputation over visits say about it."""

import numpy as np

from rdancova_py.analyses.reference_based.analysis import ImputationAnalysis
from rdancova_py.analyses.reference_based.formulas import DROPOUT, since_column
from rdancova_py.analyses.reference_based.options import Options
from rdancova_py.analyses.reference_based.strategies import IN_WORDS, STRATEGIES
from rdancova_py.analyses.reference_based.trial import EventTrial
from rdancova_py.arrays import Record
from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.values import Numbers
from rdancova_py.inference.estimates import HYPOTHETICAL
from rdancova_py.messages import listed
from rdancova_py.report.estimands import Estimand
from rdancova_py.report.sections import Caption, Cells, Section
from rdancova_py.report.tables import seed_text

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
