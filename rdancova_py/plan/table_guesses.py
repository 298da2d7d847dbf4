"""Guess the columns of a table that has a row for each subject, or for each subject and visit."""

import re
from dataclasses import replace

import pandas as pd

from rdancova_py.formula.deparse import name_text
from rdancova_py.messages import InputError, quoted, suggestion
from rdancova_py.plan.adam_guesses import only_parameter
from rdancova_py.plan.guesses import (
    OPEN,
    STATUSES,
    Guesses,
    Setting,
    folded,
    guess_arms,
    guess_population,
    guess_subgroups,
    is_numeric,
    levels,
    named,
    one_of,
    others,
    status_conditions,
    unknown_statuses,
    usable,
    yes_values,
)
from rdancova_py.trial.adam.population import trimmed
from rdancova_py.trial.adam.records import AVERAGE
from rdancova_py.trial.conditions import truth_for_each
from rdancova_py.trial.identity import ID_NAMES
from rdancova_py.trial.preparation import with_flag, with_rows
from rdancova_py.trial.table import Table
from rdancova_py.trial.visits.schedule import NEAR_EMPTY, is_scheduled

_VISITS = ("avisit", "visit", "avisitn", "visitnum", "visitn", "week", "month", "timepoint", "time")
_FLAGS = (
    *("disc", "discfl", "discontinued", "discontinuation", "offtrt", "offtreatment", "dctfl"),
    *("disconfl", "discont", "dropout", "stopped", "withdrawn"),
)
_RESPONSES = (
    *("chg", "change", "cfb", "changefrombaseline", "aval", "outcome", "endpoint", "response"),
    *("y", "pchg"),
)
_BASELINES = ("base", "baseline", "basval", "baseval", "bl", "y0")
_OF_BASELINE = ("bl", "base", "baseline", "0")
_FEWEST_VALUES = 10  # Of a measurement, as against a code.


def guess_table(table: Table, param: str | None, where: str | None) -> Guesses:
    guesses = Guesses()
    table = _rows(guesses, table, param, where)
    frame = guess_population(guesses, usable(table.frame), "rows")
    guess_arms(guesses, frame)
    _subject_and_visit(guesses, frame)
    stopped = _flag(guesses, frame)
    _response(guesses, frame, stopped)
    _baseline_visit(guesses, frame)
    guess_subgroups(guesses, frame)
    guesses.table = _without_sparse_visits(guesses, replace(table, frame=frame))
    for key, condition, _ in guesses.data:
        if key == "discontinued" and guesses.flag and OPEN not in str(condition):
            guesses.table = with_flag(guesses.table, guesses.flag, str(condition))
    return guesses


def _rows(guesses: Guesses, table: Table, param: str | None, where: str | None) -> Table:
    """A long ADaM data set may come without ADSL, with all its parameters and imputed rows."""
    frame = usable((table if where is None else with_rows(table, where)).frame)
    conditions, comments = [], []
    for name in named(frame, ["paramcd"])[:1]:
        param, codes = param or only_parameter(frame, name), levels(frame, name)
        if param not in codes:
            raise InputError(
                f"There is no parameter {param!r}.{suggestion(param, codes)} {name} has "
                f"{quoted(codes, most=200)}."
            )
        conditions += [one_of(frame, name, [param])] * (len(codes) > 1)
        frame = frame[trimmed(frame, name) == param]
    if param and not named(frame, ["paramcd"]):
        raise InputError(
            "--param chooses by the column PARAMCD, which the data lack. Leave it out."
        )
    for name in named(frame, ["dtype"]):
        if imputed := [own for own in levels(frame, name) if own.upper() != AVERAGE]:
            conditions.append(f"!({one_of(frame, name, imputed)})")
            comments.append(
                "Imputed rows are left out, and so is a subject who has no other. With ADSL "
                "(--adsl), every subject is kept."
            )
    for name in named(frame, _VISITS)[:1]:
        odd = [own for own in levels(frame, name) if not is_scheduled(own)]
        if odd and len(odd) < len(levels(frame, name)):
            conditions.append(f"!({one_of(frame, name, odd)})")
            comments.append("Visits that seem not to be scheduled ones are left out.")
    if conditions:
        frame = usable(with_rows(Table(frame), " & ".join(conditions)).frame)
    keys = [*named(frame, ID_NAMES)[:1], *named(frame, _VISITS)[:1]]
    for name in named(frame, ["anl01fl"]) if keys else ():
        if (yes := yes_values(frame, name)) and frame.duplicated(keys).any():
            conditions.append(one_of(frame, name, yes))
            comments.append(
                f"{name} chooses among a visit's rows. Check that it keeps those after stopping."
            )
    if where is not None:
        conditions.insert(0, f"({where})" if conditions else where)
    if not conditions:
        return table
    guesses.add("where", " & ".join(conditions), " ".join(["Guessed."] * bool(comments) + comments))
    return with_rows(table, " & ".join(conditions))


