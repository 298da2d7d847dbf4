"""The mistakes of an analysis that show once its subjects and visits are laid out."""

import numpy as np

from rdancova_py.analyses.joint.commands import number_list
from rdancova_py.analyses.longitudinal.commands import pooled_visits
from rdancova_py.formula.syntax import Call, Name, Node, parse, walk
from rdancova_py.messages import InputError, quoted
from rdancova_py.plan.mistakes import Mistakes
from rdancova_py.plan.plan import Entry
from rdancova_py.plan.reducing import TERM_OPERATORS
from rdancova_py.plan.subjects import Subjects
from rdancova_py.plan.visits import reported_visit
from rdancova_py.trial.arms import require_distinct


def check_values(entry: Entry, subjects: Subjects, mistakes: Mistakes) -> None:
    assert entry.kind
    place, flags, treatment = entry.place, entry.flags, subjects.roles.treatment
    if "discontinuation" in flags or ("imputation" in flags and "flag" in flags):
        with mistakes.at(place, "discontinuation" if "discontinuation" in flags else "flag"):
            subjects.coded_flag()
    has_prior = "shift_prior" in flags or entry.kind.command == "sensitivity prior"
    if has_prior and "discontinuation" in flags and not entry.kind(**flags).takes_visits():
        with mistakes.at(place, "outcome"):
            _require_own_shifts(flags["outcome"], treatment, subjects.roles.flag or "")
    if len(arms := subjects.arms.levels) < 2:
        raise InputError(f"Its rows have only the arm {quoted(arms)}, and a comparison needs two.")
    require_distinct(arms, treatment)
    if len(arms) > 2 and subjects.values(treatment) is not None:
        for key in ("outcome", "imputation", "discontinuation"):
            if key in flags and Name(treatment) in _variables(parse(flags[key])):
                text = (
                    f"The treatment {treatment!r} is numeric, so it would be fitted as one slope. "
                    f"Write factor({treatment})."
                )
                mistakes.add(place, key, text)


def _require_own_shifts(outcome: str, treatment: str, flag: str) -> None:
    for node in walk(parse(outcome)):
        if isinstance(node, Call) and node.function not in ("~", "+", "-", "("):
            named = {own.name.casefold() for own in walk(node) if isinstance(own, Name)}
            if "." in named or {treatment.casefold(), flag.casefold()} <= named:
                return
    raise InputError(
        f"The prior needs a shift for each arm. Put {treatment} * {flag} in the formula."
    )


def _variables(node: Node) -> list[Node]:
    """Of a formula: what its operators join, such as BASE or factor(TRT)."""
    if isinstance(node, Call) and node.function in ("~", *TERM_OPERATORS):
        return [own for part in node.arguments for own in _variables(part)]
    return [node]


def check_visits(entry: Entry, subjects: Subjects, mistakes: Mistakes) -> None:
    assert entry.kind
    place, flags, visits = entry.place, entry.flags, subjects.grid.visits
    with mistakes.at(place, "at_visit"):
        at = reported_visit(subjects, entry.at_visit).place
        if entry.kind.command == "sensitivity tipping-longitudinal" and at < len(visits) - 1:
            raise InputError(
                f"Its tipping point is that of the last visit, {visits[-1]!r}. Leave at_visit "
                "out, or leave out the later visits with 'where'."
            )
        if np.isnan(subjects.endpoint[:, at]).all():
            when = f" at the visit {visits[at]!r}" * subjects.is_long
            text = f"No subject has a value of {subjects.roles.response}{when}."
            mistakes.add(place, "at_visit" if entry.at_visit else "outcome", text)
    if isinstance(pooled := pooled_visits(flags.get("pooled")), list):
        for visit in (visit for group in pooled for visit in group):
            with mistakes.at(place, "pooled"):
                reported_visit(subjects, visit)
    for key in ("delta", "dlag"):
        if len(values := number_list(key, flags.get(key)) or [0]) not in (1, len(visits)):
            text = f"It has {len(values)} numbers. Give one, or one for each of {quoted(visits)}."
            mistakes.add(place, key, text)
