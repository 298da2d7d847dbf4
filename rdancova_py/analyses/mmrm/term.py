"""Take the covariance term, such as us(AVISIT | USUBJID), out of mmrm's formula."""

from dataclasses import dataclass

from rdancova_py.formula.deparse import deparse, name_text
from rdancova_py.formula.syntax import Call, Literal, Name, Node, call, parse, walk
from rdancova_py.messages import InputError, listed
from rdancova_py.models.repeated.covariances import STRUCTURES, Structure

_EXAMPLE = "us(AVISIT | USUBJID)"


@dataclass(frozen=True)
class CovarianceTerm:
    """`visits` is one column, or the coordinates of `sp_exp`."""

    structure: Structure
    visits: tuple[str, ...]
    subject: str
    group: str | None

    @property
    def spatial(self) -> bool:
        return self.structure == "sp_exp"

    @property
    def columns(self) -> list[str]:
        return [*self.visits, *([self.group] if self.group else []), self.subject]

    def __str__(self) -> str:
        right = " / ".join(map(name_text, self.columns[len(self.visits) :]))
        return f"{self.structure}({', '.join(map(name_text, self.visits))} | {right})"


def _is_term(node: Node) -> bool:
    return isinstance(node, Call) and node.function in STRUCTURES


def _is_other_spatial(node: Node) -> bool:
    """As mmrm's sp_gau is."""
    return isinstance(node, Call) and node.function.startswith("sp_") and not _is_term(node)


def has_covariance_term(formula: str) -> bool:
    return any(map(_is_term, walk(parse(formula))))


def _without_terms(node: Node, found: list[Node]) -> Node | None:
    match node:
        case Call("+" | "-" as sign, (left, right)):
            first = _without_terms(left, found)
            second = _without_terms(right, found) if sign == "+" else right
            if second is None or (first is None and sign == "+"):
                return first or second
            return call(sign, second) if first is None else call(sign, first, second)
        case _ if _is_term(node):
            found.append(node)
            return None
    return node


def _read(node: Node) -> CovarianceTerm:
    match node:
        case Call(structure, (*others, Call("|", (last, right)))) if structure in STRUCTURES:
            grouped = isinstance(right, Call) and right.function == "/"
            parts = [
                *others,
                last,
                *(right.arguments if isinstance(right, Call) and grouped else [right]),
            ]
            names = [part.name for part in parts if isinstance(part, Name)]
            if len(set(names)) == len(parts) and (structure == "sp_exp" or not others):
                visits, group = tuple(names[: len(others) + 1]), names[-2] if grouped else None
                return CovarianceTerm(
                    STRUCTURES[STRUCTURES.index(structure)], visits, names[-1], group
                )
    raise InputError(
        f"The covariance term {deparse(node)!r} must name different columns, as {_EXAMPLE} does, "
        "or us(AVISIT | TRT / USUBJID) for one covariance in each arm. Only sp_exp takes several "
        f"coordinates. The structures are {listed(STRUCTURES)}."
    )


def split_formula(formula: str, covariance: str | None) -> tuple[str, CovarianceTerm]:
    """The fixed part, and the term, which is either in the formula or given as `covariance`."""
    tree, found = parse(formula), list[Node]()
    if not (isinstance(tree, Call) and tree.function == "~" and len(tree.arguments) == 2):
        raise InputError(
            f"The formula {formula!r} needs a response, a '~' and terms, as in "
            f"'CHG ~ BASE + TRT * AVISIT + {_EXAMPLE}'."
        )
    fixed = call("~", tree.arguments[0], _without_terms(tree.arguments[1], found) or Literal(1.0))
    if covariance is not None:
        if not isinstance(covariance, str):
            raise InputError(f"covariance must be text, such as {_EXAMPLE!r}.")
        found.append(parse(covariance.strip().removeprefix("~")))
    if inner := [deparse(node) for node in walk(fixed) if _is_term(node)]:
        raise InputError(f"{inner[0]} is part of another term. Add it on its own, with '+'.")
    if spatial := [node for node in walk(fixed) if _is_other_spatial(node)]:
        raise InputError(
            f"{deparse(spatial[0])} is a covariance structure that is not offered. The one spatial "
            f"structure is sp_exp, and the structures are {listed(STRUCTURES)}."
        )
    if len(found) != 1:
        raise InputError(
            f"An MMRM needs one covariance term, such as '+ {_EXAMPLE}', but {formula!r} is given "
            f"{len(found) or 'none'}. The structures are {listed(STRUCTURES)}."
        )
    return deparse(fixed), _read(found[0])
