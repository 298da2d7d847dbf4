"""The printed results of an imputation, and of the methods side by side."""

from rdancova_py.inference.means import Row
from rdancova_py.report.layout import Summary, join, notes_section, table
from rdancova_py.report.summary import effects_section
from rdancova_py.report.tables import count_cells, estimate_cells, seed_text, words

_DF = {
    "barnard-rubin": "Barnard-Rubin df",
    "rubin": "Rubin's 1987 df",
    "normal": "normal reference",
}


def _heading(imputation: Row) -> list[list[str]]:
    drawn = f"{imputation['n_imputations']:,}, {imputation['variant']} variant"
    return [
        ["ANCOVA:", imputation["ancova"]],
        ["Endpoint:", f"{words(imputation['endpoint'])}, with baseline {imputation['baseline']}"],
        ["Imputations:", f"{drawn}, {_DF[imputation['df']]}; {seed_text(imputation)}"],
        *[["Imputed from:", imputation["predictors"]]] * (imputation["variant"] == "proper"),
    ]


def imputation_summary(record: Row) -> Summary:
    imputation = record["imputation"]
    heading = [*_heading(imputation), ["Reference arm:", record["reference"]]]
    title = f"Multiple imputation by {words(imputation['method'])}"
    return join(
        [f"{title}: {imputation['n_imputed']:,} subjects imputed", *table(heading, left=2)],
        effects_section(record),
        notes_section(record["notes"]),
        ["Subjects", *count_cells(record).lines()],
        ["Means", *estimate_cells(record["means"], record["question"]["level"]).lines()],
    )


def comparison_summary(record: Row) -> Summary:
    heading = [
        ["Joint model:", f"{record['outcome']['formula']}; {record['discontinuation']['formula']}"],
        *(_heading(record["imputations"][0]) if record["imputations"] else []),
        ["Reference arm:", record["reference"]],
    ]
    return join(
        ["The treatment-policy effect by each method", *table(heading, left=2)],
        effects_section(record, hide=("estimand",)),
        notes_section(record["notes"]),
        ["Subjects", *count_cells(record).lines()],
    )
