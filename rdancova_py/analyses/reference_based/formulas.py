"""The formulas of the imputation model, its fallbacks and the analysis, with `since(DISC)`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rdancova_py.analyses.mmrm.term import CovarianceTerm, has_covariance_term, split_formula
from rdancova_py.formula.deparse import deparse, name_text
from rdancova_py.formula.syntax import Call, Name, Node, call, parse
from rdancova_py.formula.terms import Formula, read_formula
from rdancova_py.messages import InputError

# What the flag is called where the data have none.
DROPOUT = "(dropout)"


class Written(NamedTuple):
    """The fixed part as text, and the covariance term, which an ANCOVA lacks."""

    fixed: str
    term: CovarianceTerm | None

    def __str__(self) -> str:
        return f"{self.fixed} + {self.term}" if self.term else self.fixed


def since_column(flag: str) -> str:
    return f"since({flag})"


@dataclass(frozen=True)
class Formulas:
    """`imputation` has the model and then its fallbacks. `term` is the first one's."""

    imputation: tuple[Written, ...]
    analysis: Written
    term: CovarianceTerm

    @property
    def all(self) -> tuple[Written, ...]:
        return (*self.imputation, self.analysis)


def split_formulas(imputation: str, fallback: Sequence[str], outcome: str) -> Formulas:
    """A fallback with no covariance term keeps that of the model before it."""
    fixed, term = split_formula(imputation, None)
    models = [Written(fixed, term)]
    for text in fallback:
        if not isinstance(text, str) or "~" not in text:
            raise InputError(f"The fallback {text!r} must be a whole formula, like {imputation!r}.")
        kept = None if has_covariance_term(text) else str(models[-1].term)
        models.append(Written(*split_formula(text, kept)))
    analysis = (
        Written(*split_formula(outcome, None))
        if has_covariance_term(outcome)
        else Written(deparse(parse(outcome)), None)
    )
    for own in (written.term for written in (*models, analysis)):
        if own and own.spatial:
            raise InputError(
                "Imputation needs planned visits, so it has no sp_exp. Use another structure."
            )
        if own and (own.visits, own.subject) != (term.visits, term.subject):
            raise InputError(f"{own} and {term} must name the same visit and subject.")
    return Formulas(tuple(models), analysis, term)


def read_with_since(text: str, flag: str, available: Sequence[str]) -> Formula:
    """`since(DISC)` stands for a column: the visits so far off treatment, with the present one."""
    column = since_column(flag)

    def rewritten(node: Node) -> Node:
        if not isinstance(node, Call):
            return node
        if node.function != "since":
            return call(node.function, *map(rewritten, node.arguments), keywords=node.keywords)
        if flag == DROPOUT:
            raise InputError(f"{deparse(node)} needs the flag. Name it with flag= (--flag).")
        if node.arguments != (Name(flag),):
            raise InputError(f"{deparse(node)} must take the flag: write since({name_text(flag)}).")
        return Name(column)

    tree = parse(text)
    if (changed := rewritten(tree)) == tree:
        return read_formula(text, available)
    return read_formula(deparse(changed), [*available, column])
