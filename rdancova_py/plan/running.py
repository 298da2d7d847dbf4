"""Run each analysis of a plan. One that fails is recorded as failed, and stops no other."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rdancova_py.arrays import Record
from rdancova_py.flags.test import TestFlags
from rdancova_py.inference.estimates import HYPOTHETICAL
from rdancova_py.inference.options import TestKeywords, TestOptions
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.messages import InputError, Note, counted
from rdancova_py.plan import subgroups
from rdancova_py.plan.benefit import Benefit, benefit_notes, benefit_of
from rdancova_py.plan.checking import subjects_of
from rdancova_py.plan.data import Tables
from rdancova_py.plan.keys import keys_of
from rdancova_py.plan.main_effects import MainEffects, main_effects
from rdancova_py.plan.one_visit import one_visit
from rdancova_py.plan.plan import Entry, Plan, derived_seed
from rdancova_py.plan.reducing import reduced_formulas
from rdancova_py.plan.roles import flag_condition
from rdancova_py.plan.subgroups import MISSING, Level, Subgroups
from rdancova_py.plan.subjects import Subjects
from rdancova_py.plan.visits import ReportedVisit, reported_visit
from rdancova_py.regression.dry_run import dry_run
from rdancova_py.results.reproducible import Reproducible
from rdancova_py.trial.table import Table


@dataclass(frozen=True, eq=False)
class Done:
    """An analysis that ran.

    `population` has all the subjects of its population, before any `where` of its own.
    """

    entry: Entry
    result: Reproducible
    record: Record
    population: Subjects
    subjects: Subjects
    reported: ReportedVisit
    test: TestKeywords
    main: MainEffects
    variable: str | None
    subgroups: list[Subgroups] = field(default_factory=list)
    notes: tuple[Note, ...] = ()

    @property
    def options(self) -> TestOptions:
        return self.main.tables.test

    @property
    def visit(self) -> int:
        """The place of the reported visit among the subjects'."""
        return self.reported.place

    @property
    def benefit(self) -> Benefit | None:
        return benefit_of(self.entry, self.options, self.result._arms.names[0])

    @property
    def differences(self) -> list[EstimateRow]:
        """Its effects at the visit, without any ratios."""
        effects = self.main.tables.effects
        return [row for row in effects if row.get("measure", "difference") == "difference"]

    @property
    def absent_arms(self) -> list[str]:
        """Those that it should compare, and that left the model for want of an outcome."""
        if isinstance(self.options.comparisons, list | tuple):
            return []
        return [arm for arm in self.subjects.arms.levels if arm not in self.result._arms.names]

    def effects_for(self, test: TestOptions) -> list[EstimateRow]:
        strategy = self.entry.estimand.get("strategy")
        return main_effects(self.result, test, strategy, self.reported).tables.effects

    @property
    def seed(self) -> int | None:
        return own.value if (own := self.result._provenance.seed) else None

    @property
    def visit_label(self) -> str:
        return self.subjects.grid.visits[self.visit]


@dataclass(frozen=True)
class Failed:
    entry: Entry
    reason: str


Outcome = Done | Failed


