"""Write expressions, names, text and numbers as R writes them. Term names are built from these."""

import math
import re
from collections.abc import Sequence

from rdancova_py.formula import syntax

_TIGHT = {"/", "^", ":", "%%", "%/%"}
_ESCAPES = {"\\": "\\\\", "\n": "\\n", "\t": "\\t", "\r": "\\r"}


def deparse(node: syntax.Node, *, as_term: bool = False) -> str:
    """In the name of a term R writes the integer 4L as 4."""
    if isinstance(node, syntax.Name):
        return name_text(node.name)
    if isinstance(node, syntax.Literal):
        text = _literal_text(node.value)
        return text.removesuffix("L") if as_term else text
    parts = [deparse(argument, as_term=as_term) for argument in node.arguments]
    if node.function == "(":
        return f"({parts[0]})"
    if node.function in syntax.UNARY and len(parts) == 1:
        return node.function + parts[0]
    if node.function in syntax.BINARY:
        return (node.function if node.function in _TIGHT else f" {node.function} ").join(parts)
    pairs = zip(node.keywords, parts, strict=True)
    named = (f"{key} = {part}" if key else part for key, part in pairs)
    return f"{node.function}({', '.join(named)})"


def name_text(name: str) -> str:
    reserved = name in syntax.RESERVED or name in syntax.CONSTANTS
    plain = re.fullmatch(syntax.IDENTIFIER, name) and not reserved
    return name if plain else string_text(name, quote="`")


def string_text(text: str, *, quote: str = '"') -> str:
    """A quoted R string that holds exactly `text`, whatever is in it."""

    def escaped(character: str) -> str:
        if character == quote:
            return "\\" + quote
        if character in _ESCAPES:
            return _ESCAPES[character]
        control = ord(character) < 32 or ord(character) == 127
        return f"\\{ord(character):03o}" if control else character

    return quote + "".join(map(escaped, text)) + quote


def _literal_text(value: float | int | bool | str | None) -> str:
    if value is None:
        return "NA"
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int):
        return f"{value}L"
    return string_text(value) if isinstance(value, str) else number_text(value)


def number_text(value: float, digits: int = 15, *, scipen: int = 0) -> str:
    return numbers_text([value], digits, scipen=scipen)[0]


def numbers_text(values: Sequence[float], digits: int, *, scipen: int = 0) -> list[str]:
    """Numbers in one shared notation, as R's `format(values, digits=)` has them, unpadded.

    Each shows at least `digits` significant digits, less trailing zeros. Fixed notation is used
    unless it is wider than scientific by more than `scipen`.
    """
    shapes = [_shape(value, digits) for value in values if math.isfinite(value)] or [(0, 1, 0)]
    decimals = max(max(0, significant - power - 1) for _, significant, power in shapes)
    whole = max(sign + max(power, 0) + 1 for sign, _, power in shapes)
    mantissa = max(significant for _, significant, _ in shapes) - 1
    fixed_width = whole + (decimals + 1 if decimals else 0)
    scientific_width = max(sign for sign, _, _ in shapes) + (mantissa + 6 if mantissa else 5)
    scientific_width += any(abs(power) >= 100 for _, _, power in shapes)
    style = f".{decimals}f" if fixed_width <= scientific_width + scipen else f".{mantissa}e"
    special = {math.inf: "Inf", -math.inf: "-Inf"}
    return [format(x + 0.0, style) if math.isfinite(x) else special.get(x, "NA") for x in values]


def _shape(value: float, digits: int) -> tuple[int, int, int]:
    """Width of the sign, significant digits needed, and power of ten."""
    mantissa, power = f"{abs(value):.{digits - 1}e}".split("e")
    return int(value < 0), max(1, len(mantissa.replace(".", "").rstrip("0"))), int(power)
