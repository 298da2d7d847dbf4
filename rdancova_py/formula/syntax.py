"""Parse a small subset of R into a tree, with R's operator precedence."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from rdancova_py.messages import InputError

MAX_CHARACTERS = 5_000
MAX_NESTING = 40
MAX_CHAIN = 150


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Literal:
    """A constant. `int` is R's `2L`, and `None` is `NA`."""

    value: float | int | bool | str | None


@dataclass(frozen=True)
class Call:
    """A function call, an operator or parentheses, as in R. `keywords` has '' for none."""

    function: str
    arguments: tuple["Node", ...]
    keywords: tuple[str, ...]
    depth: int


Node = Name | Literal | Call

BINARY = {
    "~": 1,
    "|": 2,
    "&": 3,
    **dict.fromkeys(["==", "!=", "<", ">", "<=", ">="], 5),
    "+": 6,
    "-": 6,
    "*": 7,
    "/": 7,
    **dict.fromkeys(["%in%", "%%", "%/%"], 8),
    ":": 9,
    "^": 11,
}
UNARY = {"~": 1, "!": 4, "-": 10, "+": 10}
_COMPARISON = BINARY["=="]

CONSTANTS = {"TRUE": True, "FALSE": False, "NA": None, "Inf": math.inf}
RESERVED = frozenset(
    {"if", "else", "repeat", "while", "function", "for", "in", "next", "break", "NULL", "NaN"}
    | {"NA_integer_", "NA_real_", "NA_character_", "NA_complex_", "..."}
)
IDENTIFIER = r"(?:[^\W\d_]|\.(?![0-9]))[\w.]*"

_TOKEN = re.compile(
    rf"""
      (?P<space>\s+)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
    | (?P<name>{IDENTIFIER}(?:::{IDENTIFIER})?)
    | (?P<quoted>`(?:[^`\\]|\\.)+`)
    | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | (?P<symbol><-|->|&&|\|\||%[^%\s]*%|\*\*|[=!<>]=|[-+*/^:~()<>&|!,=])
    """,
    re.VERBOSE | re.DOTALL,
)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", '"': '"', "'": "'", "`": "`"}
_HINTS = {
    "<-": "R reads '<-' as assignment; for a comparison write '< -'",
    "&&": "use '&', which works row by row",
    "||": "use '|', which works row by row",
    "=": "use '==' to compare",
    "$": "name the column alone, without the data frame",
    "[": "indexing is not supported; add the column to the data",
    "_": "put a name that starts with an underscore in backticks",
    **dict.fromkeys("\"'`", "this quote is never closed"),
    **dict.fromkeys(
        "“”„‘’", "these are curly quotes, as from a word processor; type straight ones"
    ),
}


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    position: int


def call(function: str, *arguments: Node, keywords: tuple[str, ...] = ()) -> Call:
    depth = 1 + max((part.depth for part in arguments if isinstance(part, Call)), default=0)
    if depth > MAX_CHAIN:
        raise InputError(
            f"The formula chains more than {MAX_CHAIN} operations, which is the limit. "
            "Compute some of them as columns, or use '.' for all other columns."
        )
    return Call(function, arguments, keywords or ("",) * len(arguments), depth)


def walk(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node, Call):
        for argument in node.arguments:
            yield from walk(argument)


def calls(node: Node, function: str) -> bool:
    return any(isinstance(part, Call) and part.function == function for part in walk(node))


