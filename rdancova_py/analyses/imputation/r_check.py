"""The imputation methods' side of the harness, and their steps in an exported script."""

import numpy as np

from rdancova_py.analyses.imputation.analysis import Imputed, run_imputation
from rdancova_py.analyses.imputation.data import ImputationData
from rdancova_py.arrays import Record
from rdancova_py.formula.deparse import name_text
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import tabulate
from rdancova_py.r.comparison import Check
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


def imputation_check(data: ImputationData, imputed: Imputed, test: TestOptions) -> Check:
    subjects, remarks = data.subjects, []
    if imputed.seed.stream != "r":
        imputed = run_imputation(subjects, data.ancova, imputed.options, on_r_stream(imputed.seed))
        remarks.append(redrawn_remark("the imputations were drawn", imputed.seed))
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
    arguments = _arguments(data, imputed) | {"test": test_in_r(test, subjects.arms)}
    arguments |= {"seed": imputed.seed.value, "skipped": imputed.seed.skipped}
    given = data.trial.given
    return Check("check_imputation", given, _formulas(data), arguments, quantities, remarks)


def imputation_steps(data: ImputationData, imputed: Imputed, name: str) -> list[str]:
    """They need `test`, and leave the results in the variable `name`."""
    start, arguments = f"{name} <- imputation_results", _arguments(data, imputed)
    return [*seed_lines(imputed.seed), call_text(start, _formulas(data), arguments, "test")]
