"""What a plan's analyses found, and what went wrong, in sentences."""

from collections import Counter

from rdancova_py.messages import counted
from rdancova_py.plan import wording
from rdancova_py.plan.findings import finding
from rdancova_py.plan.running import Done
from rdancova_py.plan.sensitivity import sensitivity_findings
from rdancova_py.plan.study import Study
from rdancova_py.plan.subgroups import MISSING


def _opening(run: Done) -> str:
    parts = wording.title_of, wording.variable_text, wording.population_text, wording.method_text
    opening, strategy = ". ".join(part(run) for part in parts), wording.strategy_text(run)
    opening += f", for the {strategy} estimand." if strategy else "."
    if run.benefit:
        what = "share" if wording.is_of_shares(run) else "value"
        opening += f" A {run.benefit.better} {what} is better."
    return opening


def conclusions(study: Study) -> list[tuple[str, list[str]]]:
    """For each primary analysis, and each other with a hypothesis in a family: what it found."""
    found = []
    for run in study.done:
        if study.is_confirmatory(run):
            items = [finding(study, run, effect) for effect in run.differences]
            if count := len(wording.warnings_of(run)):
                items.append(f"Read the {counted(count, 'warning')} on this analysis.")
            if run.entry.role == "primary":
                items += sensitivity_findings(study, run)
            found.append((_opening(run), items))
    return found


def problems(study: Study) -> list[str]:
    said = [
        f"The analysis {failed.entry.name!r} FAILED. {failed.reason}" for failed in study.failed
    ]
    said += study.missing_estimates
    said += [
        f"The adjustment by {family.method} FAILED. {family.failure}"
        for family in study.families
        if family.failure
    ]
    for validated in study.validations or ():
        name = repr(validated.analysis)
        name += f" in {validated.subgroup}" if validated.subgroup else ""
        if validated.verdict == "differs":
            notes = () if validated.validation is None else validated.validation.notes
            said.append(" ".join([f"{name} DIFFERS from R.", *notes]))
        elif validated.reason:
            said.append(f"{name} was NOT validated. {validated.reason}")
    return [*said, *study.faults]


def family_warnings(study: Study) -> list[str]:
    return list(dict.fromkeys(text for family in study.families for text in family.warnings))


def subgroup_warnings(study: Study) -> list[str]:
    """For each analysis, how many of its subgroups lack an effect."""
    warnings = []
    for run in study.done:
        levels = [level for group in run.subgroups for level in group.levels]
        levels = [level for level in levels if level.name != MISSING]
        shortfalls = Counter(level.shortfall for level in levels if level.shortfall)
        if shortfalls:
            counts = " and ".join(f"{count:,} {what}" for what, count in shortfalls.items())
            warnings.append(
                f"{run.entry.name}: Of {counted(len(levels), 'subgroup')}, {counts}. The report "
                "says which, and why."
            )
    return warnings


def validation_text(study: Study) -> list[str]:
    if study.validations is None:
        return []
    agreeing = sum(validated.verdict == "agrees" for validated in study.validations)
    text = f"Repeated in R: {agreeing} of {counted(len(study.validations), 'fit')} agree"
    confirmatory = {run.entry.name for run in study.done if study.is_confirmatory(run)}
    gaps = [
        f"the {validated.validation._not_compared} of {validated.analysis!r}"
        for validated in study.validations
        if validated.analysis in confirmatory and not validated.subgroup
        if validated.validation is not None and validated.validation._not_compared
    ]
    return [f"{text}, but R did NOT compare {'; nor '.join(gaps)}." if gaps else f"{text}."]
