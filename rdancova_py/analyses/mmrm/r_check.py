"""The MMRM's side of the harness, and its exported scripts.

R fits it with mmrm where that is installed. Otherwise nlme's gls fits it, which can check the
estimates, the likelihood and the unadjusted standard errors, but no degrees of freedom.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Literal, cast

import numpy as np

from rdancova_py.analyses.mmrm.model import Model
from rdancova_py.analyses.mmrm.records import coefficients, covariance_labels, covariances, figures
from rdancova_py.analyses.regression.r_check import anova_quantities, has_type_three_in_car
from rdancova_py.analyses.regression.rows import WEIGHTS
from rdancova_py.analyses.regression.source import Twin
from rdancova_py.arrays import Record
from rdancova_py.formula.values import Numbers
from rdancova_py.messages import MissingDependency
from rdancova_py.models.anova import AnovaRow
from rdancova_py.r import bridge
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.quantities import EXACT, Figures, Tolerance, flatten, natural_size, optimised
from rdancova_py.r.script import call_text, script

Engine = Literal["mmrm", "gls"]
# mmrm is run to convergence. gls stops when its likelihood changes by about 1e-10 of itself.
MMRM_PRECISION, GLS_PRECISION = 1e-6, 1e-3
TITLE = "Mixed model for repeated measures"
PACKAGES = ["emmeans, and mmrm (or else nlme)"]
# What gls, or mmrm in place of SAS's Kenward-Roger, can be asked for.
_ALWAYS = ("estimate", "unadjusted_se")


def _like_mmrm(row: Figures, key: str) -> float:
    return MMRM_PRECISION * (1.0 if key == "p_value" else natural_size(row, key))


def tolerance_of(engine: Engine) -> Tolerance:
    return _like_mmrm if engine == "mmrm" else optimised(GLS_PRECISION)


def twin(model: Model, codings: Mapping[str, object]) -> Twin:
    rows, term, options = model.rows, model.term, model.options
    arguments: Record = {
        "structure": term.structure,
        "visit": list(term.visits),
        "subject": term.subject,
    }
    optional = {
        "group": term.group,
        "visits": rows.visits and list(rows.visits.levels),
        "contrasts": codings,
    }
    arguments |= {name: value for name, value in optional.items() if value}
    arguments |= {
        name: getattr(options, name) for name in ("reml", "method", "vcov", "drop_visit_levels")
    }
    data = (
        rows.given if rows.weights is None else rows.given.assign({WEIGHTS: Numbers(rows.weights)})
    )
    formulas = {"formula": model.predictor.design.frame.formula.text}
    return Twin("fit_mmrm", data, formulas, arguments, _like_mmrm)


def installed() -> Mapping[str, str]:
    return bridge.r_versions("mmrm", "car")


def engine_for(model: Model, packages: Collection[str]) -> Engine:
    if "mmrm" in packages:
        return "mmrm"
    if model.term.group or model.term.structure.startswith("ad"):
        raise MissingDependency(
            f"Checking {model.term} needs the R package mmrm, since nlme's gls has neither "
            'ante-dependence nor a covariance for each group. In R, run install.packages("mmrm").'
        )
    return "gls"


def remarks(model: Model, packages: Mapping[str, str]) -> list[str]:
    if "mmrm" not in packages:
        said = (
            "R has no mmrm, so nlme's gls fitted the model. The estimates and their unadjusted "
            f"standard errors were compared to {GLS_PRECISION:g}. Degrees of freedom, tests, "
            "intervals, and Kenward-Roger or sandwich standard errors were NOT compared."
        )
    else:
        said = f"R fitted the model with mmrm {packages['mmrm']}, run to convergence."
        if model.options.vcov == "Kenward-Roger-SAS":
            said += " It lacks SAS's Kenward-Roger, so standard errors and tests were NOT compared."
        elif not has_type_three(model, packages):
            said += " The type III tests were NOT compared: they need car, and every cell."
    again = f"R fitted the fallback {model.term.structure} only."
    return [said, *[again] * bool(model.failures)]


def not_compared(model: Model, packages: Collection[str]) -> str:
    if "mmrm" in packages:
        is_lacking = model.options.vcov == "Kenward-Roger-SAS"
        return "standard errors, tests and intervals" if is_lacking else ""
    errors = "" if model.options.vcov == "Asymptotic" else "standard errors, "
    return f"{errors}degrees of freedom, tests and intervals"


def has_type_three(model: Model, packages: Collection[str]) -> bool:
    both = "mmrm" in packages and "car" in packages
    return (
        both
        and model.options.vcov != "Kenward-Roger-SAS"
        and has_type_three_in_car(model.predictor)
    )


def comparable(
    section: str, rows: Sequence[Mapping[str, object]], model: Model, engine: Engine
) -> Iterator[Quantity]:
    """Of `rows`, which have an `unadjusted_se`, the figures that this engine has too."""
    if engine == "gls" or model.options.vcov == "Kenward-Roger-SAS":
        keys = (*_ALWAYS, *["df"] * (engine == "mmrm"))
        rows = [
            {k: own for k, own in row.items() if k in keys or isinstance(own, str)} for row in rows
        ]
    own = tolerance_of(engine)

    def tolerance(row: Figures, key: str) -> float:
        error = row.numbers["unadjusted_se"]
        return own(
            Figures(
                row.labels,
                {"std_error": error, "_scale": float(key != "unadjusted_se"), **row.numbers},
            ),
            key,
        )

    return flatten(section, rows, tolerance)


def type_three_quantities(rows: Sequence[AnovaRow]) -> Iterator[Quantity]:
    yield from anova_quantities("anova", rows, _like_mmrm)
    yield from flatten(
        "anova", [{"term": row["term"], "den_df": row["den_df"]} for row in rows], _like_mmrm
    )


def model_check(
    model: Model, reference: Twin, anova: Sequence[AnovaRow] | str, packages: Mapping[str, str]
) -> Check:
    engine, whole, labels = engine_for(model, packages), figures(model), covariance_labels(model)
    errors = np.where(model.fit.aliasing.kept, np.sqrt(model.fit.vcov.diagonal()), np.nan)
    terms = [
        {**row, "unadjusted_se": se} for row, se in zip(coefficients(model), errors, strict=True)
    ]
    cells = [
        {
            "group": group or "all",
            "a": a,
            "b": b,
            "covariance": matrix[i, j],
            "_scale": np.sqrt(matrix[i, i] * matrix[j, j]),
        }
        for group, matrix in covariances(model)
        for i, a in enumerate(labels)
        for j, b in enumerate(labels[: i + 1])
        if model.term.spatial or {a, b} <= set(model.visits)
    ]
    height, precision = (
        whole["log_likelihood"],
        MMRM_PRECISION if engine == "mmrm" else GLS_PRECISION,
    )
    quantities = [
        *comparable("coefficients", terms, model, engine),
        *flatten("covariance", cells, tolerance_of(engine)),
        Quantity("fit n", whole["n"], 0),
        Quantity("fit log_likelihood", height, precision, shortfall=EXACT * abs(height)),
    ]
    arguments = {**reference.arguments, "engine": engine}
    if engine == "mmrm":
        criteria = ("aic", "aicc", "bic")
        quantities += [
            Quantity(f"fit {key}", cast(float, dict(whole)[key]), 2 * precision) for key in criteria
        ]
    if has_type_three(model, packages) and not isinstance(anova, str):
        quantities += type_three_quantities(anova)
        arguments["type_three"] = True
    return Check(
        "check_mmrm",
        reference.data,
        reference.formulas,
        arguments,
        quantities,
        remarks(model, packages),
        not_compared=not_compared(model, packages),
    )


def script_of(own: Twin, steps: Sequence[str]) -> str:
    first = call_text(f"fit <- {own.function}", own.formulas, own.arguments)
    last = ["cat(fit$remark, '\\n')", "print(results, digits = 10, row.names = FALSE)"]
    return script(TITLE, own.data, [first, *steps, *last], PACKAGES)
