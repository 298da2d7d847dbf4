"""The estimands of a result, by the five attributes of ICH E9(R1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rdancova_py.inference.means import Row
from rdancova_py.messages import counted, listed
from rdancova_py.trial.counts import GROUPS


@dataclass(frozen=True)
class Descriptions:
    """The words that the user gives, the variable labels, and how the table was derived."""

    title: str
    variable: str | None
    population: str | None
    labels: Mapping[str, str]
    derivation: Sequence[str]


def final_effects(record: Row) -> list[Row]:
    last = record["visits"][-1] if "visits" in record else None
    return [row for row in record["effects"] if row.get("visit") == last]


def variable_text(record: Row, described: Descriptions) -> str:
    response = record["outcome"]["formula"].partition(" ~ ")[0]
    when = (
        f"at each visit ({listed(record['visits'])})"
        if "visits" in record
        else "at the final visit"
    )
    if described.variable:
        return f"{described.variable} ({response})"
    label = described.labels.get(response)
    return f"{label} ({response}), {when}" if label else f"{response}, {when}"


def population_text(record: Row, described: Descriptions) -> str:
    size = sum(row[group] for row in record["counts"] for group in GROUPS)
    text = f"{described.population or 'All subjects in the data'}: {counted(size, 'subject')}"
    if excluded := record["n_excluded"]:
        text += f", after leaving out {excluded:,} with a missing covariate, arm or flag"
    return text


def estimand_facts(record: Row, described: Descriptions) -> dict[str, str]:
    others = listed(row["arm"] for row in record["counts"] if row["arm"] != record["reference"])
    flag = record["discontinuation"]["formula"].partition(" ~ ")[0]
    return {
        "Treatments": f"{others}; the reference is {record['reference']} ({record['treatment']}).",
        "Population": f"{population_text(record, described)}, with or without an endpoint.",
        "Variable": f"{variable_text(record, described)}.",
        "Intercurrent event": f"Discontinuation of treatment ({flag}), under two strategies.",
        "Hypothetical strategy": "The effect had every subject stayed on treatment.",
        "Treatment-policy strategy": "The effect whether or not subjects stayed on treatment.",
        "Population-level summary": "The difference between arms in the mean of the variable.",
    }
