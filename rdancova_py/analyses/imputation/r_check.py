"""The imputation methods' side of the harness, and their steps in an exported script."""

import numpy as np

from rdancova_py.analyses.imputation.analysis import Imputed, run_imputation
from rdancova_py.analyses.imputation.data import ImputationData
from rdancova_py.arrays import Record
from rdancova_py.formula.deparse import name_text
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import tabulate
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.quantities import flatten, flatten_tables
from rdancova_py.r.script import call_text, redrawn_remark, seed_lines, test_in_r
from rdancova_py.random.draws import on_r_stream


def _formulas(data: ImputationData) -> dict[str, str]:
    trial = data.trial
    needed = [*trial.outcome.formula.predictors, *trial.discontinuation.formula.predictors]
    needed = [name for name in dict.fromkeys(needed) if name != name_text(trial.flag)]
    return {
        "ancova": data.formula.text,
        "predictors": data.predictors.text,
        "required": f"{name_text(trial.flag)} ~ {' + '.join(needed)}",
    }


def _arguments(data: ImputationData, imputed: Imputed) -> Record:
    return {
        "treatment": data.trial.arms.column,
        "reference": data.subjects.arms[0],
        "baseline": data.baseline,
        "endpoint": data.subjects.kind,
        **vars(imputed.options),
    }


def on_rs_stream(data: ImputationData, imputed: Imputed) -> tuple[Imputed, list[str]]:
    """Imputations that R can repeat, and a remark if they had to be drawn again."""
    if imputed.seed.stream == "r":
        return imputed, []
    again = run_imputation(data.subjects, data.ancova, imputed.options, on_r_stream(imputed.seed))
    return again, [redrawn_remark("the imputations were drawn", again.seed)]


def check_of(
    data: ImputationData,
    imputed: Imputed,
    function: str,
    test: TestOptions,
    quantities: list[Quantity],
    remarks: list[str],
) -> Check:
    arguments = _arguments(data, imputed) | {"test": test_in_r(test, data.subjects.arms)}
    arguments |= {"seed": imputed.seed.value, "skipped": imputed.seed.skipped}
    return Check(function, data.trial.given, _formulas(data), arguments, quantities, remarks)


def imputation_check(data: ImputationData, imputed: Imputed, test: TestOptions) -> Check:
    subjects, (imputed, remarks) = data.subjects, on_rs_stream(data, imputed)
    completed, draws = subjects.endpoint.copy(), []
    for number, values in enumerate(imputed.values, 1):
        completed[imputed.strategy.targets] = values
        sd = np.std(completed, ddof=1)
        draws.append({"number": str(number), "mean": completed.mean(), "sd": sd, "_scale": sd})
    quantities = [
        *flatten_tables(tabulate([imputed.estimates], subjects.arms, test)),
        *flatten("counts", data.trial.counts),
        *flatten("imputation", draws),
    ]
    return check_of(data, imputed, "check_imputation", test, quantities, remarks)


def fit_steps(data: ImputationData, imputed: Imputed) -> list[str]:
    """They leave the completed data sets in `fit`."""
    call = call_text("fit <- fit_imputation", _formulas(data), _arguments(data, imputed))
    return [*seed_lines(imputed.seed), call]


def imputation_steps(data: ImputationData, imputed: Imputed, name: str) -> list[str]:
    """They need `test`, and leave the results in the variable `name`."""
    start, arguments = f"{name} <- imputation_results", _arguments(data, imputed)
    return [*seed_lines(imputed.seed), call_text(start, _formulas(data), arguments, "test")]
