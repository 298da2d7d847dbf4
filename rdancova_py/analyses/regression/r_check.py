"""The regressions' side of the harness, and the exported script of marginal means."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rdancova_py.analyses.regression.source import MeansSource
from rdancova_py.arrays import Record
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.values import Numbers
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import tabulate
from rdancova_py.models.anova import AnovaRow
from rdancova_py.models.marginal import Averaging
from rdancova_py.models.predictor import LinearPredictor
from rdancova_py.models.reference_grid import grid_values, labels_of_values
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.quantities import Tolerance, flatten, flatten_tables
from rdancova_py.r.script import call_text, script, test_in_r, test_step

NO_TYPE_THREE = (
    "The type III tests were not compared, since car has them only for a model with an intercept, "
    "every cell, and all the main effects of its interactions."
)


def means_arguments(source: MeansSource, averaging: Averaging, arms: Sequence[str]) -> Record:
    values = grid_values(source.predictor.design.frame, averaging.at)
    chosen = {name: values[name] for name in averaging.at}
    at = {
        n: own.values.tolist() if isinstance(own, Numbers) else labels_of_values(own)
        for n, own in chosen.items()
    }
    arguments: Record = {
        "specs": list(averaging.specs),
        "arms": list(arms),
        "weights": averaging.weights,
    }
    arguments |= {"by": list(averaging.by), "at": at, "varying": list(source.population.varying)}
    arguments |= {
        "covariate_variance": averaging.covariate_variance,
        "regrid": bool(averaging.link),
    }
    arguments["sandwich"] = source.vcov != "model" and source.vcov
    return {name: value for name, value in arguments.items() if value}


def has_type_three_in_car(predictor: LinearPredictor) -> bool:
    """car needs every cell, and an intercept. It is given sum-to-zero contrasts."""
    design = predictor.design
    whole = predictor.aliasing.kept.all() and design.frame.formula.intercept
    terms = {frozenset(term) for term in ((), *design.frame.formula.terms)}
    return bool(
        whole and len(terms) > 1 and all(term - {one} in terms for term in terms for one in term)
    )


def anova_quantities(
    section: str, rows: Sequence[AnovaRow], tolerance: Tolerance
) -> Iterator[Quantity]:
    kept = ("term", "df", "statistic", "p_value")
    return flatten(
        section, [{key: dict(row)[key] for key in kept} for row in rows if row["df"]], tolerance
    )


def means_check(
    source: MeansSource,
    averaging: Averaging,
    groups: Columns,
    means: Sequence[Estimates],
    arms: Sequence[str],
    test: TestOptions,
) -> Check:
    twin, labels = (
        source.twin,
        {name: labels_of_values(own) for name, own in groups.vectors.items()},
    )
    labelled = [
        replace(own, index={f"by {name}": texts[at] for name, texts in labels.items()})
        for at, own in enumerate(means)
    ]
    quantities = list(flatten_tables(tabulate(labelled, arms, test), twin.tolerance))
    options, remarks = means_arguments(source, averaging, arms), []
    if isinstance(source.anova, list) and has_type_three_in_car(source.predictor):
        quantities += anova_quantities("anova", source.anova, twin.tolerance)
        options["type_three"] = True
    else:
        remarks.append(NO_TYPE_THREE)
    options["test"] = test_in_r(test, arms)
    arguments = {**twin.arguments, "fitter": twin.function, "means": options}
    return Check("check_means", twin.data, twin.formulas, arguments, quantities, remarks)


def means_script(
    source: MeansSource, averaging: Averaging, arms: Sequence[str], test: TestOptions
) -> str:
    twin, options = source.twin, means_arguments(source, averaging, arms)
    with_car = isinstance(source.anova, list) and has_type_three_in_car(source.predictor)
    options |= {"type_three": True} if with_car else {}
    steps = [
        call_text(f"fit <- {twin.function}", twin.formulas, twin.arguments),
        test_step(test, arms),
        call_text("results <- marginal_means", {}, options, "fit", "test"),
        "print(results, digits = 10, row.names = FALSE)",
        "print(summary(fit))",
    ]
    packages = ["emmeans", *["car"] * with_car, *["sandwich"] * (source.vcov != "model")]
    return script(source.title, twin.data, steps, packages)
