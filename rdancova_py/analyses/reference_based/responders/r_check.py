"""The imputed responders' side of the harness, and their exported script."""

from dataclasses import replace

from rdancova_py.analyses.reference_based.r_check import (
    PRECISION,
    check_of,
    reference_based_script,
    repeatable,
)
from rdancova_py.analyses.reference_based.responders.analysis import (
    ResponderAnalysis,
    analyse_responders,
)
from rdancova_py.arrays import Record
from rdancova_py.inference.options import TestOptions
from rdancova_py.r import script
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.quantities import flatten, relative


def responder_check(analysis: ResponderAnalysis, test: TestOptions) -> Check:
    twin, response = repeatable(analysis.imputation), analysis.response
    if twin.analysis is not analysis.imputation:
        analysis = analyse_responders(twin.analysis, response)
    trial, tables, quantities = twin.analysis.request.trial, analysis.tables(test), list[Quantity]()
    labels = dict(zip(trial.visit_values, trial.visits, strict=True))
    for name, table in (("effects", tables.effects), ("means", tables.means)):
        rows: list[Record] = [
            {key: own for key, own in row.items() if key != "df"}
            | {"visit": labels[row["visit"]], "inverse_df": 1 / row["df"]}
            for row in table
        ]
        quantities += flatten(name, rows, relative(PRECISION))
    check = check_of(twin, "check_imputed_responders", test, **vars(response))
    return replace(check, quantities=quantities)


def responder_script(title: str, analysis: ResponderAnalysis, test: TestOptions) -> str:
    steps = (
        script.call_text("response <- list", {}, vars(analysis.response)),
        "results <- imputed_responder_results(fit, test, response)",
        "print(results, digits = 10, row.names = FALSE)",
    )
    return reference_based_script(analysis.imputation, title, test, *steps)
