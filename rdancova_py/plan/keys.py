"""The keys of a plan's tables, and the type of value that each takes."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from enum import StrEnum
from typing import Any, NamedTuple, get_args, get_origin

from rdancova_py.formula.deparse import number_text
from rdancova_py.messages import InputError, chosen_from, quoted, require_number, suggestion
from rdancova_py.plan.mistakes import Mistakes, Place

_WORDS = {str: "text in quotes", int: "a whole number", float: "a number", bool: "true or false"}


class Key(NamedTuple):
    """`kind` is the type of one value, or None for any. `metavar` is the flag's, such as COLUMN."""

    kind: type | None = str
    many: bool = False
    required: bool = False
    metavar: str = ""


def keys_of(flags: type) -> dict[str, Key]:
    """Of a dataclass whose fields are a command's flags."""
    found = {}
    for own in fields(flags):
        annotation, option = get_args(own.type)[:2]
        is_union = type(None) in get_args(annotation)
        kind = get_args(annotation)[0] if is_union else annotation
        many = get_origin(kind) is list
        found[own.name] = Key(
            str if many else kind, many, own.default is MISSING, option.metavar or ""
        )
    return found


def _one(name: str, value: object, key: Key) -> object:
    kind, is_number = key.kind, type(value) in (int, float)
    if kind is None or (type(value) is kind and kind is not float):
        return value
    if issubclass(kind, StrEnum):
        return kind(chosen_from(name, value, [own.value for own in kind]))
    if kind is float and is_number:
        require_number(name, value)
        return float(value)  # type: ignore[arg-type]
    if kind is str and is_number and key.metavar in ("ARM", "LIST", "VISIT", "VISITS", "CELL"):
        return repr(value) if key.metavar == "LIST" else number_text(float(value))  # type: ignore[arg-type]
    if kind is str and key.metavar in ("LIST", "VISITS") and isinstance(value, list) and value:
        return ",".join(str(_one(name, item, key)) for item in value)
    what = _WORDS[kind] + ", or a list of such" * key.many
    raise InputError(f"{name} is {value!r}, but must be {what}.")


def read_keys(
    table: Mapping[str, Any],
    keys: Mapping[str, Key],
    place: Place,
    mistakes: Mistakes,
    hints: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """The values that are sound. `hints` has a remedy for keys that belong elsewhere."""
    found = {}
    for name, value in table.items():
        if name not in keys:
            hint = (hints or {}).get(name) or suggestion(name.replace("-", "_"), keys).strip()
            mistakes.add(
                place,
                name,
                f"It is not a key here. {hint or f'The keys are {quoted(keys, most=60)}.'}",
            )
            continue
        with mistakes.at(place, name):
            key = keys[name]
            items = value if isinstance(value, list) and key.many else [value]
            read = [_one(name, item, key) for item in items]
            found[name] = read if key.many else read[0]
    return found


def require_keys(
    given: Mapping[str, Any], keys: Mapping[str, Key], place: Place, mistakes: Mistakes
) -> None:
    for name, key in keys.items():
        if key.required and name not in given:
            mistakes.add(place, None, f"The key {name!r} is missing. Add it.")
