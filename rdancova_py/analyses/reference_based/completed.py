"""The completed data sets as one table."""

import numpy as np
import pandas as pd

from rdancova_py.analyses.reference_based.analysis import ImputationAnalysis
from rdancova_py.analyses.reference_based.formulas import DROPOUT, since_column
from rdancova_py.formula.syntax import Name
from rdancova_py.formula.values import Labels, Vector, strings
from rdancova_py.messages import InputError, require_count


def _column(vector: Vector) -> pd.Series:
    if isinstance(vector, Labels):
        if vector.kind == "text":
            return pd.Series(strings(vector), dtype="string")
        return pd.Series(
            pd.Categorical.from_codes(vector.codes, vector.levels, vector.kind == "ordered")
        )
    if vector.kind == "date":
        return pd.Series(pd.to_datetime(vector.values, unit="D"))
    return pd.Series(vector.values).astype(
        {"integer": "Int64", "logical": "boolean"}.get(vector.kind, float)
    )


def completed_table(own: ImputationAnalysis, count: int | None) -> pd.DataFrame:
    trial, sets = own.request.trial, own.imputed.sets
    count = len(sets) if count is None else count
    require_count("n_imputations", count, least=1, most=len(sets))
    formula, (size, visits) = trial.outcome.formula, trial.endpoint.shape
    response = formula.variables[formula.response]
    name = response.name if isinstance(response, Name) else "endpoint"
    columns = {
        k: v
        for k, v in trial.outcome.columns.vectors.items()
        if k not in (DROPOUT, since_column(trial.flag))
    }
    added = {
        "imputation",
        "imputed",
        *["endpoint"] * (name == "endpoint" and response != Name(name)),
    }
    resampled = own.request.options.method == "bootstrap_ml"
    if taken := (added | {"sample", "draw"} if resampled else added) & set(columns):
        raise InputError(f"The data already have a column {min(taken)!r}. Rename it.")
    table = pd.DataFrame({key: _column(vector) for key, vector in columns.items()})
    table[trial.subject] = trial.subjects.index.repeat(visits)
    first = [trial.subject, *trial.visit_columns]
    table = table[[*first, *(key for key in table if key not in first)]]

    outcomes, subjects = list[np.ndarray](), list[np.ndarray]()
    for block in sets:
        if sum(map(len, outcomes)) >= count:
            break
        outcomes.append(block.outcomes)
        subjects.append(
            np.broadcast_to(block.of_subjects(np.arange(size)), block.outcomes.shape[:2])
        )
    rows = (np.concatenate(subjects)[:count, :, None] * visits + np.arange(visits)).ravel()
    table = table.iloc[rows].reset_index(drop=True)
    table[name], table["imputed"] = (
        np.concatenate(outcomes)[:count].ravel(),
        own.model.missing.ravel()[rows],
    )
    number = np.repeat(np.arange(count), size * visits)
    table.insert(0, "imputation", number + 1)
    if resampled:
        table.insert(1, "sample", number // (own.request.options.n_imputations or 1) + 1)
        table.insert(2, "draw", np.arange(len(table)) // visits % size + 1)
    return table
