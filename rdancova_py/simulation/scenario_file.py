"""Scenarios and settings from a TOML file."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from rdancova_py.files import PathLike, read_toml
from rdancova_py.messages import InputError, quoted, suggestion
from rdancova_py.simulation.scenario import Scenario

SCENARIO_FORMAT = 1
SETTINGS = (
    *("methods", "n_trials", "n_resamples", "n_imputations", "seed", "rng", "sizes", "power"),
    *("level", "null", "alternative"),
)


def read_scenarios(path: PathLike) -> tuple[list[Scenario], dict[str, Any]]:
    content = read_toml(path, "scenario file")[0]
    try:
        return _interpret(content)
    except InputError as error:
        raise InputError(f"Cannot use {str(path)!r}: {error}") from None


def _interpret(content: dict[str, Any]) -> tuple[list[Scenario], dict[str, Any]]:
    number = content.pop("format", None)
    if number != SCENARIO_FORMAT:
        remedy = "Start it with 'format = 1'" if number is None else "Upgrade the package"
        raise InputError(f"its format number is {number or 'missing'}. {remedy}.")
    tables = content.pop("scenario", [])
    tables = tables if isinstance(tables, list) else [tables]
    if not tables or not all(isinstance(table, dict) for table in tables):
        raise InputError("it has no scenario. Put each under a line '[[scenario]]'.")
    _require_known(content, SETTINGS, "Above the first [[scenario]]")
    for table in tables:
        _require_known(table, [field.name for field in fields(Scenario)], "In a scenario")
    return [Scenario(**table) for table in tables], content


def _require_known(table: Mapping[str, Any], known: Collection[str], where: str) -> None:
    for key in table:
        if key not in known:
            raise InputError(
                f"the key {key!r} is not known.{suggestion(key, known)} {where} the keys are "
                f"{quoted(known)}."
            )