def _without_sparse_visits(guesses: Guesses, table: Table) -> Table:
    """A visit with next to no values is not a planned one, whatever it is called."""
    frame, visit = table.frame, guesses.visit
    if visit is None or visit not in frame or guesses.response not in frame:
        return table
    counts = frame[guesses.response].groupby(trimmed(frame, visit)).count()
    sparse = counts.index[
        (counts > 0) & (counts < NEAR_EMPTY * counts.max()) & (counts.index != "")
    ]
    if not len(sparse):
        return table
    condition = f"!({one_of(frame, visit, list(sparse))})"
    comment = "Visits with next to no values are left out."
    at = next((at for at, setting in enumerate(guesses.data) if setting.key == "where"), None)
    if at is None:
        guesses.data.insert(0, Setting("where", condition, f"Guessed. {comment}"))
    else:
        _, earlier, said = guesses.data[at]
        guesses.data[at] = Setting(
            "where", f"({earlier}) & {condition}", f"{said} {comment}".strip()
        )
    return with_rows(table, condition)


def _subject_and_visit(guesses: Guesses, frame: pd.DataFrame) -> None:
    subjects, visits = named(frame, ID_NAMES), named(frame, _VISITS)
    if subjects:
        guesses.subject = subjects[0]
        guesses.add("subject", subjects[0], f"Guessed.{others(subjects)}")
        ids = trimmed(frame, subjects[0])
        if not ids[ids != ""].duplicated().any():
            return
    elif any(len(levels(frame, name)) > 1 for name in visits):
        guesses.subject = f"{OPEN}SUBJECT"
        comment = f"{visits[0]!r} seems to hold visits. Name the column that says whose row it is."
        guesses.add("subject", guesses.subject, comment)
    else:
        guesses.add("subject", None, "No column names the subject, so each row is taken as one.")
        return
    if not visits:
        guesses.visit = f"{OPEN}VISIT"
        comment = f"{guesses.subject!r} shows several rows for a subject. Name the visits' column."
        guesses.add("visit", guesses.visit, comment)
        return
    guesses.visit = visits[0]
    guesses.numeric |= {visits[0]} if is_numeric(frame, visits[0]) else set()
    comment = (
        f"Guessed. It holds {quoted(levels(frame, visits[0]), most=12)}. The latest is taken as "
        f"the primary visit, unless an analysis has at_visit.{others(visits)}"
    )
    guesses.add("visit", visits[0], comment)


def _flag(guesses: Guesses, frame: pd.DataFrame) -> pd.Series | None:
    """It marks the rows after discontinuation, if any column does."""
    flags = {name: yes for name in named(frame, _FLAGS) if (yes := yes_values(frame, name))}
    found = {name: one_of(frame, name, yes) for name, yes in flags.items()}
    statuses = status_conditions(frame).items()
    found |= {name: condition for name, condition in statuses if not condition.startswith(OPEN)}
    unread = [
        name
        for name in named(frame, [*_FLAGS, *STATUSES])
        if name not in found and len(levels(frame, name)) > 1
    ]
    if unread and not found:
        comment = (
            f"{unread[0]!r} may say who stopped treatment, but it holds "
            f"{quoted(levels(frame, unread[0]), most=8)}. Give the condition for having stopped, "
            "or mend the column and run init again."
        )
        _made_flag(guesses, frame, f"{OPEN}DISCONTINUED", comment)
        return None
    if not found:
        comment = (
            "No column was found that says who stopped treatment, so values seen after that cannot "
            "be told from the others. If there is one, name it as flag, with a condition as "
            "discontinued if it is not 0/1 or Y/N."
        )
        guesses.add("flag", None, comment)
        return None
    name, condition = next(iter(found.items()))
    stopped = pd.Series(truth_for_each(condition, frame, "the flag")[0] == 1, frame.index)
    if guesses.visit and guesses.subject and guesses.subject in frame:
        within = stopped.groupby(trimmed(frame, guesses.subject).to_numpy()).nunique()
        if within.max() == 1:
            guesses.flag = f"{OPEN}FLAG"
            guesses.on_treatment = f"{guesses.flag} == 0"
            comment = (
                f"{name!r} never changes within a subject, so it seems to say who stopped but not "
                "when. Name a column that marks the visits after stopping, or start from ADaM "
                "files with --adsl."
            )
            guesses.add("flag", guesses.flag, comment)
            return stopped
    comment = (
        f"Guessed: it marks {stopped.sum():,} of the {len(frame):,} rows. It must mean that "
        f"treatment was stopped before the visit.{unknown_statuses(frame, name)}"
        f"{others([*found, *unread])}"
    )
    if name in flags:
        guesses.flag, guesses.on_treatment = name, f"!({condition})"
        guesses.add("flag", name, comment)
    else:
        _made_flag(guesses, frame, condition, comment)
    return stopped