def parse(text: str) -> Node:
    if not isinstance(text, str):
        raise InputError(
            f"A formula must be text, such as 'CHG ~ BASE + TRT', not {type(text).__name__}."
        )
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"The formula has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}. "
            "Compute some of its terms as columns."
        )
    parser = _Parser(text)
    tree = parser.expression(0)
    parser.expect("")
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(self._scan())
        self.at = 0
        self.nesting = 0

    def _scan(self) -> Iterator[_Token]:
        position = 0
        while position < len(self.text):
            match = _TOKEN.match(self.text, position)
            if match is None:
                raise self._unexpected(_Token("symbol", self.text[position], position))
            if match.lastgroup != "space":
                yield _Token(str(match.lastgroup), "^" if match[0] == "**" else match[0], position)
            position = match.end()
        yield _Token("end", "", position)

    def _unexpected(self, token: _Token) -> InputError:
        shown = self.text if len(self.text) <= 200 else self.text[:200] + "..."
        if token.kind == "end":
            return InputError(
                f"Cannot read {shown!r}: it ends too early. Look for a missing term or parenthesis."
            )
        hint = _HINTS.get(token.text, "look for a missing operator, or put the name in backticks")
        if token.text.startswith("%"):
            hint = "the supported operators of this kind are %in%, %% and %/%"
        return InputError(
            f"Cannot read {shown!r}: {token.text!r} at character {token.position + 1} "
            f"is not allowed there ({hint})."
        )

    def _next(self) -> _Token:
        token = self.tokens[self.at]
        self.at = min(self.at + 1, len(self.tokens) - 1)
        return token

    def _peek(self, ahead: int = 0) -> str:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)].text

    def expect(self, text: str) -> None:
        token = self._next()
        if token.text != text:
            raise self._unexpected(token)

    def expression(self, weakest: int) -> Node:
        """Read operators that bind at least as tightly as `weakest`."""
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise InputError(
                f"The formula is nested more than {MAX_NESTING} deep, which is the limit. "
                "Compute the inner parts as columns."
            )
        left = self._operand()
        while (strength := BINARY.get(self._peek(), -1)) >= weakest:
            operator = self._next().text
            left = call(operator, left, self.expression(strength + (operator != "^")))
            if strength == _COMPARISON == BINARY.get(self._peek()):
                raise self._unexpected(self._next())
        self.nesting -= 1
        return left

    def _operand(self) -> Node:
        token = self._next()
        if token.text in UNARY:
            return call(token.text, self.expression(UNARY[token.text] + 1))
        if token.text == "(":
            inner = self.expression(0)
            self.expect(")")
            return call("(", inner)
        if token.kind == "number":
            value = float(token.text.removesuffix("L"))
            integer = token.text.endswith("L") and value.is_integer() and value < 2**31
            return Literal(int(value) if integer else value)
        if token.kind == "text":
            return Literal(self._unquote(token))
        if token.kind == "quoted":
            return Name(self._unquote(token))
        if token.kind != "name":
            raise self._unexpected(token)
        if token.text in CONSTANTS:
            return Literal(CONSTANTS[token.text])
        if token.text in RESERVED:
            raise InputError(
                f"{token.text!r} is a reserved word in R, and not supported in a formula. "
                "If it names a column, put it in backticks."
            )
        return self._call(token.text) if self._peek() == "(" else Name(token.text)

    def _call(self, function: str) -> Call:
        self.expect("(")
        arguments: list[Node] = []
        keywords = []
        while self._peek() != ")":
            if arguments:
                self.expect(",")
            keyword = ""
            if self.tokens[self.at].kind == "name" and self._peek(1) == "=":
                keyword = self._next().text
                self.expect("=")
            keywords.append(keyword)
            arguments.append(self.expression(0))
        self.expect(")")
        return call(function, *arguments, keywords=tuple(keywords))

    def _unquote(self, token: _Token) -> str:
        def character(escape: re.Match[str]) -> str:
            if escape[1] in _ESCAPES:
                return _ESCAPES[escape[1]]
            if len(escape[1]) > 1 and not 0xD800 <= int(escape[1][1:], 16) <= 0xDFFF:
                return chr(int(escape[1][1:], 16))
            raise InputError(
                f"The escape '{escape[0]}' in {token.text} is not supported. "
                "Write a backslash as '\\\\', and other characters as themselves."
            )

        return re.sub(r"\\(u[0-9a-fA-F]{4}|.)", character, token.text[1:-1], flags=re.DOTALL)
