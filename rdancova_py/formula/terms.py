"""Split a formula into its variables and terms. formulaic expands the term algebra.

formulaic sees each variable as a placeholder (`v0`, `v1`, ...), never the user's text.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from formulaic.parser import DefaultFormulaParser

from rdancova_py.formula.columns import require_column
from rdancova_py.formula.deparse import deparse
from rdancova_py.formula.evaluate import columns_in
from rdancova_py.formula.syntax import Call, Literal, Name, Node, parse, walk
from rdancova_py.messages import InputError, Note

MAX_PRODUCTS = 20_000
# R breaks a longer expression over lines, and the breaks end up in its term names.
MAX_VARIABLE_LENGTH = 480

Term = tuple[str, ...]


@dataclass(frozen=True)
class Formula:
    """Variables are keyed by R's spelling of them, in order of appearance, the response first."""

    text: str
    variables: Mapping[str, Node]
    reads: Mapping[str, Sequence[str]]
    terms: tuple[Term, ...]
    intercept: bool
    notes: tuple[Note, ...]

    @property
    def response(self) -> str:
        return next(iter(self.variables))

    @property
    def offsets(self) -> list[str]:
        return [name for name, node in self.variables.items() if _is_offset(node)]

    @property
    def predictors(self) -> list[str]:
        """All variables on the right. As in R, one that was removed with '-' still counts."""
        return [name for name in self.variables if name != self.response or name in self.in_model]

    @property
    def in_model(self) -> list[str]:
        used = {*self.offsets, *(name for term in self.terms for name in term)}
        return [name for name in self.variables if name in used]

    def columns(self, variables: Sequence[str] | None = None) -> list[str]:
        names = self.variables if variables is None else variables
        return list(dict.fromkeys(column for name in names for column in self.reads[name]))


def read_formula(text: str, available: Sequence[str]) -> Formula:
    tree = parse(text)
    if not (isinstance(tree, Call) and tree.function == "~" and len(tree.arguments) == 2):
        raise InputError(
            f"The formula {text!r} needs a response, a '~' and terms, as in 'CHG ~ BASE + TRT'."
        )
    left, right = tree.arguments
    on_left = {part.name for part in walk(left) if isinstance(part, Name)}
    algebra = _Algebra([name for name in available if name not in on_left])
    algebra.variable(left)
    expanded = _expand(algebra.render(right, adding=True)[0])
    names = list(algebra.variables)
    reads = {name: columns_in(node, available) for name, node in algebra.variables.items()}
    for column in (column for columns in reads.values() for column in columns):
        require_column(column, available, f"used in {text!r}")
    if _is_offset(left):
        raise InputError(f"The response of {text!r} is an offset. Move it to the right of '~'.")

    terms, notes = [], []
    for positions in sorted(expanded, key=len):
        term = tuple(names[position] for position in positions)
        if any(_is_offset(algebra.variables[name]) for name in term):
            if len(term) > 1:
                raise InputError(
                    f"The term {':'.join(term)!r} crosses an offset, and R would drop it. "
                    "Add the offset on its own, with '+'."
                )
        elif positions == [0]:
            notes.append(Note(f"The response {term[0]!r} is also a term; as in R, it is left out."))
        else:
            terms.append(term)
    return Formula(
        deparse(tree), algebra.variables, reads, tuple(terms), algebra.intercept, tuple(notes)
    )


def without_column(formula: Formula, column: str, available: Sequence[str]) -> Formula:
    """Without the terms and offsets that read `column`."""

    def free(names: Sequence[str]) -> bool:
        return column not in formula.columns(names)

    if free(formula.in_model):
        return formula
    terms = [":".join(term) for term in formula.terms if free(term)]
    terms += [name for name in formula.offsets if free([name])]
    return with_terms(formula, terms, formula.intercept, available)


def with_terms(
    formula: Formula, terms: Sequence[str], intercept: bool, available: Sequence[str]
) -> Formula:
    right = " + ".join([*["0"] * (not intercept), *dict.fromkeys(terms)]) or "1"
    return read_formula(f"{formula.response} ~ {right}", available)


