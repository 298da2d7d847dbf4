"""All that a run of a plan found, and that as JSON."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from rdancova_py.arrays import Record
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.messages import listed
from rdancova_py.plan.describing import descriptive_rows, visit_rows
from rdancova_py.plan.families import Tested
from rdancova_py.plan.plan import Plan
from rdancova_py.plan.running import Done, Failed, Outcome, reason_of
from rdancova_py.plan.subgroups import Subgroups
from rdancova_py.plan.validating import Validated
from rdancova_py.report.storage import RESULT_FORMAT
from rdancova_py.report.tables import visit_text
from rdancova_py.versions import VERSION, versions


@dataclass(frozen=True)
class Study:
    """`validations` is None unless they were asked for. `faults` has what could not be shown."""

    plan: Plan
    outcomes: list[Outcome]
    families: list[Tested]
    validations: list[Validated] | None
    checksums: dict[str, str]
    faults: list[str] = field(default_factory=list)

    @contextmanager
    def showing(self, part: str) -> Iterator[None]:
        """A part of the page or the tables that cannot be written must stop no other."""
        try:
            yield
        except Exception as error:
            self.faults.append(f"{part} could NOT be written. {reason_of(error)}")

    def adjusted(self, own: Done, row: EstimateRow) -> list[tuple[Tested, Record]]:
        """Each family that tests this effect, with its row there."""
        if row.get("measure", "difference") != "difference":
            return []
        wanted = own.entry.name, row["arm"], row["reference"]
        return [
            (family, found)
            for family in self.families
            for found in family.rows
            if (found["analysis"], found["arm"], found["reference"]) == wanted
        ]

    def alphas(self, run: Done) -> list[float]:
        """The levels that a reader may hold the analysis's own p-values against."""
        levels = (family.level for family in self.families if run in family.runs)
        return [run.options.alpha, *(level.alpha_for(run.options) for level in levels if level)]

    def is_confirmatory(self, run: Done) -> bool:
        return run.entry.role == "primary" or any(run in family.runs for family in self.families)

    def missing_estimate(self, run: Done) -> str | None:
        """A sentence if the analysis ran, but left a confirmatory question open."""
        is_primary, is_known = run.entry.role == "primary", dict[str, bool]()
        for effect in run.differences:
            if is_primary or self.adjusted(run, effect):
                name = f"{effect['arm']} against {effect['reference']}"
                is_known[name] = is_known.get(name, False) or not math.isnan(effect["p_value"])
        lacking = [name for name, known in is_known.items() if not known]
        if is_primary:
            lacking += [f"the arm {arm}" for arm in run.absent_arms]
        if not lacking:
            return None
        when = f" at {visit_text(run.visit_label)}" if run.visit_label else ""
        return (
            f"The analysis {run.entry.name!r} FAILED. It has no estimate that can be tested for "
            f"{listed(lacking)}{when}. Check that each arm has outcomes there, and read its "
            "warnings."
        )

    @property
    def missing_estimates(self) -> list[str]:
        return list(filter(None, map(self.missing_estimate, self.done)))

    @property
    def done(self) -> list[Done]:
        return [own for own in self.outcomes if isinstance(own, Done)]

    @property
    def failed(self) -> list[Failed]:
        return [own for own in self.outcomes if isinstance(own, Failed)]

    @property
    def is_complete(self) -> bool:
        is_tested = not any(family.failure for family in self.families)
        return is_tested and not (self.failed or self.missing_estimates or self.faults)

    @property
    def passed(self) -> bool:
        return self.is_complete and all(own.verdict == "agrees" for own in self.validations or ())

    @property
    def versions(self) -> dict[str, str]:
        in_r = [
            own.validation._versions["R"]
            for own in self.validations or ()
            if own.validation is not None
        ]
        return versions() | ({"R": in_r[0]} if in_r else {})

    def record(self) -> dict[str, Any]:
        errors = [*self.missing_estimates, *self.faults]
        return {
            "analysis": "plan",
            "title": self.plan.title,
            "passed": self.passed,
            **({"errors": errors} if errors else {}),
            "plan": {
                "file": self.plan.path.name,
                "sha256": self.plan.sha256,
                "seed": self.plan.seed,
            },
            "inputs": [{"file": name, "sha256": own} for name, own in self.checksums.items()],
            "versions": self.versions,
            "analyses": [self._analysis(own) for own in self.outcomes],
            "multiplicity": [
                {
                    "method": tested.family.method,
                    "alpha": tested.alpha,
                    "scale": tested.level and tested.level.scale,
                    "hypotheses": tested.rows,
                    "error": tested.failure,
                }
                for tested in self.families
            ],
        }

    def _analysis(self, outcome: Outcome) -> Record:
        entry = outcome.entry
        start: Record = {
            "name": entry.name,
            "kind": entry.kind and entry.kind.command,
            "role": entry.role,
        }
        if isinstance(outcome, Failed):
            return {**start, "status": "failed", "error": outcome.reason}
        result = {"format": RESULT_FORMAT, "version": VERSION, **outcome.record}
        planned = {
            "seed": outcome.seed,
            "variable": outcome.variable,
            "population": entry.population and entry.population.name,
            "visit": outcome.visit_label or None,
            "estimand": dict(entry.estimand),
            "better": outcome.benefit and outcome.benefit.better,
        }
        found: Record = {**start, "status": "done", **result, **start, "planned": planned}
        found["notes"] = [*outcome.result.notes, *(note.text for note in outcome.notes)]
        found["observed_values"] = descriptive_rows(outcome.subjects, outcome.visit)
        found["subjects_by_visit"] = visit_rows(outcome.subjects)
        found["subgroups"] = [_subgroups(each) for each in outcome.subgroups]
        if self.validations is not None:
            found["validation"] = [
                _validation(each) for each in self.validations if each.analysis == entry.name
            ]
        return found


def _subgroups(own: Subgroups) -> Record:
    levels = [
        {
            "level": level.name,
            "sizes": [{"arm": arm, "n_subjects": size} for arm, size in level.sizes.items()],
            "effects": list(level.effects),
            "tipping_points": getattr(level.result, "_rows", []),
            "reason": level.reason,
            "terms_left_out": list(level.dropped),
            "seed": level.seed,
            "notes": [note.text for note in level.result._notes if note.warning]
            if level.result
            else [],
        }
        for level in own.levels
    ]
    return {
        "subgroup": own.name,
        "label": own.label,
        "levels": levels,
        "interaction": own.interactions,
    }


def _validation(validated: Validated) -> Record:
    found: Record = {
        "subgroup": validated.subgroup,
        "verdict": validated.verdict,
        "reason": validated.reason,
    }
    if validated.validation is not None:
        found |= {
            "n_quantities": len(validated.validation._rows),
            "notes": validated.validation.notes,
        }
        found["not_compared"] = validated.validation._not_compared
    return found
