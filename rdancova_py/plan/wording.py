"""What the summary, the page and the tables of a plan say in words."""

from rdancova_py.analyses.joint.responders.base import ResponderResult
from rdancova_py.inference.estimates import HYPOTHETICAL, TREATMENT_POLICY
from rdancova_py.inference.tables import EstimateRow, labels_of
from rdancova_py.messages import listed
from rdancova_py.plan.running import Done
from rdancova_py.report.tables import visit_text, words
from rdancova_py.results.estimated import Estimated

_CHANGE = "Change from baseline"
_RESPONSES = {
    "chg": _CHANGE,
    "change": _CHANGE,
    "pchg": "Percent change from baseline",
    "aval": "Value",
}


def title_of(own: Done) -> str:
    return own.entry.title or own.entry.name


def response_text(own: Done) -> str:
    """In words where the column has a usual name or a label, or the response is a change."""
    roles, labels = own.subjects.roles, own.subjects.table.labels
    if value := roles.change_in:
        is_named = own.variable or value.casefold() == "aval"
        return _CHANGE if is_named else f"{_CHANGE} in {labels.get(value) or value}"
    label, usual = labels.get(roles.response), _RESPONSES.get(roles.response.casefold())
    return (usual if own.variable else label or usual) or label or roles.response


def is_of_shares(own: Done) -> bool:
    return "measure" in own.main.tables.effects[0]


def variable_text(own: Done) -> str:
    text = response_text(own)
    if own.variable:
        text = f"{own.variable}: {text.lower() if text in _RESPONSES.values() else text}"
    if own.visit_label:
        text += f" at {visit_text(own.visit_label)}"
    if isinstance(own.result, ResponderResult):
        text += f"; the share of subjects whose {own.result._responds}"
    return text


def population_name(own: Done) -> str:
    entry = own.entry
    assert entry.endpoint
    named = entry.population and (entry.population.label or entry.population.name)
    return named or (
        f"Subjects with {flag}"
        if (flag := entry.endpoint.data.get("population"))
        else "All subjects"
    )


def population_text(own: Done) -> str:
    return population_name(own) + f", rows with {own.entry.where}" * bool(own.entry.where)


def method_text(own: Done) -> str:
    return own.result._headline() if isinstance(own.result, Estimated) else own.result._title


def strategy_text(own: Done) -> str | None:
    estimand = own.main.estimates[0].estimand
    named = (
        estimand
        if estimand in (HYPOTHETICAL, TREATMENT_POLICY)
        else own.entry.estimand.get("strategy")
    )
    return named and named.replace("_", "-")


def row_name(row: EstimateRow, rows: list[EstimateRow]) -> str:
    """What sets it apart from the analysis's other rows of the same comparison."""
    varying = [key for key in labels_of(row) if len({labels_of(other)[key] for other in rows}) > 1]
    return listed(
        words(str(own)) if key in ("method", "measure") else f"{key} {own}"
        for key in varying
        if (own := labels_of(row)[key]) is not None
    )


def comparison_text(row: EstimateRow, rows: list[EstimateRow]) -> str:
    name = row_name(row, rows)
    return f"{row['arm']} - {row['reference']}" + f", {name}" * bool(name)


def warnings_of(own: Done) -> list[str]:
    return [note.text for note in (*own.result._notes, *own.notes) if note.warning]
