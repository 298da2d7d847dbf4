"""`previous(CHG)` in a discontinuation formula, which stands for a column of its own."""

from collections.abc import Sequence

from rdancova_py.formula.deparse import deparse, name_text
from rdancova_py.formula.syntax import Call, Name, Node, call, calls, parse, walk
from rdancova_py.formula.terms import Formula, read_formula
from rdancova_py.messages import InputError


def previous_column(outcome: Formula) -> str:
    return f"previous({outcome.response})"


def as_written(text: str, outcome: Formula) -> str:
    """A formula or a term's name, without the backticks around that column."""
    return text.replace(name_text(previous_column(outcome)), previous_column(outcome))


def read_formulas(outcome: str, discontinuation: str, available: Sequence[str]) -> list[Formula]:
    if calls(parse(outcome), "previous"):
        raise InputError(
            "previous() belongs in the discontinuation formula only. In the outcome, earlier "
            "visits act through the covariance."
        )
    first = read_formula(outcome, available)
    response, column = first.variables[first.response], previous_column(first)
    spellings = {deparse(response)}
    if isinstance(response, Call) and response.function in ("I", "("):
        spellings.add(deparse(response.arguments[0]))

    def rewritten(node: Node) -> Node:
        if not isinstance(node, Call):
            return node
        if node.function != "previous":
            return call(node.function, *map(rewritten, node.arguments), keywords=node.keywords)
        if len(node.arguments) != 1 or deparse(node.arguments[0]) not in spellings:
            raise InputError(f"{deparse(node)} must take the outcome's response: write {column}.")
        return Name(column)

    tree = rewritten(parse(discontinuation))
    second = read_formula(deparse(tree), [*available, *[column] * (Name(column) in walk(tree))])
    sources = first.reads[first.response]
    if len(sources) == 1 and sources[0] in second.columns(second.predictors):
        raise InputError(
            f"{discontinuation!r} uses the outcome of the same visit, which lost subjects do not "
            f"have. Write {column} for the visit before."
        )
    return [first, second]
