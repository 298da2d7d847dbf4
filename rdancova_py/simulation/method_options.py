"""A method's name with options, as in 'joint_flexible(shift_prior=1, vcov=HC3)'."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from rdancova_py.analyses.joint.options import JointOptions
from rdancova_py.messages import InputError, chosen_from

EXAMPLE = "joint_flexible(shift_prior=1, vcov=HC3)"
_OPTIONS = tuple(vars(JointOptions()))
_CALL = re.compile(r"([^()]*)\(([^()]*)\)\s*")


def method_name(text: str) -> str:
    """What comes before any parentheses."""
    return text.partition("(")[0].strip() if isinstance(text, str) else text


def given_options(text: str, known: Sequence[str], example: str) -> dict[str, Any]:
    """The options in the parentheses after the name."""
    if not isinstance(text, str) or not {"(", ")"} & set(text):
        return {}
    call = _CALL.fullmatch(text)
    pairs = [part.split("=") for part in call[2].split(",") if part.strip()] if call else []
    if call is None or any(len(pair) != 2 for pair in pairs):
        raise InputError(f"Cannot read the method {text!r}. Write it as in {example!r}.")
    given = {chosen_from("option", key.strip(), known): _value(own) for key, own in pairs}
    if len(given) < len(pairs):
        raise InputError(
            f"The method {text!r} has an option twice. List the method once for each value."
        )
    return given


def split_options(text: str) -> tuple[str, JointOptions]:
    return method_name(text), JointOptions(**given_options(text, _OPTIONS, EXAMPLE))


def _value(text: str) -> Any:
    word = text.strip().strip("'\"")
    try:
        return float(word)
    except ValueError:
        return {"true": True, "false": False, "none": None}.get(word.casefold(), word)


def with_options(name: str, options: Mapping[str, object]) -> str:
    """One spelling for each method, since results and checkpoints know it by this text."""
    given = [f"{key}={str(own).removesuffix('.0')}" for key, own in options.items()]
    return f"{name}({', '.join(given)})" if given else name
