"""The mistakes of a plan that show only beside its data. Nothing is fitted."""

from collections.abc import Sequence

from rdancova_py.analyses.reference_based.strategies import strategy_named
from rdancova_py.flags.test import TestFlags
from rdancova_py.formula.columns import column_names
from rdancova_py.formula.deparse import string_text
from rdancova_py.formula.syntax import Name, parse, walk
from rdancova_py.inference.options import TestOptions, find_label
from rdancova_py.messages import InputError, quoted, suggestion
from rdancova_py.plan.checking_subjects import check_values, check_visits
from rdancova_py.plan.data import Tables
from rdancova_py.plan.keys import keys_of
from rdancova_py.plan.mistakes import Mistakes, Place
from rdancova_py.plan.plan import Endpoint, Entry, Family, Plan
from rdancova_py.plan.roles import roles_and_table
from rdancova_py.plan.subgroups import subgroup_levels
from rdancova_py.plan.subjects import Subjects
from rdancova_py.trial.arms import is_control
from rdancova_py.trial.conditions import truth_for_each
from rdancova_py.trial.headers import names_in
from rdancova_py.trial.table import Table

_EXPRESSIONS = ("FORMULA", "CONDITION", "TERMS")
# With a mistake in one of these keys, an analysis's subjects and visits cannot be laid out.
_PLACING = {"outcome", "imputation", "discontinuation", "treatment", "subject", "visit", "wide"}
_PLACING |= {"discontinued", "flag", "baseline"}


def _require_columns(
    names: Sequence[str], available: Sequence[str], place: Place, key: str, mistakes: Mistakes
) -> None:
    folded = {own.casefold() for own in available}
    for name in names:
        if name.casefold() not in folded:
            hint = suggestion(name, available) or f" Its columns are {quoted(available, most=40)}."
            mistakes.add(place, key, f"The data have no column {name!r}.{hint}")


def _place_of(endpoint: Endpoint, key: str, mistakes: Mistakes) -> Place:
    own = endpoint.place
    return own if (own.section, own.number, key) in mistakes.lines else Place("data")


def check_data(plan: Plan, tables: Tables) -> list[Endpoint]:
    """Of the files, the endpoints and the populations. It gives the endpoints that can be used."""
    mistakes, sound = plan.mistakes, []
    for endpoint in plan.endpoints:
        files = [key for key in ("file", "bds", "adsl") if key in endpoint.data]
        unread = bool(mistakes.of(endpoint.place) or mistakes.of(Place("data")))
        before = len(mistakes.found)
        for key in files:
            with mistakes.at(_place_of(endpoint, key, mistakes), key):
                tables.file(endpoint, key)
        if unread or len(mistakes.found) > before:
            continue
        with mistakes.at(endpoint.place, None):
            available = column_names(tables.of_endpoint(endpoint).frame)
            keys = ["treatment", "subject", "baseline"]
            keys += ["flag"] * ("discontinued" not in endpoint.roles)
            keys += ["visit"] * (not endpoint.is_adam)
            for key in (key for key in keys if key in endpoint.data):
                place = _place_of(endpoint, key, mistakes)
                _require_columns([endpoint.data[key]], available, place, key, mistakes)
            if len(mistakes.found) == before:
                sound.append(endpoint)
    for endpoint in sound:
        used = (own.population for own in plan.entries if own.endpoint is endpoint)
        for population in dict.fromkeys(filter(None, used)):
            if not mistakes.of(population.place):
                with mistakes.at(population.place, "where"):
                    tables.of_population(endpoint, population)
    return sound


def subjects_of(entry: Entry, plan: Plan, tables: Tables) -> Subjects:
    roles, table = roles_and_table(entry, tables.of_entry(entry), plan.entries)
    made = entry.where, entry.flags.get("discontinued"), repr(entry.flags.get("wide"))
    reference = entry.flags.get("reference")
    key = entry.endpoint, entry.population, roles, made, reference
    endpoint = entry.endpoint
    assert endpoint
    return tables.once(key, lambda: Subjects(table, roles, reference, tables.sole_visit(endpoint)))


def _check_names(entry: Entry, table: Table, mistakes: Mistakes) -> None:
    assert entry.kind
    flags, place, available = entry.flags, entry.place, column_names(table.frame)
    if "discontinued" in flags:
        available += filter(None, [*names_in(flags.get("discontinuation"))[:1], flags.get("flag")])
    if "wide" in flags:
        available += [own.partition("=")[0].strip() for own in flags["wide"]]
        visits = [flags["visit"]] if "visit" in flags else names_in(flags.get("imputation"))
        available += [*visits, *(f"{own}N" for own in visits)]
    for name, key in keys_of(entry.kind).items():
        for value in flags.get(name, ()) if key.many else [flags[name]] if name in flags else ():
            if key.metavar == "COLUMN" and name != "row_weights":
                _require_columns([value], available, place, name, mistakes)
            elif key.metavar in (*_EXPRESSIONS, "COLUMN"):
                _require_columns(names_in(value), available, place, name, mistakes)
    for own in entry.subgroups:
        _require_columns(
            [own] if own in available else names_in(own), available, place, "subgroups", mistakes
        )
    if (
        "strategy" in flags
        and strategy_named(flags["strategy"]) is None
        and flags["strategy"].casefold() not in map(str.casefold, available)
    ):
        text = (
            f"The strategy {flags['strategy']!r} is neither MAR, JR, CR, CIR, LMCF or RTB, nor a "
            "column."
        )
        mistakes.add(place, "strategy", text)
    used = {own.casefold() for own in names_in(flags.get("outcome"))}
    is_explicit = "outcome" in flags and Name(".") not in walk(parse(flags["outcome"]))
    if is_explicit and "treatment" in flags and flags["treatment"].casefold() not in used:
        mistakes.add(place, "outcome", f"It lacks the treatment {flags['treatment']!r}. Add it.")
    for name in (name for name in flags.get("by", ()) if is_explicit):
        if name.casefold() not in used and name.casefold() in map(str.casefold, available):
            mistakes.add(place, "by", f"The outcome's formula lacks {name!r}. Add it.")
    compared = {own.casefold() for own in (flags.get("treatment", ""), *flags.get("by", ()))}
    for name in (name for name in entry.subgroups if name.casefold() in compared):
        text = f"{name!r} must vary for this analysis, so it cannot define subgroups. Leave it out."
        mistakes.add(place, "subgroups", text)
    if "discontinued" in flags and not mistakes.of(place):
        with mistakes.at(place, "discontinued"):
            truth_for_each(flags["discontinued"], table.frame, "discontinued", "the data")


