"""The imputation methods' side of the harness, and their steps in an exported script."""

import numpy as np

from rdancova_py.formula.deparse import name_text
from rdancova_py.imputation.analysis import Imputed, impute
from rdancova_py.imputation.setting import Setting
from rdancova_py.inference.question import Question
from rdancova_py.r.comparison import Check
from rdancova_py.r.joint import asked_in_r, table_quantities
from rdancova_py.r.quantities import exact, flatten
from rdancova_py.r.script import call_text, seed_lines
from rdancova_py.random.draws import on_r_stream


def _formulas(setting: Setting) -> dict[str, str]:
    trial = setting.trial
    needed = [*trial.outcome.formula.predictors, *trial.discontinuation.formula.predictors]
    needed = [name for name in dict.fromkeys(needed) if name != name_text(trial.flag)]
    return {
        "ancova": setting.formula.text,
        "predictors": setting.predictors.text,
        "required": f"{name_text(trial.flag)} ~ {' + '.join(needed)}",
    }


def _arguments(setting: Setting, imputed: Imputed) -> dict[str, object]:
    return {
        "treatment": setting.trial.arms.column,
        "reference": setting.subjects.arms[0],
        "baseline": setting.baseline,
        "endpoint": setting.subjects.kind,
        "method": imputed.recipe.method,
        **imputed.recipe.record(),
    }


def imputation_check(setting: Setting, imputed: Imputed, question: Question) -> Check:
    subjects, remarks = setting.subjects, []
    if imputed.seed.stream != "r":
        imputed = impute(subjects, setting.ancova, imputed.recipe, on_r_stream(imputed.seed))
        remarks.append(
            "R cannot make NumPy's draws, so for this comparison the imputations were drawn again "
            f"on R's stream, with seed {imputed.seed.value}."
        )
    completed, draws = subjects.endpoint.copy(), []
    for number, values in enumerate(imputed.values, 1):
        completed[imputed.plan.targets] = values
        spread = np.std(completed, ddof=1)
        draws.append(
            {"number": str(number), "mean": completed.mean(), "sd": spread, "_scale": spread}
        )
    quantities = [
        *table_quantities([imputed.estimates], subjects.arms, question, exact),
        *flatten("counts", setting.trial.counts),
        *flatten("imputation", draws),
    ]
    arguments = _arguments(setting, imputed) | {"asked": asked_in_r(question, subjects.arms)}
    arguments |= {"seed": imputed.seed.value, "skipped": imputed.seed.skipped}
    given = setting.trial.given
    return Check("check_imputation", given, _formulas(setting), arguments, quantities, remarks)


def imputation_steps(setting: Setting, imputed: Imputed, name: str) -> list[str]:
    """They need `asked`, and leave the results in the variable `name`."""
    start, arguments = f"{name} <- imputation_results", _arguments(setting, imputed)
    return [*seed_lines(imputed.seed), call_text(start, _formulas(setting), arguments, "asked")]
