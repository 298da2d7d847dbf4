"""Read a plan's TOML, and find the mistakes that show without its data. Nothing in it is run."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from rdancova_py.files import PathLike, read_toml
from rdancova_py.flags import Stream
from rdancova_py.formula.syntax import parse
from rdancova_py.inference.multiplicity import Adjustment
from rdancova_py.inference.options import Better
from rdancova_py.messages import InputError, chosen_from, quoted, require_count, suggestion
from rdancova_py.plan.entries import read_entry
from rdancova_py.plan.keys import Key, read_keys, require_keys
from rdancova_py.plan.mistakes import Mistakes, Place, key_lines
from rdancova_py.plan.plan import PLAN_FORMAT, Endpoint, Entry, Family, Hypothesis, Plan, Population

_SECTIONS = ("endpoint", "population", "analysis", "multiplicity")
_TOP = {"format": Key(int), "title": Key(), "seed": Key(int), "rng": Key(Stream), "data": Key(None)}
_TOP |= {name: Key(None) for name in _SECTIONS}
_CONDITION = Key(metavar="CONDITION")
READING = {name: Key() for name in ("table", "encoding", "delimiter", "decimal")}
READING |= {
    "skip": Key(int),
    "missing": Key(many=True, metavar="CELL"),
    "text": Key(many=True),
    "labels": Key(bool),
}
_BOTH = {name: Key() for name in ("treatment", "subject", "flag", "baseline")}
_BOTH |= {
    **READING,
    "reference": Key(metavar="ARM"),
    "better": Key(),
    "where": _CONDITION,
    "discontinued": _CONDITION,
}
_FILE = {**_BOTH, "file": Key(required=True), "visit": Key()}
ADAM = {name: Key(required=True) for name in ("bds", "adsl", "param")}
ADAM |= {"visit": Key(None, required=True), "discontinued": _CONDITION._replace(required=True)}
ADAM |= dict.fromkeys(
    ("population", "last_dose_day", "on_treatment", "analysis_flag", "where"), _CONDITION
)
ADAM |= {"discontinued_from": Key(None), "observed_types": Key(many=True)}
_ADAM = {**_BOTH, **ADAM, "adsl_table": Key()}
_NAMED = {"name": Key(required=True), "label": Key()}


def read_plan(path: PathLike) -> Plan:
    """A file that is no plan at all is refused. Other mistakes are gathered in the result."""
    return plan_from(path, *read_toml(path, "plan"))


def plan_from(path: PathLike, content: Mapping[str, Any], text: str, data: bytes) -> Plan:
    """`content` is the TOML in `text`, and `data` its bytes."""
    if type(number := content.get("format")) is not int or number > PLAN_FORMAT or number < 1:
        newer = type(number) is int and number > PLAN_FORMAT
        remedy = "Upgrade the package" if newer else f"Start it with 'format = {PLAN_FORMAT}'"
        shown = "missing" if number is None else repr(number)
        raise InputError(f"Cannot use {str(path)!r}: its format number is {shown}. {remedy}.")
    mistakes = Mistakes(key_lines(text))
    top = read_keys(content, _TOP, Place(), mistakes)
    with mistakes.at(Place(), "seed"):
        require_count("seed", top.get("seed", 0), least=0, most=2**31 - 1)
    tables = {name: list(_tables(name, top.get(name, []), mistakes)) for name in _SECTIONS}
    endpoints = _endpoints(top.get("data", {}), tables["endpoint"], mistakes)
    populations = [_population(*own, mistakes) for own in tables["population"]]
    shared = {"rng": top["rng"]} if "rng" in top else {}
    entries = [
        read_entry(*own, endpoints, populations, shared, mistakes) for own in tables["analysis"]
    ]
    if not entries:
        mistakes.add(
            Place(), None, "The plan has no analysis. Put each under a line '[[analysis]]'."
        )
    elif not any(own.role for own in entries):
        entries[0] = replace(entries[0], role="primary")
    return Plan(
        Path(path).expanduser(),
        hashlib.sha256(data).hexdigest(),
        top.get("title", "Efficacy analyses"),
        top.get("seed", 0),
        tuple(endpoints),
        tuple(populations),
        tuple(entries),
        tuple(
            own for table in tables["multiplicity"] if (own := _family(*table, entries, mistakes))
        ),
        mistakes,
    )


def _tables(
    section: str, given: object, mistakes: Mistakes
) -> Iterator[tuple[Place, dict[str, Any]]]:
    names = set()
    for at, table in enumerate(given if isinstance(given, list) else [given]):
        if not isinstance(table, dict):
            mistakes.add(Place(), section, f"Put each {section} under a line '[[{section}]]'.")
            continue
        name = table.get("name")
        place = Place(section, at, name if isinstance(name, str) else None)
        if place.name is not None and (not place.name.strip() or place.name in names):
            mistakes.add(place, "name", f"Give each {section} a name of its own.")
        names.add(place.name)
        yield place, table


def _endpoints(
    data: object, tables: list[tuple[Place, dict[str, Any]]], mistakes: Mistakes
) -> list[Endpoint]:
    if not isinstance(data, dict):
        mistakes.add(Place(), "data", "Put the keys of the data under a line '[data]'.")
        data = {}
    found = []
    for place, table in tables or [(Place("data"), {})]:
        is_adam = "file" not in {**data, **table} and bool(
            {"bds", "adsl", "param"} & {*data, *table}
        )
        keys = _ADAM if is_adam else _FILE
        hints = dict.fromkeys(
            _ADAM, "It belongs to ADaM files: give bds and adsl in place of file."
        )
        hints["population"] = "Define it under '[[population]]', with a name and a where."
        common = read_keys(data, keys, Place("data"), mistakes, hints)
        own = read_keys(table, keys | _NAMED, place, mistakes, hints)
        require_keys({**data, **table}, keys | (_NAMED if tables else {}), place, mistakes)
        for at, values in ((Place("data"), common), (place, own)):
            for name in (name for name in values if keys.get(name, Key()).metavar == "CONDITION"):
                with mistakes.at(at, name):
                    parse(values[name])
            if "better" in values:
                with mistakes.at(at, "better"):
                    values["better"] = chosen_from("better", values.pop("better"), get_args(Better))
        found.append(Endpoint(place, own.pop("name", None), own.pop("label", None), common | own))
    return found


def _population(place: Place, table: Mapping[str, Any], mistakes: Mistakes) -> Population:
    own = read_keys(table, {**_NAMED, "where": _CONDITION}, place, mistakes)
    require_keys(table, _NAMED, place, mistakes)
    with mistakes.at(place, "where"):
        parse(own.get("where", "TRUE"))
    return Population(place, own.get("name", ""), own.get("label"), own.get("where"))


def _hypothesis(
    given: object, place: Place, names: list[str], mistakes: Mistakes
) -> Hypothesis | None:
    table = given if isinstance(given, dict) else {"analysis": given}
    keys = {"analysis": Key(required=True), "arm": Key(metavar="ARM")}
    own = read_keys(table, keys, place, mistakes)
    require_keys(table, keys, place, mistakes)
    if "analysis" in own and own["analysis"] not in names:
        hint = suggestion(own["analysis"], names) or f" They are {quoted(names)}."
        mistakes.add(place, "hypotheses", f"No analysis is called {own['analysis']!r}.{hint}")
    return Hypothesis(**own) if own.get("analysis") in names else None


def _family(
    place: Place, table: Mapping[str, Any], entries: list[Entry], mistakes: Mistakes
) -> Family | None:
    keys = {"method": Key(required=True), "hypotheses": Key(None, many=True), "alpha": Key(float)}
    hints = {
        "order": "List them in order under 'hypotheses'.",
        "level": "Give the chance of a false rejection as 'alpha', such as 0.05.",
    }
    settings = read_keys(table, keys, place, mistakes, hints)
    require_keys(table, keys, place, mistakes)
    names = [entry.name for entry in entries]
    given = settings.get("hypotheses", [entry.name for entry in entries if entry.role == "primary"])
    hypotheses = [found for item in given if (found := _hypothesis(item, place, names, mistakes))]
    for at, each in enumerate(hypotheses):
        if (kind := entries[names.index(each.analysis)].kind) and not kind.has_one_effect:
            text = f"{each.analysis!r} has no one effect to test. Name another analysis."
            mistakes.add(place, "hypotheses", text)
        earlier = {other.arm for other in hypotheses[:at] if other.analysis == each.analysis}
        if earlier and (each.arm is None or earlier & {None, each.arm}):
            text = f"A hypothesis of {each.analysis!r} is named twice. Name each once."
            mistakes.add(place, "hypotheses", text)
    if not given:
        mistakes.add(
            place, "hypotheses", "The family is empty. List its analyses, or make one primary."
        )
    if not 0 < (alpha := settings.get("alpha", 0.05)) < 1:
        mistakes.add(place, "alpha", "It must lie between 0 and 1, as in 0.05.")
    elif alpha >= 0.5:
        text = (
            f"alpha is {alpha:g}, but it is the chance of a false rejection, and not a confidence "
            f"level. Did you mean {1 - alpha:g}?"
        )
        mistakes.add(place, "alpha", text)
    if "method" in settings:
        with mistakes.at(place, "method"):
            method = chosen_from("method", settings["method"], get_args(Adjustment))
            if method == "dunnett" and len({each.analysis for each in hypotheses}) > 1:
                raise InputError(
                    "Dunnett's test takes its correlation from one analysis. Name one under "
                    "'hypotheses', or use Holm's method."
                )
            return Family(place, method, tuple(hypotheses), settings.get("alpha"))
    return None