def _check_entry(entry: Entry, plan: Plan, tables: Tables) -> None:
    mistakes, place, table = plan.mistakes, entry.place, None
    assert entry.kind
    with mistakes.at(place, "where"):
        table = tables.of_entry(entry)
    if table is None:
        return
    _check_names(entry, table, mistakes)
    if any(own.key is None or own.key in _PLACING for own in mistakes.of(place)):
        return
    with mistakes.at(place, None):
        subjects = subjects_of(entry, plan, tables)
        if not subjects.roles.visit and entry.kind(**entry.flags).takes_visits():
            raise InputError(
                f"{entry.kind.command!r} needs a row for each subject and visit, and the data "
                "have one a subject."
            )
        check_values(entry, subjects, mistakes)
        check_visits(entry, subjects, mistakes)
        if not any(own.key == "subgroups" for own in mistakes.of(place)):
            for own in entry.subgroups:
                with mistakes.at(place, "subgroups"):
                    subgroup_levels(subjects, own)
        _check_arms(entry, plan, list(subjects.arms.levels))


def _check_arms(entry: Entry, plan: Plan, arms: list[str]) -> None:
    assert entry.endpoint
    mistakes, place = plan.mistakes, entry.place
    inherited = (place.section, place.number, "reference") not in mistakes.lines
    with mistakes.at(
        _place_of(entry.endpoint, "reference", mistakes) if inherited else place, "reference"
    ):
        find_label(entry.flags.get("reference", arms[0]), arms, "reference")
    controls = [arm for arm in arms if is_control(arm)]
    is_unnamed = "better" in entry.endpoint.data and "reference" not in entry.flags
    if is_unnamed and controls and arms[0] not in controls:
        text = (
            f"No reference is named, so {arms[0]!r} would be taken as the control, and its benefit "
            f"called harm. Add reference = {string_text(controls[0])}."
        )
        mistakes.add(_place_of(entry.endpoint, "better", mistakes), "better", text)
    with mistakes.at(place, "delta_arm"):
        for arm in entry.flags.get("delta_arm", ()):
            find_label(arm, arms, "arm")
    if any(own.key in ("comparison", "reference") for own in mistakes.found):
        return
    first = arms[find_label(entry.flags.get("reference", arms[0]), arms, "reference")]
    arms = [first, *(arm for arm in arms if arm != first)]
    with mistakes.at(place, "comparison"):
        test = TestOptions(**TestFlags(comparison=entry.test.get("comparison")).keywords())
        pairs = [(arms[arm], arms[reference]) for arm, reference in test.pairs(arms)]
        for family in plan.families:
            with mistakes.at(family.place, "hypotheses"):
                _check_hypotheses(family, entry, pairs)


def _check_hypotheses(family: Family, entry: Entry, pairs: list[tuple[str, str]]) -> None:
    """`pairs` has the analysis's comparisons."""
    name, compared, named = entry.name, [arm for arm, _ in pairs], list[tuple[str, str]]()
    for own in (own for own in family.hypotheses if own.analysis == name):
        if entry.flags.get("by"):
            raise InputError(
                f"With 'by', {name!r} has no one effect for a comparison. Give the level that is "
                "tested an analysis of its own."
            )
        chosen = pairs
        if own.arm is not None:
            arm = compared[find_label(own.arm, compared, "arm", "arms that are compared")]
            chosen = [pair for pair in pairs if pair[0] == arm]
        if family.method == "fixed_sequence" and len(chosen) > 1:
            remedy = f'List each, as in {{ analysis = "{name}", arm = "{compared[-1]}" }}.'
            if len(set(compared)) < len(compared):
                remedy = "Give the comparisons with each reference an analysis of their own."
            raise InputError(
                f"{name!r} has {len(chosen)} comparisons, and their order must be stated. {remedy}"
            )
        named += chosen
    if family.method == "dunnett" and len({reference for _, reference in named}) > 1:
        raise InputError(
            f"Dunnett's test compares arms with one reference, and {name!r} has several. Use "
            "Holm's method."
        )


def check_plan(plan: Plan, tables: Tables) -> list[Entry]:
    """It adds to the plan's mistakes, and gives the analyses that none of them touches."""
    sound, mistakes = check_data(plan, tables), plan.mistakes
    entries = [
        own
        for own in plan.entries
        if own.kind
        and own.endpoint in sound
        and not (own.population and mistakes.of(own.population.place))
    ]
    for entry in entries:
        _check_entry(entry, plan, tables)
    are_shared = any(own.place.section in ("data", "endpoint") for own in mistakes.found)
    return [own for own in entries if not (are_shared or mistakes.of(own.place))]
