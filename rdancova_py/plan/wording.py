"""What the summary, the page and the tables of a plan say in words."""

import math
from collections.abc import Mapping
from typing import Any

from rdancova_py.analyses.joint.sensitivity.tipping_result import TippingPoint
from rdancova_py.inference.estimates import HYPOTHETICAL, TREATMENT_POLICY
from rdancova_py.inference.tables import EstimateRow, labels_of
from rdancova_py.messages import counted, listed, quoted
from rdancova_py.plan.running import Done
from rdancova_py.plan.study import Study
from rdancova_py.report.layout import decimals_for, fixed, p_text
from rdancova_py.report.tables import interval_text, level_text, visit_text, words
from rdancova_py.results.estimated import Estimated

_RESPONSES = {
    "chg": "Change from baseline",
    "change": "Change from baseline",
    "pchg": "Percent change from baseline",
    "aval": "Value",
}


def title_of(own: Done) -> str:
    return own.entry.title or own.entry.name


def response_text(own: Done) -> str:
    """In words where the column has a usual name or a label."""
    name = own.subjects.roles.response
    label = own.subjects.table.labels.get(name)
    usual = _RESPONSES.get(name.casefold())
    return (usual if own.variable else label or usual) or label or name


def variable_text(own: Done) -> str:
    response, when = (
        response_text(own),
        f" at {visit_text(own.visit_label)}" if own.visit_label else "",
    )
    return (
        f"{own.variable}: {response[0].lower()}{response[1:]}{when}"
        if own.variable and response != own.subjects.roles.response
        else f"{own.variable or response}{when}"
    )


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


def p_phrase(value: float) -> str:
    return f"p {'< 0.0001' if value < 0.0001 else f'= {p_text(value)}'}"


def adjusted(
    study: Study, own: Done, row: EstimateRow
) -> tuple[Mapping[str, Any], str, float] | None:
    for family in study.families:
        for tested in family.rows:
            if (tested["analysis"], tested["arm"], tested["reference"]) == (
                own.entry.name,
                row["arm"],
                row["reference"],
            ):
                return tested, family.method, family.alpha
    return None


def differences(own: Done) -> list[EstimateRow]:
    return [
        row for row in own.main.tables.effects if row.get("measure", "difference") == "difference"
    ]


def _finding(study: Study, own: Done, row: EstimateRow) -> str:
    name = row_name(row, differences(own))
    start = f"{row['arm']} against {row['reference']}" + f" ({name})" * bool(name)
    if math.isnan(row["estimate"]):
        return f"{start}: the effect cannot be estimated."
    decimals, test = decimals_for([row["std_error"]], digits=3), own.options
    text = (
        f"{start}: {fixed(row['estimate'], decimals)}, {level_text(test.level)} CI "
        f"{interval_text(row, decimals)}, "
    )
    text += "one-sided " * (test.alternative != "two-sided") + p_phrase(row["p_value"])
    text += f" against {test.null:g}" * bool(test.null)
    p_value, alpha = row["p_value"], round(1 - test.level, 12)
    if found := adjusted(study, own, row):
        p_value, alpha = found[0]["p_adjusted"], found[2]
        text += f"; {p_phrase(p_value)} by {found[1]}"
    elif any(
        family.failure and own.entry.name in {h.analysis for h in family.family.hypotheses}
        for family in study.families
    ):
        return f"{text}. There is no verdict, since its family could not be tested."
    return (
        f"{text}. This is {'' if p_value <= alpha else 'not '}significant at the "
        f"{level_text(alpha)} level."
    )


def _significant(own: Done) -> dict[tuple[str, str], set[float]]:
    """Each comparison's verdicts: 0 if not significant, and otherwise the side of the null."""
    found: dict[tuple[str, str], set[float]] = {}
    for row in differences(own):
        if not math.isnan(row["p_value"]):
            side = math.copysign(1, row["estimate"] - own.options.null)
            verdict = side if row["p_value"] <= 1 - own.options.level else 0
            found.setdefault((row["arm"], row["reference"]), set()).add(verdict)
    return found


