"""What the summaries and pages of the joint models say about them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypedDict

from rdancova_py.formula.deparse import name_text
from rdancova_py.messages import listed
from rdancova_py.models.coefficients import Coefficients, ModelRecord
from rdancova_py.report.estimands import Estimand
from rdancova_py.report.regression import coefficient_cells
from rdancova_py.report.sections import Block, Caption, Paragraph, Section
from rdancova_py.report.tables import count_cells
from rdancova_py.trial.counts import Counts
from rdancova_py.trial.subjects import Trial
from rdancova_py.trial.visits.long_trial import LongTrial

ABOUT = (
    "model for trials with retrieved dropouts, after Kang and Yi. A retrieved dropout stopped "
    "treatment but came back to be assessed."
)
_STRATEGIES = {
    "Hypothetical strategy": "The effect had every subject stayed on treatment.",
    "Treatment-policy strategy": "The effect whether or not subjects stayed on treatment.",
}


def estimand_of(trial: Trial | LongTrial, *, policy_only: bool = False) -> Estimand:
    event = f"Discontinuation of treatment ({name_text(trial.flag)})"
    event += "." if policy_only else ", under two strategies."
    strategies = {"Intercurrent event": event}
    strategies |= dict(list(_STRATEGIES.items())[policy_only:])
    response, remark = trial.outcome.formula.response, ", with or without an endpoint"
    estimand = Estimand(response, "at the final visit", trial.n_excluded, strategies, remark)
    if isinstance(trial, LongTrial):
        return replace(estimand, when=f"at each visit ({listed(trial.visit_values)})")
    return estimand


class Discontinuation(TypedDict):
    """What the records of both discontinuation models have."""

    formula: str
    link: str


def model_heading(trial: Trial | LongTrial, discontinuation: Discontinuation) -> list[list[str]]:
    return [
        ["Outcome:", trial.outcome.formula.text],
        ["Discontinuation:", f"{discontinuation['formula']}  ({discontinuation['link']})"],
        ["Reference arm:", trial.arms.names[0]],
    ]


def disposition_section(title: str, counts: list[Counts], *more: Block) -> Section:
    about = (
        "At the final visit. A completer stayed on treatment and has an endpoint. Of those who "
        "discontinued, the retrieved have an endpoint and the lost do not; retrieval is the share "
        "retrieved."
    )
    return Section(title, [count_cells(counts), Caption(about), *more])


def models_section(
    given: str,
    outcome: ModelRecord,
    about_outcome: str,
    covariance: Sequence[Block],
    discontinuation: Discontinuation,
    risks: Sequence[tuple[str, Coefficients]],
) -> Section:
    """`given` says what discontinuing may depend on. Each of the `risks` has its description."""
    assumptions = (
        "The treatment-policy mean is the mean on treatment, plus the chance of discontinuing "
        "times the shift that follows it. The shift is learned from the retrieved dropouts, so "
        "the analysis assumes that lost subjects are like them. It also assumes that, given "
        f"{given}, discontinuing does not depend on the outcome that the subject would have had "
        "on treatment."
    )
    coefficients = coefficient_cells(outcome["coefficients"], "t")
    fitted = [Paragraph(about_outcome, outcome["formula"]), coefficients]
    tables = [(text, coefficient_cells(own["coefficients"], "z")) for text, own in risks]
    first, *later = ([Paragraph(f"{text}."), cells] for text, cells in tables)
    title, formula = f"Discontinuation ({discontinuation['link']})", discontinuation["formula"]
    blocks = [Paragraph(assumptions), Section("Outcome", fitted, "whole"), *covariance]
    blocks.append(Section(title, [Paragraph(code=formula), *first], "whole"))
    return Section("Models", [*blocks, *(Section("", own, "whole") for own in later)])