def _made_flag(guesses: Guesses, frame: pd.DataFrame, condition: str, comment: str) -> None:
    guesses.flag = "STOPPED_FLAG" if named(frame, ["disc"]) else "DISC"
    guesses.on_treatment = f"!({condition})"
    guesses.add("discontinued", condition, comment)
    guesses.add("flag", guesses.flag, "The formulas' name for that condition.")


def _baseline_visit(guesses: Guesses, frame: pd.DataFrame) -> None:
    """The other analyses set its rows aside by themselves, but an MMRM takes all, as in R."""
    if guesses.visit is None or guesses.visit not in frame:
        return
    visits = trimmed(frame, guesses.visit)
    is_start = visits.str.casefold() == "baseline"
    if guesses.response in frame and is_numeric(frame, guesses.response):
        values = frame[guesses.response].astype(float)
        unchanged = values.isna() | (values == 0)
        if guesses.baseline and is_numeric(frame, guesses.baseline):
            unchanged |= values == frame[guesses.baseline].astype(float)
        is_start |= unchanged.groupby(visits).transform("all")
    if starts := sorted(set(visits[is_start]) - {""}):
        guesses.after_baseline = f"!({one_of(frame, guesses.visit, starts)})"


def _baselines_of(frame: pd.DataFrame, response: str) -> list[str]:
    """FEV1_BL for FEV1, and CD4_0 for CD4_96."""
    name = folded(response)
    stems = [name[:end] for end in range(len(name), 0, -1) if re.fullmatch(r"\d*", name[end:])]
    usual = [own for stem in stems for mark in _OF_BASELINE for own in (stem + mark, mark + stem)]
    return [own for own in named(frame, usual) if own != response]


def _response(guesses: Guesses, frame: pd.DataFrame, stopped: pd.Series | None) -> None:
    measured = [
        name
        for name in frame.columns
        if is_numeric(frame, name)
        and frame[name].nunique() >= _FEWEST_VALUES
        and name not in (guesses.subject, guesses.visit)
    ]
    lost = [
        name
        for name in measured
        if stopped is not None
        and frame[name][stopped].isna().mean() > frame[name][~stopped].isna().mean() + 0.1
    ]
    paired = [name for name in measured if _baselines_of(frame, name)]
    if found := named(frame, _RESPONSES):
        why = f"from its name.{others(found)}"
    elif len(found := lost) == 1:
        why = f"as the one value that goes missing after stopping.{others([*found, *paired])}"
    elif len(found := paired) == 1:
        why = f"as the one measurement with a baseline.{others([*found, *measured])}"
    else:
        found, why = [], ""
    if found:
        guesses.response = found[0]
        guesses.about_response = f"The response {name_text(found[0])} is guessed {why}"
    else:
        guesses.about_response = (
            f"Put the endpoint in place of {guesses.response}, in every formula. The measurements "
            f"are {quoted(measured, most=30) or 'not numeric'}."
        )
    starts = [*(_baselines_of(frame, found[0]) if found else ()), *named(frame, _BASELINES)]
    if starts:
        guesses.baseline = starts[0]
        guesses.add("baseline", starts[0], f"Guessed. The formulas name it too.{others(starts)}")
    else:
        comment = (
            "No baseline was found, so the formulas adjust for none. If there is one, name it as "
            "baseline, and add it to each formula."
        )
        guesses.add("baseline", None, comment)