def _sensitivity(study: Study, primary: Done) -> list[str]:
    """Of the sensitivity analyses of the same endpoint."""
    related = [
        own
        for own in study.done
        if own.entry.role == "sensitivity" and own.entry.endpoint is primary.entry.endpoint
    ]
    said, verdicts = [], _significant(primary)
    others = [own for own in related if not isinstance(own.result, TippingPoint)]
    if others:
        compared = {
            own.entry.name: {
                pair: found for pair, found in _significant(own).items() if pair in verdicts
            }
            for own in others
        }
        differing = [
            name
            for name, own in compared.items()
            if any(found != verdicts[pair] for pair, found in own.items())
        ]
        lacking = [
            name
            for name, own in compared.items()
            if len(own) < len(verdicts) and name not in differing
        ]
        same = [name for name in compared if name not in (*differing, *lacking)]
        parts = [f"the same verdict in {quoted(same)}"] * bool(same) + [
            f"another verdict in {quoted(differing)}"
        ] * bool(differing)
        parts += [f"no verdict on some comparison in {quoted(lacking)}"] * bool(lacking)
        said.append(
            "Before any adjustment for multiplicity, the sensitivity analyses give "
            f"{'; '.join(parts)}."
        )
    for own in related:
        if isinstance(own.result, TippingPoint):
            said.append(f"{title_of(own)}: {_tipping_text(own.result)}")
    return said


def _tipping_text(result: TippingPoint) -> str:
    nearest = {}
    for row in sorted(
        (row for row in result._rows if not math.isnan(row["shift"])),
        key=lambda row: -abs(row["shift"]),
    ):
        if row["shifted"] == row["arm"]:
            nearest[row["arm"], row["reference"]] = row
    parts = [
        (
            f"{row['arm']} against {row['reference']} becomes {row['becomes']} if that arm's "
            "unseen endpoints are shifted by "
            f"{fixed(row['shift'], decimals_for([abs(row['shift'])], digits=3))}"
        )
        for row in result._shown(list(nearest.values()))
    ]
    return (
        f"before any adjustment, {'; '.join(parts)}."
        if parts
        else "no shift of a treated arm's unseen endpoints changes a verdict."
    )


def conclusions(study: Study) -> list[tuple[str, list[str]]]:
    """For each primary analysis, and each other with a hypothesis in a family: what it found."""
    tested = {row["analysis"] for family in study.families for row in family.rows}
    found = []
    for own in study.done:
        if own.entry.role == "primary" or own.entry.name in tested:
            strategy = strategy_text(own)
            opening = (
                f"{title_of(own)}. {variable_text(own)}. {population_text(own)}. {method_text(own)}"
            )
            opening += f", for the {strategy} estimand." if strategy else "."
            items = [_finding(study, own, row) for row in differences(own)]
            if count := sum(note.warning for note in (*own.result._notes, *own.notes)):
                items.append(f"Read the {counted(count, 'warning')} on this analysis.")
            found.append(
                (opening, items + (_sensitivity(study, own) if own.entry.role == "primary" else []))
            )
    return found


def problems(study: Study) -> list[str]:
    said = [f"The analysis {own.entry.name!r} FAILED. {own.reason}" for own in study.failed]
    said += [
        f"The adjustment by {own.method} FAILED. {own.failure}"
        for own in study.families
        if own.failure
    ]
    for own in study.validations or ():
        name = repr(own.analysis) + f" in {own.subgroup}" * bool(own.subgroup)
        if own.verdict == "differs":
            said.append(
                f"{name} DIFFERS from R. "
                f"{' '.join(own.validation.notes if own.validation is not None else ())}"
            )
        elif own.reason:
            said.append(f"{name} was NOT validated. {own.reason}")
    return said


def validation_text(study: Study) -> list[str]:
    if study.validations is None:
        return []
    agreeing = sum(own.verdict == "agrees" for own in study.validations)
    return [f"Repeated in R: {agreeing} of {counted(len(study.validations), 'fit')} agree."]