def _is_offset(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "offset"


def _expand(algebra: str) -> list[list[int]]:
    terms = DefaultFormulaParser(include_intercept=False).get_terms(algebra).root
    return [sorted(int(factor.expr[1:]) for factor in term.factors) for term in terms]


class _Algebra:
    """Rewrites the right-hand side for formulaic, and bounds the work before it is done."""

    NOTHING = "(v0 - v0)"

    def __init__(self, dot: Sequence[str]) -> None:
        self.dot = dot
        self.variables: dict[str, Node] = {}
        self.positions: dict[str, int] = {}
        self.intercept = True

    def variable(self, node: Node) -> str:
        name = deparse(node, as_term=True)
        if len(name.encode()) > MAX_VARIABLE_LENGTH:
            raise InputError(
                f"The expression {name[:60]!r}... is longer than the limit of "
                f"{MAX_VARIABLE_LENGTH} characters. Compute it as a column."
            )
        self.variables.setdefault(name, node)
        return f"v{self.positions.setdefault(name, len(self.positions))}"

    def render(self, node: Node, *, adding: bool | None) -> tuple[str, int]:
        """The algebra and a bound on its terms. `adding` is None inside an interaction."""
        match node:
            case Literal(value):
                if adding is None or value not in (0, 1):
                    raise InputError(
                        f"{deparse(node)} cannot stand as a term there. Use '+ 0' or '- 1' to drop "
                        "the intercept, I() around arithmetic, and backticks around a name."
                    )
                self.intercept = bool(value) == adding
                return self.NOTHING, 1
            case Name("."):
                self._bounded(len(self.dot) * 20)
                everything = " + ".join(self.variable(Name(name)) for name in self.dot)
                return (f"({everything})" if everything else self.NOTHING), len(self.dot)
            case Call("(" | "+", (inner,)):
                return self.render(inner, adding=adding)
            case Call("-", (inner,)):
                self.render(inner, adding=None if adding is None else not adding)
                return self.NOTHING, 1
            case Call("+" | "-" as operator, (left, right)):
                first, count = self.render(left, adding=adding)
                sign = adding if operator == "+" or adding is None else not adding
                second, more = self.render(right, adding=sign)
                return f"({first} {operator} {second})", self._bounded(count + more)
            case Call("^", (left, right)):
                return self._power(left, right)
            case Call(":" | "*" | "/" | "%in%" as operator, (left, right)):
                (first, count), (second, more) = self._operand(left), self._operand(right)
                bound = count * more + (0 if operator == ":" else count + more)
                if operator == "%in%":
                    within = sorted({position for term in _expand(second) for position in term})
                    operator, second = ":", ":".join(f"v{position}" for position in within)
                return f"({first} {operator} {second})", self._bounded(bound)
            case Call("|", (Literal(), _)):
                raise InputError(
                    f"Random effects such as {deparse(node)!r} are not supported. "
                    "Enter the grouping column as a factor."
                )
        return self.variable(node), 1

    def _operand(self, node: Node) -> tuple[str, int]:
        algebra, bound = self.render(node, adding=None)
        if " - " in algebra and not _expand(algebra):
            raise InputError(f"{deparse(node)!r} has no terms left to cross. Leave it out.")
        return algebra, bound

    def _power(self, base: Node, exponent: Node) -> tuple[str, int]:
        order = exponent.value if isinstance(exponent, Literal) else None
        if not isinstance(order, int | float) or order < 2 or order % 1 != 0:
            raise InputError(
                f"In a formula '^' crosses terms, and needs a whole number of 2 or more, not "
                f"{deparse(exponent)}. For a power of a column, use I(x^{deparse(exponent)})."
            )
        algebra, count = self._operand(base)
        times = min(int(order), count)
        return f"({algebra} ** {times})", self._bounded(count**times)

    def _bounded(self, products: int) -> int:
        if products > MAX_PRODUCTS:
            raise InputError(
                f"The formula is too large: expanding it takes more than {MAX_PRODUCTS:,} "
                "products of terms, which is the limit. Name the terms that you need."
            )
        return products


def at_one_visit(formula: Formula, visit: Sequence[str], available: Sequence[str]) -> Formula:
    """There the visit is a constant, so VISIT:TRT is TRT, and VISIT is the intercept."""
    terms = [[n for n in term if not set(formula.reads[n]) <= set(visit)] for term in formula.terms]
    if terms == [list(term) for term in formula.terms]:
        return formula
    kept = [*(":".join(term) for term in terms if term), *formula.offsets]
    return with_terms(formula, kept, formula.intercept or [] in terms, available)
