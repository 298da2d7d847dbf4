"""Which primary analysis a sensitivity analysis belongs to, and whether their verdicts agree."""

import math

import pandas as pd

from rdancova_py.analyses.joint.sensitivity.tipping_points import TippingRow
from rdancova_py.analyses.joint.sensitivity.tipping_result import TippingPoint
from rdancova_py.messages import quoted
from rdancova_py.plan import wording
from rdancova_py.plan.benefit import is_reversed
from rdancova_py.plan.running import Done
from rdancova_py.plan.study import Study
from rdancova_py.report.layout import decimals_for, fixed
from rdancova_py.trial.headers import names_in

# ADaM derives these from one another, so they are one outcome.
_OF_THE_VALUE = {"aval", "chg", "pchg", "r2base"}


def _outcome(run: Done) -> set[str]:
    """The columns of the response that were measured after baseline."""
    roles = run.subjects.roles
    response = [name.casefold() for name in names_in(roles.response)]
    predictors = [name.casefold() for name in names_in(run.entry.flags["outcome"])][len(response) :]
    covariates = {*predictors, (roles.baseline or "").casefold()}
    # A longitudinal model may have an earlier value of the response among its terms.
    measured = set(response) - covariates or set(response)
    stacked = (text.casefold().replace(" ", "") for text in run.entry.flags.get("wide", ()))
    last_columns = {text.partition("=")[0]: text.rpartition(",")[2] for text in stacked}
    columns = {last_columns.get(name, name) for name in measured}
    return {"aval" if name in _OF_THE_VALUE else name for name in columns}


def _rows_at_visit(run: Done) -> pd.Index:
    rows = run.subjects.grid.rows[:, run.visit]
    return run.subjects.table.frame.index[rows[rows >= 0]]


def _has_same_outcome(run: Done, other: Done) -> bool:
    """One column may hold several parameters, of which each analysis keeps one."""
    if run.entry.endpoint is not other.entry.endpoint or _outcome(run) != _outcome(other):
        return False
    frames = run.subjects.table.frame, other.subjects.table.frame
    if frames[0].index.isin(frames[1].index).any():
        return True
    # With no row in common, only their visits may set them apart.
    visits = set(run.subjects.grid.visits), set(other.subjects.grid.visits)
    codes = [set(frame.get("PARAMCD", ())) for frame in frames]
    return visits[0].isdisjoint(visits[1]) and codes[0] == codes[1]


def _has_same_visit(run: Done, other: Done) -> bool:
    if not (run.visit_label and other.visit_label):
        return True
    if run.entry.flags.get("wide") or other.entry.flags.get("wide"):
        return run.visit_label == other.visit_label
    is_named_alike = run.subjects.roles.visit == other.subjects.roles.visit
    if is_named_alike:
        return run.visit_label == other.visit_label
    return bool(_rows_at_visit(run).isin(_rows_at_visit(other)).any())


def _likeness(run: Done, other: Done) -> tuple[bool, bool, bool, bool, bool]:
    """In order of weight: the same visit, scale, response, test and population."""
    return (
        _has_same_visit(run, other),
        run.entry.flags.get("threshold") == other.entry.flags.get("threshold"),
        run.subjects.roles.response.casefold() == other.subjects.roles.response.casefold(),
        run.options.record() == other.options.record(),
        run.entry.population == other.entry.population,
    )


def _sensitivity_analyses(study: Study, primary: Done) -> list[Done]:
    """Each belongs to those primary analyses of its outcome that are most like it."""
    found = []
    for run in study.done:
        if run.entry.role == "sensitivity" and _has_same_outcome(run, primary):
            rivals = (other for other in study.done if other.entry.role == "primary")
            likenesses = (
                _likeness(run, other) for other in rivals if _has_same_outcome(run, other)
            )
            if _likeness(run, primary) == max(likenesses):
                found.append(run)
    return found


def _verdicts(run: Done) -> dict[tuple[str, str], set[float]]:
    """Of each comparison: 0 if not significant, and otherwise the side of the null value.

    More responders at or below a threshold go with a lower mean, and so does a greater reduction.
    """
    verdicts: dict[tuple[str, str], set[float]] = {}
    is_opposite = wording.is_of_shares(run) and run.entry.flags["better"].casefold() == "lower"
    is_opposite ^= is_reversed(run.subjects.roles)
    for effect in run.differences:
        if not math.isnan(effect["p_value"]):
            side = math.copysign(1, effect["estimate"] - run.options.null)
            verdict = 0 if effect["p_value"] > run.options.alpha else -side if is_opposite else side
            verdicts.setdefault((effect["arm"], effect["reference"]), set()).add(verdict)
    return verdicts


def _agreement(run: Done, primary: Done) -> str:
    verdicts, expected = _verdicts(run), _verdicts(primary)
    if any(verdicts[pair] != verdict for pair, verdict in expected.items() if pair in verdicts):
        return "another verdict"
    is_whole = expected and expected.keys() <= verdicts.keys()
    return "the same verdict" if is_whole else "no verdict on some comparison"


def _tipping_phrase(run: Done, point: TippingRow) -> str:
    becomes, shift = point["becomes"], point["shift"]
    if run.benefit and becomes == "significant":
        is_lower = point["estimate"] < run.options.null
        if is_lower != (run.benefit.sign(point["arm"]) < 0):
            becomes = "significantly worse"
    return (
        f"{point['arm']} against {point['reference']} becomes {becomes} if that arm's unseen "
        f"endpoints are shifted by {fixed(shift, decimals_for([abs(shift)], digits=3))}"
    )


def _tipping_text(run: Done, result: TippingPoint) -> str:
    """Of each comparison, the smallest shift of its first arm that changes the verdict."""
    points = [point for point in result._rows if point["shifted"] == point["arm"]]
    points = [point for point in points if not math.isnan(point["shift"])]
    by_size = sorted(points, key=lambda point: -abs(point["shift"]))
    nearest = {(point["arm"], point["reference"]): point for point in by_size}.values()
    shown = result._shown([point for point in points if point in nearest])
    if not shown:
        return "no shift of a treated arm's unseen endpoints changes a verdict."
    return f"{'; '.join(_tipping_phrase(run, point) for point in shown)}."


def sensitivity_findings(study: Study, primary: Done) -> list[str]:
    by_agreement: dict[str, list[str]] = {"the same verdict": [], "another verdict": []}
    tipping, unlike, unadjusted = [], [], ", without adjustment" if study.families else ""
    for run in _sensitivity_analyses(study, primary):
        has_its_visit, _, _, has_its_test, _ = _likeness(run, primary)
        if not (has_its_visit and has_its_test):
            unlike.append(run.entry.name)
        elif isinstance(run.result, TippingPoint):
            tipping.append(f"{wording.title_of(run)}{unadjusted}: {_tipping_text(run, run.result)}")
        else:
            by_agreement.setdefault(_agreement(run, primary), []).append(run.entry.name)
    findings = []
    if parts := [f"{what} in {quoted(names)}" for what, names in by_agreement.items() if names]:
        findings.append(f"Sensitivity analyses{unadjusted}: {'; '.join(parts)}.")
    findings += tipping
    if unlike:
        findings.append(
            f"Not compared, for another visit, null value, side or level: {quoted(unlike)}."
        )
    return findings
