"""Read one analysis of a plan. Its keys are its command's flags, and a few of the plan's own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar, get_args

from rdancova_py.analyses import registered
from rdancova_py.analyses.joint.commands import number_list
from rdancova_py.analyses.joint.responders.scales import require_null_of_shares
from rdancova_py.flags.analysis import Analysis
from rdancova_py.flags.test import TestFlags
from rdancova_py.formula.deparse import deparse
from rdancova_py.formula.evaluate import FUNCTIONS
from rdancova_py.formula.syntax import BINARY, UNARY, Call, parse, walk
from rdancova_py.inference.options import TestOptions, level_slip
from rdancova_py.messages import InputError, chosen_from, quoted, require_count, suggestion
from rdancova_py.models.repeated.covariances import STRUCTURES
from rdancova_py.plan.keys import Key, keys_of, read_keys, require_keys
from rdancova_py.plan.mistakes import Mistakes, Place
from rdancova_py.plan.plan import Endpoint, Entry, Population, Role, Strategy, flag_of

Named = TypeVar("Named", Endpoint, Population)
_OWN = {
    "name": Key(required=True),
    "kind": Key(required=True),
    **{name: Key() for name in ("role", "title", "variable", "population")},
    "estimand": Key(None),
    "where": Key(metavar="CONDITION"),
    "at_visit": Key(metavar="VISIT"),
    "subgroups": Key(many=True, metavar="CONDITION"),
    "subgroup_minimum": Key(int, metavar="N"),
}
_AS_GIVEN = ("title", "where", "at_visit", "subgroup_minimum")
_ESTIMAND = {
    name: Key()
    for name in (
        "strategy",
        "treatment",
        "population",
        "variable",
        "intercurrent_events",
        "summary",
    )
}
_HINTS = {
    **dict.fromkeys(
        ("completed", "plot", "report", "to_r"), "A plan writes only its own four files."
    ),
    "validate": "Run the plan with --validate.",
    "endpoint": "To choose among the plan's endpoints, give its name as 'variable'.",
    "adjust": "Put the adjustment under a line '[[multiplicity]]'.",
    "file": "Put it under '[data]', or under an '[[endpoint]]'.",
    "visit": "To choose the visit, give 'at_visit'.",
    "reml": "REML is the default where there is a choice. For ML, write 'ml = true'.",
    "alpha": "Give the confidence level as 'level', or alpha under a line '[[multiplicity]]'.",
    "better": "Put it under '[data]', or under an '[[endpoint]]'.",
}
# An analysis gets these from [data] whenever it has such a flag, and the others if it needs them.
_ALWAYS = ("reference", "subject", "flag", "discontinued", "baseline", "rng")
_FUNCTIONS = (*FUNCTIONS, *STRUCTURES, "previous", "since")


def kinds() -> dict[str, type[Analysis]]:
    return {name: own for name, own in registered().items() if own.output == "result"}


def _kind(given: str) -> type[Analysis]:
    known = kinds()
    spelled = {name.replace(" ", "-"): name for name in known}
    if name := spelled.get(given.casefold().replace("_", "-").replace(" ", "-")):
        return known[name]
    if given in registered():
        raise InputError(
            f"{given!r} is no analysis of its own. Use 'fit', and run with --validate."
        )
    ends = {name.rpartition(" ")[2]: name for name in known}
    hint = f" Did you mean {ends[given]!r}?" if given in ends else suggestion(given, known)
    raise InputError(f"The kind {given!r} is unknown.{hint} The kinds are {quoted(known)}.")


def _chosen(key: str, name: str | None, among: Sequence[Named], section: str) -> Named:
    names = [own.name or "" for own in among]
    if name is None and len(among) == 1:
        return among[0]
    if not among:
        raise InputError(f"Define {name!r} under a line '[[{section}]]', with a name and a where.")
    if name is None:
        raise InputError(f"The plan has several {section}s. Give {key!r} one of {quoted(names)}.")
    if name not in names:
        raise InputError(
            f"No {section} is called {name!r}.{suggestion(name, names)} They are {quoted(names)}."
        )
    return among[names.index(name)]


def _estimand(given: object, place: Place, mistakes: Mistakes) -> dict[str, str]:
    own = read_keys(
        given if isinstance(given, dict) else {"strategy": given}, _ESTIMAND, place, mistakes
    )
    if (strategy := own.pop("strategy", None)) is not None:
        with mistakes.at(place, "estimand"):
            own["strategy"] = chosen_from(
                "The estimand's strategy", strategy.replace(" ", "_"), get_args(Strategy)
            )
    return own


def _check_form(name: str, value: Any, metavar: str) -> None:
    if metavar == "LIST":
        number_list(name, value)
    elif metavar == "N":
        least = 0 if name in ("seed", "warm_up") else 1 if name == "thinning" else 2
        require_count(name, value, least=least, most=2**31 - 1)
    elif metavar in ("FORMULA", "CONDITION", "TERMS"):
        tree = parse(value)
        if metavar == "FORMULA" and not (
            isinstance(tree, Call) and tree.function == "~" and len(tree.arguments) == 2
        ):
            raise InputError(
                f"{value!r} needs a response, a '~' and terms, as in 'CHG ~ BASE + TRT'."
            )
        for node in walk(tree):
            if isinstance(node, Call) and node.function not in (*_FUNCTIONS, *BINARY, *UNARY, "("):
                raise InputError(
                    f"The function in {deparse(node)} is not supported, and a plan runs no code."
                    f"{suggestion(node.function, _FUNCTIONS)} Compute it as a column of the data."
                )


def _flag_keys(kind: type[Analysis] | None) -> dict[str, Key]:
    """Without its kind, a key is a mistake only if no kind has it."""
    return {
        name: key if kind else Key(None)
        for own in ([kind] if kind else kinds().values())
        for name, key in keys_of(own).items()
        if key.metavar != "FILE"
    }


def _sound_values(
    table: Mapping[str, Any], keys: Mapping[str, Key], place: Place, mistakes: Mistakes
) -> dict[str, Any]:
    given = read_keys(table, keys, place, mistakes, _HINTS)
    for name, value in list(given.items()):
        before = len(mistakes.found)
        for item in value if keys[name].many else [value]:
            with mistakes.at(place, name):
                _check_form(name, item, keys[name].metavar)
        if len(mistakes.found) > before:
            del given[name]
    return given


def _with_choices(
    entry: Entry,
    given: Mapping[str, Any],
    endpoints: Sequence[Endpoint],
    populations: Sequence[Population],
    mistakes: Mistakes,
) -> Entry:
    """With its role, its endpoint and its population."""
    place, variable, population = entry.place, given.get("variable"), given.get("population")
    if "role" in given:
        with mistakes.at(place, "role"):
            entry = replace(entry, role=chosen_from("role", given["role"], get_args(Role)))
    with mistakes.at(place, "variable"):
        if endpoints[0].place.section == "data":
            entry = replace(entry, endpoint=endpoints[0], variable=variable)
        else:
            entry = replace(entry, endpoint=_chosen("variable", variable, endpoints, "endpoint"))
    if populations or population is not None:
        with mistakes.at(place, "population"):
            chosen = _chosen("population", population, populations, "population")
            entry = replace(entry, population=chosen)
    return entry


def _checked_flags(
    entry: Entry, kind: type[Analysis], given: Collection[str], mistakes: Mistakes
) -> dict[str, Any]:
    """Its flags, without those that its method has no use for. `given` are its own keys."""
    place, flags, keys = entry.place, dict(entry.flags), keys_of(kind)
    strategy = entry.estimand.get("strategy")
    if strategy and kind.estimands and strategy not in kind.estimands:
        text = f"{kind.command!r} estimates only {quoted(kind.estimands)}, and not {strategy!r}."
        mistakes.add(place, "estimand", text)
        flags.pop("estimand", None)
    # A flag that is missing has been reported, and stands in the way of no other's check.
    lacking = {name: None for name, key in keys.items() if key.required and name not in flags}
    for name in kind(**flags, **lacking).unused():
        if flags.pop(name, None) is not None and name in given:
            text = f"With this method, {name} would have no effect. Leave it out."
            mistakes.add(place, name, text)
    for name, check in kind(**flags, **lacking).checks().items():
        if name not in lacking and not (lacking and keys[name].metavar == "FORMULA"):
            with mistakes.at(place, name):
                check()
    if flags.get("threshold") is not None:
        with mistakes.at(place, "null"):
            require_null_of_shares(TestOptions(null=entry.test.get("null", 0.0)))
    return flags


def read_entry(
    place: Place,
    table: Mapping[str, Any],
    endpoints: Sequence[Endpoint],
    populations: Sequence[Population],
    shared: Mapping[str, object],
    mistakes: Mistakes,
) -> Entry:
    kind = None
    if isinstance(table.get("kind"), str):
        with mistakes.at(place, "kind"):
            kind = _kind(table["kind"])
    flag_keys, test_keys = _flag_keys(kind), keys_of(TestFlags)
    keys = flag_keys | test_keys | _OWN
    given = _sound_values(table, keys, place, mistakes)
    test = {name: given[name] for name in test_keys if name in given}
    for name, value in test.items():
        with mistakes.at(place, name):
            if name == "level" and value > 0 and (slip := level_slip(value)):
                raise InputError(slip)
            TestFlags(**{name: value}).keywords()

    words = {key: given[key] for key in _AS_GIVEN if key in given}
    words["subgroups"] = tuple(dict.fromkeys(given.get("subgroups", ())))
    words["estimand"] = _estimand(given.pop("estimand", {}), place, mistakes)
    entry = Entry(place, given.get("name", ""), kind, {}, test, None, None, **words)
    entry = _with_choices(entry, given, endpoints, populations, mistakes)

    endpoint, flags = entry.endpoint or endpoints[0], {k: given[k] for k in flag_keys if k in given}
    offered = {**endpoint.roles, **shared}
    if kind and not endpoint.makes_flag(flag_of(flags)):
        offered.pop("discontinued", None)
    for name, key in flag_keys.items():
        is_needed = key.required or (name == "better" and "threshold" in flags)
        if name in offered and (is_needed or name in _ALWAYS):
            flags.setdefault(name, offered[name])
    if "estimand" in flag_keys and "strategy" in entry.estimand:
        flags["estimand"] = entry.estimand["strategy"]
    require_keys({**table, **flags}, keys, place, mistakes)
    entry = replace(entry, flags=flags)
    return replace(entry, flags=_checked_flags(entry, kind, given, mistakes)) if kind else entry
