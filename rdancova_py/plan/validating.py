"""Repeat an analysis of a plan, and each of its subgroups, in R."""

from dataclasses import dataclass
from typing import Literal

from rdancova_py.inference.options import TestKeywords
from rdancova_py.plan.running import Done, reason_of
from rdancova_py.results.reproducible import Reproducible
from rdancova_py.results.validation import Validation

Verdict = Literal["agrees", "differs", "not validated"]


@dataclass(frozen=True)
class Validated:
    """Of an analysis, or of one of its subgroups."""

    analysis: str
    subgroup: str | None
    verdict: Verdict
    validation: Validation | None = None
    reason: str | None = None


def _validated(
    analysis: str, subgroup: str | None, result: Reproducible, test: TestKeywords
) -> Validated:
    try:
        validation = result.validate(**test)
    except Exception as error:  # Whatever stops one comparison, the others must still be made.
        return Validated(analysis, subgroup, "not validated", reason=reason_of(error))
    return Validated(analysis, subgroup, "agrees" if validation else "differs", validation)


def validate_outcome(run: Done) -> list[Validated]:
    name = run.entry.name
    found = [_validated(name, None, run.result, run.test)]
    for group in run.subgroups:
        for level in group.levels:
            if level.result:
                test: TestKeywords = {**run.test, "comparisons": level.pairs}
                found.append(_validated(name, f"{group.name}: {level.name}", level.result, test))
    return found