def reason_of(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"A fault in the package stopped it ({type(error).__name__}: {error}). Please report it."


class _Runner:
    def __init__(self, entry: Entry, plan: Plan, tables: Tables) -> None:
        assert entry.kind
        self.entry, self.kind, self.keys = entry, entry.kind, keys_of(entry.kind)
        self.subjects = subjects = subjects_of(entry, plan, tables)
        self.reported = reported_visit(subjects, entry.at_visit)
        self.visit = self.reported.place
        self.test = TestFlags(**entry.test).keywords()
        self.seed = entry.flags.get("seed", derived_seed(plan.seed, entry.name))
        # The flag has been made, and the visits stacked.
        self.flags = {
            name: own for name, own in entry.flags.items() if name not in ("discontinued", "wide")
        }
        self.is_long = entry.kind(**self.flags).takes_visits()
        if self.is_long and "subject" in self.keys:
            self.flags.setdefault("subject", subjects.roles.subject)
        if self.is_long and "visit" in self.keys and subjects.roles.model_visit:
            self.flags["visit"] = subjects.roles.model_visit
        needs_flag = "discontinuation" in self.flags
        self.table = (
            subjects.table
            if self.is_long
            else tables.once(
                (subjects, self.visit, needs_flag),
                lambda: one_visit(subjects, self.visit, with_flag=needs_flag),
            )
        )

    def fit(
        self, flags: Mapping[str, Any], table: Table, seed: int, test: TestKeywords
    ) -> tuple[Reproducible, MainEffects]:
        draws = "seed" in self.keys and "seed" not in self.kind(**flags).unused()
        result = self.kind(**{**flags, **({"seed": seed} if draws else {})}).run(table, test)
        return result, main_effects(
            result, TestOptions(**test), self.entry.estimand.get("strategy"), self.reported
        )

    def subgroups(self, text: str, whole: Reproducible, main: MainEffects) -> Subgroups:
        factor, levels = subgroups.subgroup_levels(self.subjects, text), []
        for at, name in enumerate(factor.levels):
            levels.append(self._level(text, name, factor.codes == at, whole))
        if (factor.codes < 0).any():
            sizes = subgroups.sizes_of(self.subjects, factor.codes < 0)
            levels.append(Level(MISSING, sizes, reason="These subjects are in no subgroup."))
        label = subgroups.label_of(self.subjects.table, text)
        return Subgroups(text, label, levels, subgroups.interactions(main.tables.effects, levels))

    def _level(self, text: str, name: str, who: np.ndarray, whole: Reproducible) -> Level:
        subjects, least, arms = self.subjects, self.entry.subgroup_minimum, whole._arms.names
        seen = subgroups.sizes_of(subjects, who & ~np.isnan(subjects.endpoint[:, self.visit]))
        level = Level(
            name, subgroups.sizes_of(subjects, who), reason=subgroups.too_few(seen, least)
        )
        pairs = [(arms[a], arms[b]) for a, b in TestOptions(**self.test).pairs(arms)]
        pairs = [pair for pair in pairs if min(seen[arm] for arm in pair) >= least]
        if not pairs or seen[arms[0]] < least:
            return level
        who = who & np.isin(
            subjects.arms.codes, [at for at, size in enumerate(seen.values()) if size >= least]
        )
        rows = who[subjects.grid.owner] if self.is_long or not subjects.is_long else who
        table, roles = replace(self.table, frame=self.table.frame[rows]), subjects.roles
        metavars = {key: own.metavar for key, own in self.keys.items()}
        spared = roles.treatment, roles.flag, roles.visit, roles.model_visit
        seed = derived_seed(self.seed, text, name)
        try:
            flags, dropped = reduced_formulas(self.flags, metavars, table, spared)
            flags |= {"reference": arms[0]} if "reference" in self.keys else {}
            result, main = self.fit(flags, table, seed, {**self.test, "comparisons": pairs})
        except Exception as error:  # A subgroup is often too thin, which is a finding.
            return replace(level, reason=f"Could not be fitted. {reason_of(error)}")
        drawn = seed if result._provenance.seed else None
        return replace(
            level,
            result=result,
            effects=main.tables.effects,
            dropped=dropped,
            seed=drawn,
            pairs=pairs,
        )

    def estimand_notes(self, main: MainEffects) -> list[Note]:
        """An ANCOVA or an MMRM estimates whatever its rows make it estimate."""
        strategy, stopped = self.entry.estimand.get("strategy"), self.subjects.discontinued
        if (
            strategy != HYPOTHETICAL
            or main.estimates[0].estimand == HYPOTHETICAL
            or stopped is None
        ):
            return []
        used = stopped & ~np.isnan(self.subjects.endpoint)
        count = int((used if self.is_long else used[:, self.visit]).sum())
        flag, condition = self.subjects.roles.flag, flag_condition(self.entry)
        is_coded = self.subjects.values(flag) is not None
        kept = f"!({condition})" if condition else f"{flag} == 0" if is_coded else None
        remedy = f"where = '{kept}'" if kept else "a 'where' that keeps the rows on treatment"
        text = (
            "The estimand is stated as hypothetical, but the analysis uses "
            f"{counted(count, 'value')} seen after discontinuation. To set those aside, give it "
            f"{remedy}."
        )
        return [Note(text)] * bool(count)

    def visit_notes(self, main: MainEffects) -> list[Note]:
        if self.kind.command != "mmrm" or "visit" in main.estimates[0].index:
            return []
        text = (
            f"The fixed part of the model lacks {self.subjects.roles.visit}, so its means and "
            "effects are common to all visits, and not those of one."
        )
        return [Note(text)]


def _population(entry: Entry, plan: Plan, tables: Tables) -> Subjects | None:
    """None where the rows make no trial without the analysis's `where`, as with two parameters."""
    try:
        return subjects_of(replace(entry, where=None), plan, tables)
    except InputError:
        return None


def _key_blamed(entry: Entry, message: str) -> str | None:
    """The one key that holds what the message quotes first, if there is one."""

    def plain(text: object) -> str:
        return re.sub(r"""[\s"']""", "", str(text))

    named = re.search("'(.+?)'", message)
    keys = [key for key, own in entry.flags.items() if named and plain(named[1]) in plain(own)]
    return keys[0] if len(keys) == 1 else None


def rehearse_entry(entry: Entry, plan: Plan, tables: Tables) -> None:
    """Run it up to its first fit. What it refuses until then is added to the plan's mistakes."""
    try:
        with dry_run():
            runner = _Runner(entry, plan, tables)
            runner.fit(runner.flags, runner.table, runner.seed, runner.test)
    except InputError as error:
        plan.mistakes.add(entry.place, _key_blamed(entry, str(error)), str(error))


def run_entry(entry: Entry, plan: Plan, tables: Tables) -> Outcome:
    if mistakes := plan.mistakes.of(entry.place):
        return Failed(entry, " ".join(map(str, mistakes)))
    assert entry.endpoint
    try:
        runner = _Runner(entry, plan, tables)
        result, main = runner.fit(runner.flags, runner.table, runner.seed, runner.test)
        groups = [runner.subgroups(text, result, main) for text in entry.subgroups]
        variable = entry.variable or tables.label(entry.endpoint)
        everyone = _population(entry, plan, tables) or runner.subjects
        notes = [*runner.estimand_notes(main), *runner.visit_notes(main), *runner.reported.notes]
        if benefit := benefit_of(entry, main.tables.test, result._arms.names[0]):
            notes += benefit_notes(benefit, entry, runner.subjects.roles, main.tables.effects)
        new_notes = tuple(note for note in notes if note not in result._notes)
        about = everyone, runner.subjects, runner.reported, runner.test, main, variable
        record = runner.reported.relabelled(result._record(main.tables.test))
        return Done(entry, result, record, *about, groups, new_notes)
    except Exception as error:  # Whatever stops one analysis, the others must still run.
        return Failed(entry, reason_of(error))
